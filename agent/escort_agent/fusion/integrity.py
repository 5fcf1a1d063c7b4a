"""What the jumps so far mean for this fix: whether it is held back, and how wide its sigmas are."""

import math

from msgspec import Struct

from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import GATE
from escort_agent.model.vehicle_state import Quality

HELD_BACK_S = 2.0  # most jumps are a glitch, and are over by then
_LEAST_JUMP_M = 1.0  # a smaller jump only widens the sigmas, since silence costs production
_STEADY_S = 5.0  # the wrong fixes of a real drive through a city did not last this long
_RECENT_FIX_S = 15.0  # longer resists a wrong new fix, but keeps a right one in doubt
_POOR_M = 1.0  # a better solution leaves too little error to matter to the next
_POOREST_M = 10.0  # so that one wild sigma does not cost minutes
_CONVERGES_S = 30.0  # a receiver's stated sigma shrinks sooner than its error does


class Integrity(Struct):
    jumped_s: float | None = None
    """Since a jump too large for the sigmas that were being sent, unless it has been undone."""
    fresh_s: float | None = None
    """For how long a newly resolved RTK fix has held steady."""
    unfixed_s: float = _RECENT_FIX_S
    """Since there was an RTK fix that nothing cast doubt on."""
    carried_m: float = 0.0
    """A poor solution's sigma, which the next one takes time to shed unless it is a steady fix."""
    sigma_m: float = 0.0
    was_fixed: bool = False
    carries_on: bool = False
    """The next fix is from the solution that was in doubt before a restart, so it is not fresh."""

    def on_fix(self, seen: Sighting, jump_m: float, in_doubt: bool, astray: bool = False) -> bool:
        """True if a fresh fix has now held steady, which ends all doubt.

        `astray` means that it is further from the last good one than the wheels have gone.
        """
        fixed = seen.accuracy.quality is Quality.RTK_FIXED
        self.unfixed_s += seen.seconds
        if not in_doubt:
            self.jumped_s = None
        elif jump_m > GATE * self.sigma_m + _LEAST_JUMP_M:
            self.jumped_s = 0.0
        elif self.jumped_s is not None:
            self.jumped_s += seen.seconds
        if not fixed or self.carries_on:
            self.fresh_s, self.carries_on = None, False
        elif not self.was_fixed or seen.seconds > HELD_BACK_S:
            # A new fix that contradicts a recent, good one is only one against one.
            self.fresh_s = None if jump_m and self.unfixed_s < _RECENT_FIX_S else 0.0
        elif self.fresh_s is not None:
            self.fresh_s = None if jump_m > _LEAST_JUMP_M / 2 else self.fresh_s + seen.seconds
        self.was_fixed = fixed
        if fixed and not in_doubt:
            self.unfixed_s = 0.0
        self.carried_m *= math.exp(-seen.seconds / _CONVERGES_S)
        if not fixed and seen.accuracy.horizontal_m > max(_POOR_M, self.carried_m):
            self.carried_m = min(seen.accuracy.horizontal_m, _POOREST_M)
        if self.fresh_s is None or self.fresh_s < _STEADY_S:
            return False
        if astray:
            self.fresh_s = None
            return False
        self.fresh_s, self.jumped_s, self.carried_m = None, None, 0.0
        return True
