"""What a faulty receiver says while it marks its fix as good.

The faults edit sentences, so they apply to a recorded log as they do to a simulated receiver.
"""

import math
import random
from functools import cache

from escort_agent.model.geo import north_east
from escort_hil.models import nmea
from escort_hil.models.faults import DIRECTED, Fault, Timeline

# A reflection lasts about as long as it takes to pass a building or a stretch of pit wall.
_MULTIPATH_S = 3.0
_MULTIPATH_UP = 1.5  # All satellites are above the antenna, so the height suffers most.
MULTIPATH_MPS_PER_M = 0.03
"""The Doppler shift suffers far less than the range: 0.3 m/s goes with 10 m."""

_WHOLE = ("receiver_frozen", "receiver_parked")


class FalseReports:
    def __init__(self, faults: Timeline, rng: random.Random) -> None:
        self._faults, self._rng = faults, rng
        self._held: dict[tuple[str, int], str] = {}
        self._reflection: tuple[float, list[float]] | None = None

    def falsify(self, at: float, sentences: list[nmea.Sentence]) -> None:
        """Edits one epoch in place. Epochs must come in order."""
        faults = self._faults
        offsets_m = [_offset_m(fault, at) for fault in faults.during(at, at, *DIRECTED)]
        multipath = self._multipath(at)
        turn_deg = faults.amount(at, "antennas_misaligned")
        for sentence in sentences:
            for offset_m in offsets_m:
                nmea.move(sentence, *offset_m)
            if multipath:
                north_m, east_m, up_m, *velocity = multipath
                nmea.move(sentence, north_m, east_m, up_m * _MULTIPATH_UP)
                nmea.add_velocity(sentence, *(each * MULTIPATH_MPS_PER_M for each in velocity))
                # No integer solution survives errors of metres.
                nmea.drop_to_float(sentence)
            if turn_deg:
                nmea.change_heading(sentence, lambda heading_deg: heading_deg + turn_deg)
            if faults.active(at, "antennas_zero"):
                nmea.change_heading(sentence, lambda _: 0)
            self._freeze(at, sentence)
            if faults.active(at, "receiver_parked", "velocity_zero"):
                nmea.set_speed(sentence, 0)

    def _multipath(self, at: float) -> list[float] | None:
        """Five first-order Gauss-Markov errors: three for the position and two for the velocity."""
        if not (sigma_m := self._faults.amount(at, "multipath")):
            self._reflection = None
            return None
        before, errors = self._reflection or (-math.inf, [0.0] * 5)
        kept = math.exp((before - at) / _MULTIPATH_S)
        fresh_m = sigma_m * math.sqrt(1 - kept**2)
        self._reflection = at, [self._rng.gauss(kept * error, fresh_m) for error in errors]
        return self._reflection[1]

    def _freeze(self, at: float, sentence: nmea.Sentence) -> None:
        for kinds, indexes in _freezable(nmea.kind(sentence)):
            if not self._faults.has(*kinds):
                continue
            frozen = self._faults.active(at, *kinds)
            for index in (index for index in indexes if index < len(sentence)):
                if frozen:
                    sentence[index] = self._held.get((sentence[0], index), sentence[index])
                self._held[sentence[0], index] = sentence[index]


def _offset_m(fault: Fault, at: float) -> tuple[float, float, float]:
    """North, east and up."""
    size_m = fault.amount * (max(0, at - fault.at) if fault.kind == "drift" else 1)
    tilt = math.radians(fault.tilt_deg)
    return *north_east(fault.bearing_deg, size_m * math.cos(tilt)), size_m * math.sin(tilt)


@cache
def _freezable(name: str) -> list[tuple[tuple[str, ...], list[int]]]:
    """The kinds of fault that freeze each group of this sentence's fields."""

    def fields(table: dict[str, int], count: int = 1) -> list[int]:
        return [*range(table[name], table[name] + count)] if name in table else []

    position = fields(nmea.LATITUDE_FIELD, 4) + fields(nmea.HEIGHT_FIELD)
    velocity = [*nmea.SPEED_FIELDS.get(name, ()), *fields(nmea.COURSE_FIELD)]
    groups = (
        (("position_frozen", *_WHOLE), position),
        (("velocity_stuck", "velocity_zero", *_WHOLE), velocity),
        (("antennas_frozen", *_WHOLE), fields(nmea.HEADING_FIELD)),
    )
    return [group for group in groups if group[1]]
