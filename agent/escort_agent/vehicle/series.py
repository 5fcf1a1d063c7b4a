"""The recent values of one quantity, all from one sender."""

from bisect import bisect_right

from msgspec import Struct

from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

# Longer than a receiver's latency, which is how far back fusion asks.
HISTORY_NS = 2 * SECOND
# Of values closer together than this only the newest is kept, which bounds the history.
SPACING_NS = 5 * MILLISECOND


class Series(Struct):
    sender: int | None = None
    times_ns: list[Monotonic] = []
    values: list[float] = []

    def add(self, at_ns: Monotonic, sender: int, value: float | None, stale_ns: int) -> bool:
        """Keep to one sender until it fails or falls silent. True if the value was taken.

        Two senders differ in scale and delay, so a mixture of them would look like noise.
        """
        times_ns, values = self.times_ns, self.values
        if sender != self.sender and times_ns and at_ns - times_ns[-1] <= stale_ns:
            return False
        if sender != self.sender or value is None:
            times_ns.clear()
            values.clear()
        if value is None:
            return False
        self.sender = sender
        if times_ns:
            at_ns = max(at_ns, times_ns[-1])
            if at_ns // SPACING_NS == times_ns[-1] // SPACING_NS:
                del times_ns[-1], values[-1]
        times_ns.append(at_ns)
        values.append(value)
        while times_ns[0] < at_ns - HISTORY_NS:
            del times_ns[0], values[0]
        return True

    def at(
        self, at_ns: Monotonic, stale_ns: int, *, stepped: bool = False
    ) -> tuple[float, int] | None:
        """The value at a time, and how far that time is from the nearest value it rests on."""
        after = bisect_right(self.times_ns, at_ns)
        if after == 0:
            return None
        value, age_ns = self.values[after - 1], at_ns - self.times_ns[after - 1]
        if not stepped and after < len(self.times_ns):
            ahead_ns = self.times_ns[after] - at_ns
            if age_ns + ahead_ns <= stale_ns:
                value += (self.values[after] - value) * age_ns / (age_ns + ahead_ns)
                return value, min(age_ns, ahead_ns)
        return (value, age_ns) if age_ns <= stale_ns else None
