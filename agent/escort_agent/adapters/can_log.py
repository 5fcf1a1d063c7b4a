"""Reads a CAN log of any usual format, which is told by its content and not by its name."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

from escort_agent.adapters.files import as_text, open_bytes
from escort_agent.adapters.logged_frame import LoggedFrame
from escort_agent.model.errors import UserError
from escort_agent.model.events import CanFrame
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import SECOND
from escort_agent.vehicle.signals import CanSignals

MAX_LINE = 4096
_HEAD_LINES = 100

_BINARY_FORMATS = {b"LOGG": "blf", b"SQLite format 3": "db", b"MDF  ": "mf4", b"UnFinMF": "mf4"}
_TEXT_FORMATS = {
    "asc": re.compile(r"\s*(date \w+ .*\d:\d\d|base (hex|dec)\b)", re.IGNORECASE),
    "trc": re.compile(r"\s*(;\$FILEVERSION|;##|\d+\) +[\d.]+ )"),
    "csv": re.compile(r"\W*timestamp\W+arbitration_id\W+extended\W+remote\W+error\W+dlc\W+data"),
}
_ID = r"(?P<id>[0-9A-F]{3}|[01][0-9A-F]{7})"
# candump -l writes "can0 123#AABB", or 123##0AABB for CAN FD; the screen has "can0 123 [2] AA BB".
_FRAME = (
    rf"(?P<bus>[\w.-]{{1,32}})\s+(?:[RT]X(?: [BE-]){{2}}\s+)?{_ID}"
    r"(?:#(?:#[0-9A-F])?(?P<packed>(?:[0-9A-F]{2})*)(?![^\s_\"',;])"
    r"|\s+\[(?P<size>\d\d?)\](?P<spaced>(?:\s+[0-9A-F]{2}\b)*))"
)
_TIME = r"\((?P<date>\d{4}-\d\d-\d\d \d\d:\d\d:)?(?P<seconds>\d{1,10})[.,](?P<fraction>\d{1,9})\)"
_CANDUMP = re.compile(rf"{_TIME}\s+{_FRAME}", re.IGNORECASE)


def read_can_log(path: Path, signals: CanSignals) -> Iterator[CanFrame]:
    """The frames that hold a configured signal. UserError, at the end, if none held the speed."""
    count, with_speed = 0, False
    buses: dict[int, object] = {}
    wanted = signals.all
    with open_bytes(path) as stream:
        for frame, bus in _frames(path, stream):
            count += 1
            for signal in wanted:
                if signal.is_in(frame.frame_id, frame.extended, frame.data):
                    # On another bus the same identifier can mean something else.
                    if buses.setdefault(frame.frame_id, bus) == bus:
                        with_speed |= signal in signals.speed
                        yield frame
                    break
    if not count:
        raise UserError(
            f"{path} holds no CAN frames. Use candump's log or screen output, "
            "or an ASC, BLF, CSV, MF4, SQLite or TRC file"
        )
    if not with_speed:
        speed = signals.speed[0]
        raise UserError(
            f"none of the {count} frames in {path} holds {speed.name} "
            f"(identifier {speed.frame_id:X}). Set can.dbc and can.speed for this vehicle"
        )


def _frames(path: Path, stream: io.BufferedReader) -> Iterator[LoggedFrame]:
    start = stream.peek(16)
    for magic, kind in _BINARY_FORMATS.items():
        if start.startswith(magic):
            from escort_agent.adapters.can_log_formats import read_binary

            return read_binary(kind, path, stream)
    lines = _lines(as_text(stream))
    head = list(itertools.islice(lines, _HEAD_LINES))
    if not any(map(_CANDUMP.search, head)):
        for (index, line), (kind, mark) in itertools.product(
            enumerate(head), _TEXT_FORMATS.items()
        ):
            if mark.match(line):
                from escort_agent.adapters.can_log_formats import read_text

                return read_text(kind, path, head[index:], lines)
    _check_times(path, head)
    return _candump(itertools.chain(head, lines))


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    """Lines that are neither blank nor too long."""
    at_start = True
    while line := text.readline(MAX_LINE):
        ended = len(line) < MAX_LINE or line.endswith("\n")
        if at_start and ended and not line.isspace():
            yield line
        at_start = ended


def _check_times(path: Path, head: list[str]) -> None:
    mend = "Record it with `candump -l` or `candump -ta`"
    times_ns = [int(frame.at_ns) for frame, _ in _candump(head)]
    if not times_ns and any(re.search(_FRAME, line, re.IGNORECASE) for line in head):
        raise UserError(f"the frames in {path} have no times. {mend}")
    steps_back = sum(later < earlier for earlier, later in itertools.pairwise(times_ns))
    if steps_back > len(times_ns) / 4 and max(times_ns) < 60 * SECOND:
        raise UserError(f"{path} has the gaps between frames (candump -td), not times. {mend}")


def _candump(lines: Iterable[str]) -> Iterator[LoggedFrame]:
    """python-can's reader takes neither the screen's form, nor a prefix, nor a cut line."""
    for match in filter(None, map(_CANDUMP.search, lines)):
        date, seconds, fraction, bus, frame_id, packed, size, spaced = match.groups()
        if packed is not None:
            data = bytes.fromhex(packed)
        elif len(data := bytes.fromhex("".join(spaced.split()))) != int(size):
            continue
        at_ns = int(seconds) * SECOND + int(fraction.ljust(9, "0"))
        if date:
            try:
                at_ns += int(datetime.fromisoformat(f"{date}00").timestamp()) * SECOND
            except ValueError:
                continue
        yield CanFrame(Monotonic(at_ns), int(frame_id, 16), len(frame_id) > 3, data), bus
