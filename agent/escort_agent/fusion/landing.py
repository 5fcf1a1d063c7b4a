"""The first fixes after a gap, when a receiver is most often wrong and can be checked least."""

import math
from cmath import phase

from msgspec import Struct

from escort_agent.fusion.sighting import LONGEST_STEP_S, ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE

_HOLDS_S = 1.5  # so that even at 1 Hz two more fixes have followed from the first
_LEAST_M = 1.0  # as for a jump, a smaller miss is not worth a doubt
_RECKONING_SHARE = 0.01  # of the distance, on a real car's wheels and yaw rate
_PULLS_AWAY_MPS2 = 1.5  # an unhurried light vehicle


def unmodelled_m(seen: Sighting, steered: bool, unwatched_s: float) -> float:
    """The sigma of what the vehicle can have done in a gap, beyond what a linear filter allows."""
    reckoned_m, fix = abs(seen.reckoned), seen.fix
    # The filter lets a vehicle steer only over the distance that it predicted.
    further_m = min(max(abs(seen.step) - reckoned_m, 0), _PULLS_AWAY_MPS2 * unwatched_s**2 / 2)
    bend_m = 0.0
    if steered and fix.course_deg is not None and (fix.speed_mps or 0) > 1:
        bend_m = reckoned_m * (1 - math.cos(math.radians(fix.course_deg) - phase(seen.reckoned)))
    return math.hypot(_RECKONING_SHARE * reckoned_m, further_m / GATE, bend_m / GATE)


class Landing(Struct):
    miss: Pair = ZERO
    """From where the vehicle was reckoned to be to the first fix."""
    left_s: float = 0.0
    doubt_m: float = 0.0

    def follow(self, seen: Sighting, jump: complex | None) -> bool:
        """True if `jump` takes the position back toward the reckoned one, which ends the fault."""
        before = complex(*self.miss)
        if seen.seconds > LONGEST_STEP_S and jump is None:
            miss = seen.step - seen.reckoned
            excess_m = abs(miss) - GATE * seen.accuracy.wander_m - _LEAST_M
            if excess_m > 0:
                self.miss, self.left_s, self.doubt_m = pair(miss), _HOLDS_S, excess_m / (GATE - 1)
                return False
        undone = jump is not None and self.left_s > 0 and abs(before + jump) < 0.7 * abs(before)
        self.left_s = 0.0 if undone else max(self.left_s - seen.seconds, 0.0)
        if not self.left_s:
            self.miss, self.doubt_m = ZERO, 0.0
        return undone
