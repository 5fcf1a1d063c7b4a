"""Puts recordings in order by what they hold, whatever their names, and finds when each began."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from escort_agent.model.errors import UserError
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import Monotonic, to_instant
from escort_agent.recording import format
from escort_agent.recording.reader import Reader
from escort_agent.recording.report.clock import Clock, OtherClocks
from escort_agent.recording.report.items import Moment, duration
from escort_agent.recording.report.opening import Opening, read_opening


@dataclass
class File:
    path: Path
    at_ns: Monotonic
    opening: Opening
    """Without its notes and names, of which a folder could hold too many."""
    offset_ns: int = 0
    sure: bool = True
    doubt: str = ""
    """How far the times of its run can be trusted, if that needs saying."""

    @property
    def start(self) -> Moment:
        return Moment.of(to_instant(self.at_ns, self.offset_ns), self.opening.leaps, self.sure)


@dataclass
class Survey:
    vehicles: dict[str, list[File]] = field(default_factory=dict)
    """Each run's files are together, and the runs are in the order in which they began."""
    problems: list[str] = field(default_factory=list)


def survey(paths: Sequence[Path], progress: Callable[[int], None]) -> Survey:
    found, done = Survey(), 0
    runs: dict[tuple[str, str], list[File]] = {}
    tables: dict[LeapTable, LeapTable] = {}
    for path in dict.fromkeys(paths):
        try:
            file = _first_record(path)
        except UserError as error:
            found.problems.append(str(error))
            continue
        leaps = tables.setdefault(file.opening.leaps, file.opening.leaps)
        file.opening = file.opening._replace(standing=[], names={}, leaps=leaps)
        runs.setdefault((file.opening.vehicle, file.opening.seed), []).append(file)
    ordered = []
    for files in runs.values():
        files.sort(key=lambda file: file.at_ns)
        run = [_fullest(list(copies)) for _, copies in groupby(files, lambda file: file.at_ns)]
        _find_times(run)
        ordered.append(run)
        progress(done := done + sum(size(file.path) for file in files))
    for run in sorted(ordered, key=lambda run: run[0].start):
        found.vehicles.setdefault(run[0].opening.vehicle, []).extend(run)
    return found


def size(path: Path) -> int:
    """The recorder may delete an old file at any moment."""
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _first_record(path: Path) -> File:
    reader = Reader(path)
    for topic, at_ns, data in reader:
        if topic == format.SNAPSHOT:
            return File(path, at_ns, reader.decode(read_opening, data))
        break
    raise UserError(f"{path} is cut or damaged before its first second, and holds nothing")


def _fullest(copies: list[File]) -> File:
    """A file may have been copied twice, the first time while it was still being written."""

    def count(file: File) -> int:
        reader = Reader(file.path, salvage=True)
        with suppress(UserError):
            for _ in reader:
                pass
        return reader.count

    return max(copies, key=count) if copies[1:] else copies[0]


def _find_times(run: list[File]) -> None:
    """The first verified time also dates what came before it, by the monotonic clock."""
    clock, others = Clock(run[0].opening), OtherClocks(run[0].opening.leaps)
    for file in run:
        clock.open(file.opening)
        if not clock.exact:
            _read_until_exact(file, clock, others)
        if clock.offset_ns is not None and (clock.exact or file is not run[0]):
            break
    offset_ns, doubt = clock.offset_ns, ""
    if offset_ns is None:
        offset_ns, doubt = _best_guess(others)
    elif not clock.exact:
        doubt = "times may be early by the receiver's latency, under 1 s, until an update is made"
    for file in run:
        offset_ns = file.opening.offset_ns or offset_ns
        file.offset_ns, file.sure, file.doubt = offset_ns, clock.offset_ns is not None, doubt


def _read_until_exact(file: File, clock: Clock, others: OtherClocks) -> None:
    with suppress(UserError):  # The timeline will say so.
        for record in Reader(file.path, salvage=True):
            with suppress(ValueError):
                clock.follow(*record)
                others.follow(*record)
            if clock.exact:
                return


def _best_guess(others: OtherClocks) -> tuple[int, str]:
    text = "the agent never had a verified time in this run. Times marked ? "
    if not (offsets := others.offsets_ns()):
        return 0, text + "are counted from when the computer was switched on"
    (name, offset_ns), *rest = offsets
    text += f"are by {name} alone"
    for other, other_ns in rest:
        side = "later" if other_ns > offset_ns else "earlier"
        text += f". By {other} it was {duration(abs(other_ns - offset_ns))} {side}"
    return offset_ns, text
