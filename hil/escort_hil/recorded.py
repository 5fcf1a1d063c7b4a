"""A user's own NMEA and CAN logs, on the bench's clock. The log stands in for ground truth."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from escort_agent.adapters.can_log import read_can_log
from escort_agent.adapters.dbc import load_signals
from escort_agent.adapters.files import open_text
from escort_agent.config.can import CanConfig
from escort_agent.model.errors import UserError
from escort_agent.model.geo import bearing_deg, displacement
from escort_agent.model.units import KNOT_MPS, SECOND
from escort_hil.models import nmea
from escort_hil.models.drive import TRACK_POINTS
from escort_hil.models.receiver import Epoch
from escort_hil.models.wheels import Burst, Frame

_MAX_LINE = 65_536  # Bounds the memory on a file with no line ends.
_MOVED_M = 1.0  # Over a shorter move, the receiver's noise would decide the direction.
_SENTENCE = re.compile(r"\$([A-Z][ -#%-)+-~]{1,250})\*([0-9A-Fa-f]{2})")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)")


class Logged(NamedTuple):
    """What the log says of one epoch, in the terms of drive.Truth."""

    latitude_deg: float
    longitude_deg: float
    elevation_m: float | None
    speed_mps: float | None
    heading_deg: None = None
    """A logged course is not a heading when the vehicle stands or reverses."""


class Recorded:
    """The log's first `seconds`. Its first whole second becomes the start of the run."""

    def __init__(self, path: Path, seconds: float) -> None:
        self._path = path
        self._epochs: list[Epoch] = []
        self._first_s = 0
        for sentence in _sentences(path):
            self._add(sentence)
            if self._epochs and self._epochs[-1][0] > seconds:
                break
        self._fixes = {at: fix for at, sentences in self._epochs if (fix := _fix(sentences))}
        if not self._fixes:
            raise UserError(f"{path} has no GGA or GNS with a checksum and a fix in {seconds:g} s")
        if (lasts_s := self._epochs[-1][0]) < seconds - 1:
            raise UserError(f"{path} lasts only {lasts_s:g} s. Lower the scenario's `seconds`")

    def _add(self, sentence: nmea.Sentence) -> None:
        of_day_s = _time_of_day_s(sentence)
        if of_day_s is not None:
            if not self._epochs:
                self._first_s = int(of_day_s)
            # Within half a day of the start, so that midnight is passed and a glitch is not.
            at = round((of_day_s - self._first_s + 43_200) % 86_400 - 43_200, 3)
            if not self._epochs or at > self._epochs[-1][0]:
                self._epochs.append((at, []))
            if at != self._epochs[-1][0]:
                return
        if self._epochs:
            self._epochs[-1][1].append(sentence)

    def epochs(self) -> Iterator[Epoch]:
        for at, sentences in self._epochs:
            yield at, [sentence.copy() for sentence in sentences]

    def truth(self, at: float) -> Logged | None:
        return self._fixes.get(round(at, 3))

    def track(self, seconds: float) -> list[tuple[float, float]]:
        fixes = [fix[:2] for at, fix in self._fixes.items() if at <= seconds]
        return fixes[:: len(fixes) // TRACK_POINTS + 1]

    def poses(self) -> Iterator[tuple[float, tuple[float, float], float]]:
        """Each fix's time and place, and the direction of the last metre or so of travel."""
        places = [fix[:2] for fix in self._fixes.values()]
        moves = (displacement(*places[0], *place) for place in places)
        heading_deg = bearing_deg(*next((m for m in moves if math.hypot(*m) > _MOVED_M), (1, 0)))
        anchor = places[0]
        for at, place in zip(self._fixes, places, strict=True):
            if math.hypot(*(move := displacement(*anchor, *place))) > _MOVED_M:
                anchor, heading_deg = place, bearing_deg(*move)
            yield at, place, heading_deg

    def frames(self, path: Path, config: CanConfig, shift_s: float) -> list[Burst]:
        start_s, last = self._start_unix_s(), self._epochs[-1][0]
        bursts = []
        for frame in read_can_log(path, load_signals(config)):
            at = int(frame.at_ns) / SECOND + shift_s - start_s
            if at > last:
                break
            if at >= 0:
                bursts.append((at, [Frame(frame.frame_id, frame.extended, frame.data)]))
        if not bursts:
            advice = f"Set route.can_shift_s so that {start_s:.0f} is the NMEA log's start"
            raise UserError(f"{path} has no frames from the time of {self._path}. {advice}")
        return sorted(bursts)

    def _start_unix_s(self) -> float:
        for at, sentences in self._epochs:
            for each in sentences:
                with suppress(ValueError, IndexError):
                    zda = nmea.kind(each) == "ZDA" and f"{each[2]}{each[3]}{each[4][2:]}"
                    day = each[9] if nmea.kind(each) == "RMC" else zda or ""
                    midnight = datetime.strptime(day, "%d%m%y").replace(tzinfo=UTC)
                    return midnight.timestamp() + (self._first_s + at) % 86_400 - at
        raise UserError(f"{self._path} has no date (RMC or ZDA) to match the CAN log's times to")


def _sentences(path: Path) -> Iterator[nmea.Sentence]:
    with open_text(path) as file:
        while line := file.readline(_MAX_LINE):
            for body, checksum in _SENTENCE.findall(line):
                if nmea.checksum(body.encode()) == int(checksum, 16):
                    yield body.split(",")


def _time_of_day_s(sentence: nmea.Sentence) -> float | None:
    index = nmea.TIME_FIELD.get(nmea.kind(sentence), len(sentence))
    match = _TIME.fullmatch(sentence[index]) if index < len(sentence) else None
    return match and int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])


def _fix(sentences: list[nmea.Sentence]) -> Logged | None:
    # The first of a kind wins: later GNS sentences are for single constellations.
    by_kind = {nmea.kind(sentence): sentence for sentence in reversed(sentences)}
    speed_mps = elevation_m = None
    with suppress(KeyError, IndexError, ValueError):
        speed_mps = float(by_kind["RMC"][7]) * KNOT_MPS
    for name, separation, measured in (("GGA", 11, "[1-59]"), ("GNS", 10, ".*[ADPRF].*")):
        with suppress(KeyError, IndexError, ValueError):
            fields = by_kind[name]
            place = nmea.degrees(*fields[2:4]), nmea.degrees(*fields[4:6])
            if re.fullmatch(measured, fields[6]):
                with suppress(ValueError):
                    elevation_m = float(fields[9]) + float(fields[separation])
                return Logged(*place, elevation_m, speed_mps)
    return None
