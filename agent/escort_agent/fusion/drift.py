"""Finds a drift of the positions against the velocity that is too slow for a window of seconds.

This is a cumulative sum (CUSUM) test. Each step's miss is added to a sum, which is then shortened
by the error that a sound velocity may have. Noise keeps the sum near zero however long the drive,
and a faster drift makes it grow from the moment that it begins.
"""

import math

from msgspec import Struct

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.sighting import LONGEST_STEP_S, ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE, HINT
from escort_agent.model.vehicle_state import Quality

# A random walk that gains a variance of q a second, and is shortened at a speed of k, is longer
# than n q / k for a share of about (1 + 2n) exp(-2n) of the time. This n makes that 0.3%.
_WALK_LIMIT = 4.0
# A smaller drift widens the sigma only while it shows. A doubt lasts for minutes, which would be
# too high a price for the brief errors of a sound velocity.
_LASTING_M = 1.0
_LONGEST_GAP_S = 5.0  # After a longer one, an RTK receiver has usually solved its fix afresh.


class Drift(Struct):
    miss: Pair = ZERO
    change: Pair = ZERO
    """Of the velocity, whose lag is known only so well."""
    variance: float = 0.0
    """What bends and changes of speed may have added to `miss`."""
    noise: float = 0.0
    """What the fixes' own errors may have added to `miss`."""
    bias_mps: float = 0.0
    forgiven_m: float = 0.0
    """What has been taken off since the sum began to look like a drift."""
    hint_m: float = 0.0
    """None of the drift at `HINT` sigmas, and all of it at the gate. It widens the sigma."""
    is_certain: bool = False

    def add(self, miss: complex, doppler: Doppler, seen: Sighting, grade: float) -> None:
        # A change late in the step can have put it out, but by no more than it missed.
        bend = doppler.step_variance - doppler.walk_variance(seen) * seen.seconds
        bend = max(min(bend, abs(miss) ** 2 / 4), 0)
        miss += complex(*self.miss)
        self.bias_mps = doppler.bias_mps(miss, grade)
        allowed_m = self.bias_mps * seen.seconds
        if abs(miss) <= allowed_m:
            self.clear()
            return
        kept = 1 - allowed_m / abs(miss)
        self.miss = pair(miss * kept)
        self.change = pair((complex(*self.change) + complex(*doppler.change)) * kept)
        self.variance = (self.variance + bend) * kept * kept
        self.noise *= kept * kept
        self.forgiven_m += allowed_m
        self.weigh(doppler, seen)

    def weigh(self, doppler: Doppler, seen: Sighting) -> None:
        miss = complex(*self.miss)
        self.noise = max(self.noise, seen.accuracy.step_variance(math.inf) + doppler.unseen_m**2)
        variance = self.noise + self.variance + doppler.lag_share(miss, complex(*self.change))
        walk_m = doppler.walk_variance(seen) / self.bias_mps
        limit_m = math.hypot(HINT * math.sqrt(variance), _WALK_LIMIT * walk_m)
        size_m = abs(miss)
        if size_m < limit_m / 2:
            self.forgiven_m = 0.0
        belief = (size_m / limit_m - 1) * HINT / (GATE - HINT)
        self.hint_m = max(0.0, min(belief, 1.0)) * (size_m + self.forgiven_m)
        self.is_certain = belief > 1 and self.hint_m > _LASTING_M

    def on_break(self, seen: Sighting) -> None:
        """A drift can go on through a short gap, so the sum waits, with two more fixes' noise."""
        if (
            LONGEST_STEP_S < seen.seconds <= _LONGEST_GAP_S
            and seen.accuracy.quality is Quality.RTK_FIXED
        ):
            self.noise += seen.accuracy.step_variance(math.inf)
        elif not self.hint_m:
            self.clear()

    def clear(self) -> None:
        self.miss = self.change = ZERO
        self.variance = self.noise = self.forgiven_m = self.hint_m = 0.0
        self.is_certain = False

    @property
    def whole(self) -> complex:
        """The drift since it began, or zero if nothing suggests one."""
        miss = complex(*self.miss)
        return miss * (1 + self.forgiven_m / abs(miss)) if self.forgiven_m and miss else 0j
