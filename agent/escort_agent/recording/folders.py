"""Finds the recordings in folders, and reads many of them as one."""

import os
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
        check_exists(place)
        paths += _in_folder(place) if place.is_dir() else [place]
    return paths


def check_exists(path: Path) -> None:
    """The state directory is closed to other users, and that must not pass for a missing file."""
    try:
        path.stat()
    except OSError as error:
        raise _unreadable(error) from error


def _unreadable(error: OSError) -> ConfigError:
    why = "there is no such file" if isinstance(error, FileNotFoundError) else error.strerror
    advice = ". Use sudo, or join the service's group" * isinstance(error, PermissionError)
    return ConfigError(f"cannot read {error.filename}: {why}{advice}")


def _in_folder(place: Path) -> list[Path]:
    errors: list[OSError] = []
    found = sorted(
        Path(folder, name)
        for folder, _, names in os.walk(place, onerror=errors.append)
        for name in names
        if name.lower().endswith((".mcap", ".mcap.gz"))
    )
    for error in errors:
        # A closed folder such as a disk's lost+found is no reason to refuse what was found.
        if not found or Path(error.filename).name == "recordings":
            raise _unreadable(error)
    if not found:
        raise ConfigError(f"cannot read {place}: it is a folder with no recording (*.mcap)")
    return found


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
