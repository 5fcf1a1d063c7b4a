"""Finds the recordings in folders, and reads many of them as one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from escort_agent.model.errors import ConfigError, UserError
from escort_agent.model.events import Note

T = TypeVar("T")
Progress = Callable[[int], None]


def find_recordings(places: Iterable[Path]) -> list[Path]:
    """The files as given. A folder's are in the order of their names, which begin with a number."""
    paths = []
    for place in places:
        if not place.is_dir():
            paths.append(place)
        elif found := sorted([*place.rglob("*.mcap"), *place.rglob("*.mcap.gz")]):
            paths += found
        else:
            raise ConfigError(f"cannot read {place}: it is a folder with no recording (*.mcap)")
    return paths


def read_each(
    paths: Sequence[Path], read: Callable[[Path, Progress], Iterator[T]], progress: Progress
) -> Iterator[T | Note]:
    """A file that cannot be read does not cost the others. Its error is raised after them."""
    done, errors = 0, []
    for path in paths:
        try:
            yield from read(path, lambda size, before=done: progress(before + size))  # type: ignore[misc]
        except UserError as error:
            errors.append(error)
            if len(paths) > 1:
                yield Note("warning", "recording", str(error))
        done += path.stat().st_size if path.is_file() else 0
    if errors:
        raise errors[0] if len(paths) == 1 else UserError(f"{len(errors)} of the files had errors")
