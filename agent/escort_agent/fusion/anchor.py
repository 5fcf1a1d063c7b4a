"""The last good RTK fix, from which the vehicle cannot be further than its wheels have taken it.

That holds however long the fix is lost, so it tests a new fix that nothing else can.
"""

import math

from msgspec import Struct

from escort_agent.fusion.doubt import Doubt
from escort_agent.fusion.height import STEEPEST_GRADE
from escort_agent.fusion.sighting import ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE

_SLACK_M = 0.5  # a judgement: the roll of a vehicle as it stops or starts, which wheels miss
_WHEELS_SHORT = 1.2  # a judgement: for a wrong scale, and an antenna on the outside of the turns


class Anchor(Struct, gc=False):
    elevation_m: float
    moved: Pair = ZERO
    reach_m: float = 0.0
    awaits_test: bool = False
    """The receiver has begun a new solution."""
    refutes: bool = False
    """That solution was out of reach."""

    def follow(self, seen: Sighting, creeping: bool) -> None:
        self.moved = pair(complex(*self.moved) + seen.step)
        crept_m = (seen.fix.speed_mps or 0) * seen.seconds * creeping
        self.reach_m += _WHEELS_SHORT * (seen.wheel_m + crept_m)
        self.awaits_test |= not seen.continues

    def test(self, seen: Sighting, across: Doubt, up: Doubt) -> None:
        """Make the doubts cover what the wheels cannot have done.

        No jump need have shown it, since a float solution can go far in steps within its noise.
        """
        moved, climb_m = complex(*self.moved), seen.fix.elevation_m - self.elevation_m
        slack_m = _SLACK_M + GATE * seen.accuracy.horizontal_m
        across_m = abs(moved) - self.reach_m
        up_m = abs(climb_m) - STEEPEST_GRADE * self.reach_m
        if across_m > slack_m:
            across.cover(moved * across_m / abs(moved))
        if up_m > 2 * slack_m:
            up.cover(math.copysign(up_m, climb_m))
        self.awaits_test, self.refutes = False, max(across_m, up_m / 2) > slack_m
