"""Which sources tell the truth when, and whether they are enough to reveal a lie.

A lie is a fault in which a source gives a wrong value and marks it as good. This is worked out
from the vehicle and its faults alone, never from what an agent made of them.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from escort_hil.models import nmea
from escort_hil.models.drive import Drive, Truth
from escort_hil.models.faults import Fault, Timeline
from escort_hil.models.receiver import ReceiverSpec
from escort_hil.models.wheels import WheelSpec

Source: TypeAlias = Literal["position", "velocity", "antennas", "wheels", "yaw_rate", "gear"]

_SETTLED_S = 4.0  # A few epochs at 1 Hz, to know the track that a lie departs from.
_HARDEST_BRAKING_MPS2 = 15.0  # Half as much again as tyres give on dry asphalt.
_BEYOND_ANY_SWERVE_M = 10.0  # Within the second between two epochs, that takes 2 g.
_CLEARLY_MOVING_MPS = 3.0
FASTEST_REVERSE_MPS = 8.0  # About the top speed of a reverse gear.
_SAMPLE_S = 0.5
_LONGEST_S = 600.0  # Of a lie that never ends, this much is looked at.


class Lie(NamedTuple):
    falsifies: tuple[Source, ...]
    """The first is the one that the vehicle must have."""
    shown_by: tuple[Source, ...]
    """Any one of these is enough."""


_RECEIVER: tuple[Source, ...] = ("position", "velocity", "antennas")
LIES = {
    "wrong_fix": Lie(("position",), ("velocity",)),
    "drift": Lie(("position",), ("velocity",)),
    "multipath": Lie(("position",), ("velocity",)),
    "position_frozen": Lie(("position",), ("velocity", "wheels")),
    "receiver_frozen": Lie(_RECEIVER, ("wheels",)),
    "receiver_parked": Lie(_RECEIVER, ("wheels",)),
    "velocity_stuck": Lie(("velocity",), ("position",)),
    "velocity_zero": Lie(("velocity",), ("position",)),
    "antennas_frozen": Lie(("antennas",), ("velocity",)),
    "antennas_zero": Lie(("antennas",), ("velocity",)),
    "antennas_misaligned": Lie(("antennas",), ("velocity",)),
    "gear_wrong": Lie(("gear",), ("velocity",)),
    "gear_stuck": Lie(("gear",), ("velocity",)),
    "yaw_dead": Lie(("yaw_rate",), ("velocity", "antennas")),
}

RESTARTS = ("killed", "state_corrupt")
OUTAGES = (*nmea.UNUSABLE_FIXES, "receiver_silent", "unplugged", "line_noise", "receiver_time")
_NO_BUS = ("can_silent", "bus_off")
_OTHERWISE_LOST: dict[Source, tuple[str, ...]] = {
    "position": (*OUTAGES, "position_jump"),
    "velocity": OUTAGES,
    "antennas": OUTAGES,
    "wheels": (*_NO_BUS, "can_invalid", "can_stuck"),
    "yaw_rate": _NO_BUS,
    "gear": _NO_BUS,
}
SPOILT_BY = {
    source: (*RESTARTS, *kinds, *(kind for kind, lie in LIES.items() if source in lie.falsifies))
    for source, kinds in _OTHERWISE_LOST.items()
}


def fitted(receiver: ReceiverSpec, wheels: WheelSpec) -> set[Source]:
    has: dict[Source, object] = {
        "position": True,
        "velocity": nmea.SPEED_FIELDS.keys() & receiver.sentences,
        "antennas": nmea.HEADING_FIELD.keys() & receiver.sentences,
        "wheels": wheels.fitted,
        "yaw_rate": wheels.fitted and wheels.yaw_rate,
        "gear": wheels.fitted and wheels.direction,
    }
    return {source for source, is_fitted in has.items() if is_fitted}


def check_fitted(faults: Timeline, receiver: ReceiverSpec, wheels: WheelSpec, log: bool) -> None:
    """ValueError for a lie that would do nothing, since its scenario would pass untested."""
    cures = {
        "velocity": "Add RMC or VTG to receiver.sentences",
        "antennas": "Add HDT, THS or PASHR to receiver.sentences",
        "yaw_rate": "Set wheels.fitted and wheels.yaw_rate to true",
        "gear": "Set wheels.fitted and wheels.direction to true",
    }
    for kind in (fault.kind for fault in faults.faults if fault.kind in LIES):
        source = LIES[kind].falsifies[0]
        if log and source not in _RECEIVER:
            raise ValueError(f"{kind} cannot be applied to a recorded log")
        if not log and source not in fitted(receiver, wheels):
            raise ValueError(f"{kind} needs a source that is not fitted. {cures[source]}")


class Witnesses:
    def __init__(
        self, receiver: ReceiverSpec, wheels: WheelSpec, drive: Drive, faults: Timeline
    ) -> None:
        self._rate_hz, self._drive, self._faults = receiver.rate_hz, drive, faults
        self._fitted, self._least_mps = fitted(receiver, wheels), wheels.least_mps

    def is_sound(self, source: Source, start: float, end: float) -> bool:
        """It is fitted, and the agent hears the truth from it all that time."""
        if source not in self._fitted or self._faults.during(start, end, *SPOILT_BY[source]):
            return False
        return source != "wheels" or not self._creeps_unfelt(start, end)

    def wheels_mislead(self, start: float, end: float) -> bool:
        """They are heard and have no fault, but they slip or miss a crawl."""
        faults = self._faults
        heard = any(not faults.during(at, at, *SPOILT_BY["wheels"]) for at in (start, end))
        slips = any(truth.slip for truth in self._truths(start, end))
        return "wheels" in self._fitted and heard and (slips or self._creeps_unfelt(start, end))

    def _creeps_unfelt(self, start: float, end: float) -> bool:
        if not self._least_mps:
            return False
        # A stop passes through the speeds that the wheels cannot measure. Creeping stays there.
        unfelt = (0 < truth.speed_mps < self._least_mps for truth in self._truths(start, end))
        return any(before and after for before, after in pairwise(unfelt))

    def wheels_grip(self, start: float, end: float) -> bool:
        """They give the speed. Wheels that slip still show that the vehicle moves."""
        slips = any(truth.slip for truth in self._truths(start, end))
        return not slips and self.is_sound("wheels", start, end)

    def _truths(self, start: float, end: float) -> Iterator[Truth]:
        count = math.ceil(min(end - start, _LONGEST_S) / _SAMPLE_S)
        return (self._drive.truth(max(0, start + n * _SAMPLE_S)) for n in range(count + 1))

    def can_reveal_all(self) -> bool:
        return all(self.can_reveal(fault) for fault in self._faults.faults if fault.kind in LIES)

    def can_reveal(self, fault: Fault) -> bool:
        lie, start, end = LIES[fault.kind], fault.at - _SETTLED_S, fault.until
        source = lie.falsifies[0]
        if source not in self._fitted:
            return False
        if source == "position" and not self._has_track(fault):
            return False
        # The gear is the first word on which end is the front, unless the speed has it.
        starts_slowly = self._drive.truth(0).speed_mps < FASTEST_REVERSE_MPS
        if source == "gear" and start < 0 and starts_slowly:
            return False
        if fault.kind == "yaw_dead" and fault.at == 0:
            return True  # It never measures a turn, so there is no reason to rely on it.
        if fault.kind in ("wrong_fix", "yaw_dead"):
            # What these do shows at their start, and must be remembered through an outage.
            end = min(end, fault.at + _SETTLED_S)
        witnesses = lie.shown_by
        if "velocity" not in self._fitted and source != "position":
            witnesses += ("position",)
        shown = any(self.is_sound(witness, start, end) for witness in witnesses)
        return shown or self._gives_itself_away(fault)

    def _has_track(self, fault: Fault) -> bool:
        """The agent saw the true position just before, and has no reason to start afresh."""
        start = fault.at - _SETTLED_S
        before = self._faults.during(start, fault.at, *SPOILT_BY["position"])
        # A receiver that has lost its fix finds a new one, which owes nothing to the old lie.
        kinds = ["state_corrupt", *nmea.UNUSABLE_FIXES]
        # A wrong fix keeps its size, so an agent that can save its doubt can resume it.
        if fault.kind != "wrong_fix" or self._faults.has("disk_full"):
            kinds.append("killed")
        afresh = self._faults.during(start, fault.until, *kinds)
        return start >= 0 and before == [fault] and not afresh

    def _gives_itself_away(self, fault: Fault) -> bool:
        """The receiver contradicts itself, or moves or stops as no vehicle can."""
        if fault.kind == "wrong_fix":
            heard = self._faults.during(fault.at, fault.at + _SETTLED_S, *SPOILT_BY["position"])
            return heard == [fault] and fault.amount >= _BEYOND_ANY_SWERVE_M
        if fault.kind not in ("receiver_frozen", "receiver_parked"):
            return False
        if self._faults.during(fault.at, fault.until, *OUTAGES):
            return False
        least_mps = _CLEARLY_MOVING_MPS
        if fault.kind == "receiver_parked" or "velocity" not in self._fitted:
            least_mps = max(least_mps, _HARDEST_BRAKING_MPS2 / self._rate_hz)
        heard = self._faults.during(fault.at - _SETTLED_S, fault.at, *SPOILT_BY["velocity"])
        return heard == [fault] and self._drive.truth(fault.at).speed_mps >= least_mps
