"""When a CAM is due: EN 302 637-2 clause 6.1.3, counted in the fixes' own time.

One rule is added. The fix that goes to the FMS gets a CAM too, so a truck can match the two.
"""

from msgspec import Struct

from escort_agent.v2x.fix import Fix
from escort_agent.v2x.path import distance_m, turned_deg

_SHORTEST_MS = 100  # T_GenCamMin
_LONGEST_MS = 1000  # T_GenCamMax
_LOW_FREQUENCY_MS = 500  # The clause's interval for the low-frequency container.
_REPEATS = 3  # N_GenCam
_SAMPLE_PERIOD_MS = 1000  # Between two updates to the FMS.


class Schedule(Struct):
    last: Fix | None = None
    low_frequency_ms: int | None = None
    interval_ms: int = _LONGEST_MS
    """T_GenCam: after a change, the next few CAMs follow as quickly."""
    repeats: int = 0
    next_sample_ms: int = 0

    def claim(self, fix: Fix) -> bool:
        """Whether this fix gets a CAM. If so, it counts as sent."""
        if self.last:
            elapsed_ms = fix.its_ms - self.last.its_ms
            blocks_sample = 0 < self.next_sample_ms - fix.its_ms < _SHORTEST_MS
            if elapsed_ms < _SHORTEST_MS or blocks_sample:
                return False
            if _changed(self.last, fix):
                self.interval_ms, self.repeats = min(elapsed_ms, _LONGEST_MS), 0
            elif elapsed_ms >= self.interval_ms:
                self.repeats += 1
                if self.repeats >= _REPEATS:
                    self.interval_ms, self.repeats = _LONGEST_MS, 0
            elif fix.its_ms != self.next_sample_ms:
                return False
        self.last = fix
        return True

    def claim_sample(self, fix: Fix) -> bool:
        """The same, for a fix that has turned out to be the 1 Hz sample."""
        self.next_sample_ms = fix.its_ms + _SAMPLE_PERIOD_MS
        if self.last and fix.its_ms - self.last.its_ms < _SHORTEST_MS:
            return False
        self.last = fix
        return True

    def claim_low_frequency(self, fix: Fix) -> bool:
        last_ms = self.low_frequency_ms
        if last_ms is not None and fix.its_ms - last_ms < _LOW_FREQUENCY_MS:
            return False
        self.low_frequency_ms = fix.its_ms
        return True

    def introduce(self) -> None:
        """Make a full CAM due at once, as a new station's first is."""
        self.low_frequency_ms = None
        if self.last:
            self.interval_ms, self.repeats = _SHORTEST_MS, _REPEATS


def _changed(a: Fix, b: Fix) -> bool:
    """The clause's triggers: 0.5 m/s, 4 degrees and 4 m."""
    return abs(a.speed_cmps - b.speed_cmps) > 50 or turned_deg(a, b) > 4 or distance_m(a, b) > 4
