"""Reads a CAN log of any usual format, which it recognises by content, not by name."""

import io
import itertools
import re
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from escort_agent.adapters.can_log_times import in_order, is_jump
from escort_agent.adapters.files import as_text, open_bytes
from escort_agent.adapters.logged_frame import LoggedFrame
from escort_agent.model.errors import UserError
from escort_agent.model.events import CanFrame
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import SECOND
from escort_agent.vehicle.signals import CanSignals

MAX_LINE = 4096  # Many times the longest frame's line. It bounds a file with no line ends.
MAX_IDENTIFIERS = 1 << 16  # Far more than a vehicle has. It bounds the memory for noise.
_HEAD_LINES = 100  # Room for a logger's preamble before the first frame.
# A logger that was never told the date counts from zero, or from 1970.
_YEAR_1990_S = 631_152_000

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
_BYTE = re.compile("[0-9A-Fa-f]{1,2}")
_SAVVYCAN_HEAD = re.compile(r"\W*Time Stamp\W+ID\W+Extended\W+(Dir\W+)?Bus\W+LEN\W", re.IGNORECASE)
# Microseconds, the identifier, whether it has 29 bits, the direction, the bus, and the length.
_SAVVYCAN = re.compile(
    r"(\d{1,16}),(?:0x)?([01]?[0-9A-F]{1,7}),(true|false),(?:[RT]x,)?(\d{1,3}),(\d\d?),(.*)",
    re.IGNORECASE,
)


def read_can_log(path: Path, signals: CanSignals) -> Iterator[CanFrame]:
    return CanLog(path).wanted(signals)


class CanLog:
    def __init__(self, path: Path, name: Path | None = None) -> None:
        """`name` is what errors call the log, where `path` is a copy of it."""
        self.path, self.name = path, name or path
        self.bad_times = self.jumps = 0
        self.zone_ns = 0
        """What was taken off the times of a BLF or TRC file, to turn local time into UTC."""
        self.buses: dict[int, object] = {}
        """The log's name for the bus that each identifier is taken from."""
        self._count = 0

    def everything(self) -> Iterator[CanFrame]:
        return in_order(self._read(lambda _: True), self._left_out)

    def wanted(self, signals: CanSignals) -> Iterator[CanFrame]:
        """The frames that hold a configured signal. UserError at the end, if none held speed."""
        wanted, with_speed = signals.all, False

        def holds_one(frame: CanFrame) -> bool:
            nonlocal with_speed
            for signal in wanted:
                if signal.is_in(frame.frame_id, frame.extended, frame.data):
                    with_speed = with_speed or signal in signals.speed
                    return True
            return False

        last = None
        for frame in in_order(self._read(holds_one), self._left_out):
            self.jumps += last is not None and is_jump((frame.at_ns - last.at_ns) / SECOND)
            yield (last := frame)
        if not with_speed:
            speed = signals.speed[0]
            raise UserError(
                f"none of the {self._count} frames in {self.name} holds {speed.name} "
                f"(identifier {speed.frame_id:X}). Set can.dbc and can.speed for this vehicle, "
                "or find them with `escort-agent learn`"
            )

    def _left_out(self) -> None:
        self.bad_times += 1

    def _read(self, keep: Callable[[CanFrame], bool]) -> Iterator[CanFrame]:
        buses = self.buses
        with open_bytes(self.path) as stream:
            for frame, bus in self._frames(stream):
                self._count += 1
                if not keep(frame):
                    continue
                if len(buses) < MAX_IDENTIFIERS:
                    buses.setdefault(frame.frame_id, bus)
                # On another bus the same identifier can mean something else.
                if buses.get(frame.frame_id) == bus:
                    yield frame
        if not self._count:
            raise UserError(
                f"{self.name} holds no CAN frames. Use candump's log or screen output, "
                "or an ASC, BLF, CSV, MF4, SQLite or TRC file"
            )

    def _frames(self, stream: io.BufferedReader) -> Iterator[LoggedFrame]:
        start = stream.peek(16)
        for magic, kind in _BINARY_FORMATS.items():
            if start.startswith(magic):
                from escort_agent.adapters.can_log_formats import read_binary

                return self._in_utc(kind, read_binary(kind, self.name, stream))
        lines = _lines(as_text(stream))
        head = list(itertools.islice(lines, _HEAD_LINES))
        if any(map(_SAVVYCAN_HEAD.match, head)):
            return _savvycan(itertools.chain(head, lines))
        if not any(map(_CANDUMP.search, head)):
            for (index, line), (kind, mark) in itertools.product(
                enumerate(head), _TEXT_FORMATS.items()
            ):
                if mark.match(line):
                    from escort_agent.adapters.can_log_formats import read_text

                    return self._in_utc(kind, read_text(kind, self.name, head[index:], lines))
        _check_times(self.name, head)
        return _candump(itertools.chain(head, lines))

    def _in_utc(self, kind: str, frames: Iterator[LoggedFrame]) -> Iterator[LoggedFrame]:
        """BLF and TRC files begin at a local time, which python-can reads as UTC."""
        if kind not in ("blf", "trc"):
            yield from frames
            return
        for index, (frame, bus) in enumerate(frames):
            if index == 0 and (start_s := int(frame.at_ns) // SECOND) > _YEAR_1990_S:
                local_s = time.mktime((*time.gmtime(start_s)[:8], -1))
                self.zone_ns = (start_s - int(local_s)) * SECOND
            yield replace(frame, at_ns=frame.at_ns - self.zone_ns), bus


def _savvycan(lines: Iterable[str]) -> Iterator[LoggedFrame]:
    """SavvyCAN's own format (GVRET), also as a spreadsheet saves it again."""
    for line in lines:
        if match := _SAVVYCAN.match(re.sub("[;\t]", ",", re.sub(r"[\"' \n]", "", line))):
            micros, frame_id, extended, bus, size, rest = match.groups()
            cells = rest.split(",")
            fields = cells[: int(size)]
            # A spreadsheet drops a leading zero, but one digit that ends the line may be a cut.
            cut = len(cells) == int(size) and len(cells[-1]) < 2
            if len(fields) == int(size) and not cut and all(map(_BYTE.fullmatch, fields)):
                data = bytes(int(field, 16) for field in fields)
                at_ns = Monotonic(int(micros) * 1000)
                yield CanFrame(at_ns, int(frame_id, 16), extended.lower() == "true", data), bus


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    """Lines that are neither blank nor too long."""
    at_start = True
    while line := text.readline(MAX_LINE):
        ended = len(line) < MAX_LINE or line.endswith("\n")
        if at_start and ended and not line.isspace():
            yield line
        at_start = ended


def _check_times(path: Path, head: list[str]) -> None:
    advice = "Record it with `candump -l` or `candump -ta`"
    times_ns = [int(frame.at_ns) for frame, _ in _candump(head)]
    if not times_ns and any(re.search(_FRAME, line, re.IGNORECASE) for line in head):
        raise UserError(f"the frames in {path} have no times. {advice}")
    steps_back = sum(later < earlier for earlier, later in itertools.pairwise(times_ns))
    if steps_back > len(times_ns) / 4 and max(times_ns) < 60 * SECOND:
        raise UserError(f"{path} has the gaps between frames (candump -td), not times. {advice}")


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
