"""One drive as both sources saw it, and reading it from logs."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from escort_agent.adapters.can_log import CanLog
from escort_agent.adapters.leap_files import load_leap_table
from escort_agent.config.schema import Config
from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.diagnosis import why_no_epochs
from escort_agent.learn.capture import Capture
from escort_agent.learn.fit import Progress
from escort_agent.model.context import Context
from escort_agent.model.errors import UserError
from escort_agent.model.leaps import Day
from escort_agent.model.moments import LONG_AGO
from escort_agent.model.words import counted
from escort_agent.recording import motion
from escort_agent.recording.nmea_log import NmeaLog

# The CAN log may begin late in the receiver's. Longer costs memory and time.
LONGEST_TRACK_S = 2 * 3600
# Only intervals matter, so a log without dates can be given any day.
ANY_DAY: Day = 20_000
_MOST_PIECES = 3  # Each one may cost a whole search.


class Drive(NamedTuple):
    track: list[motion.Point]
    capture: Capture
    arrival_shift_s: float | None = None
    """Of a live drive: an epoch's own time, less its arrival on the frames' clock."""
    remarks: tuple[str, ...] = ()
    shorter: tuple[Capture, ...] = ()
    """Where a log's times jump, `capture` is its longest piece, and these are the next longest."""
    buses: Mapping[int, object] = MappingProxyType({})
    """By identifier, where a log names them."""


def context_for(config: Config) -> Context:
    return Context(seed="learn", leaps=load_leap_table(config.time.leap_file), now_ns=LONG_AGO)


def read_drive(config: Config, nmea: Path, can_log: Path, progress: Progress) -> Drive:
    context = context_for(config)
    for reference in (None, ANY_DAY):
        log = NmeaLog(nmea, reference)
        placed = log.placed(Assembler(False, config.gnss.altitude), context)
        track = list(motion.points(placed, context, LONGEST_TRACK_S))
        if track or not nmea.is_file():
            break
    if not track:
        raise log.damage or UserError(f"{nmea} has no usable fix: {why_no_epochs(log.head)}")
    remarks = [str(log.damage)] if log.damage else []
    frames = CanLog(can_log)
    longest, *shorter = _pieces(frames, remarks, progress)
    if shorter:
        remarks.append(f"the times in {can_log} jump, so only one unbroken stretch was used")
    return Drive(track, longest, None, tuple(remarks), tuple(shorter), frames.buses)


def _pieces(log: CanLog, remarks: list[str], progress: Progress) -> list[Capture]:
    """The longest stretches in which the log's times are continuous, longest first."""
    pieces = [capture := Capture()]
    try:
        for count, frame in enumerate(log.everything(), 1):
            if not capture.runs_on_to(frame):
                capture = capture.next_piece()
                pieces = [*_longest(pieces), capture]
            capture.add(frame)
            if capture.full:
                used = counted(round(sum(piece.seconds for piece in pieces) / 60), "minute")
                remarks.append(f"only the first {used} of {log.name} could be used")
                break
            if count % 20_000 == 0:
                progress("Reading the CAN log", count, 0)
    except UserError as error:
        if not pieces[0].frames:
            raise
        remarks.append(str(error))
    return _longest(pieces)


def _longest(pieces: list[Capture]) -> list[Capture]:
    return sorted(pieces, key=lambda piece: -piece.seconds)[:_MOST_PIECES]
