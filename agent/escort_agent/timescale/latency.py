"""The receiver's least latency and its jitter, from the arrivals of the last few seconds."""

from msgspec import Struct

from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import SECOND

# Longer than the pattern of a receiver that lists its satellites every fifth second.
WINDOW_NS = 6 * SECOND


class Latency(Struct):
    """An offset here is an epoch's time minus its arrival, so the greatest is the least late."""

    since_ns: Monotonic = LONG_AGO
    offsets_ns: tuple[int, int] | None = None
    """The least and the greatest since then."""
    earlier_jitter_ns: int = 0

    def add(self, offset_ns: int, at_ns: Monotonic) -> int | None:
        """The greatest offset of a window, when this arrival ends one."""
        if self.offsets_ns is None:
            self.since_ns, self.offsets_ns = at_ns, (offset_ns, offset_ns)
        low, high = min(self.offsets_ns[0], offset_ns), max(self.offsets_ns[1], offset_ns)
        if at_ns - self.since_ns < WINDOW_NS:
            self.offsets_ns = low, high
            return None
        self.since_ns, self.offsets_ns = at_ns, (offset_ns, offset_ns)
        self.earlier_jitter_ns = min(high - low, SECOND)
        return high

    def jitter_ns(self) -> int:
        low, high = self.offsets_ns or (0, 0)
        return max(min(high - low, SECOND), self.earlier_jitter_ns)
