"""The recent values of one quantity, and the choice of one sender among those that give it."""

from bisect import bisect_right

from msgspec import Struct

from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

# Without a fix, the estimator reads once a second, and stays behind the oldest possible epoch.
HISTORY_NS = 7 * SECOND // 2
# Of values closer together than this only the newest is kept, which bounds the history.
SPACING_NS = 5 * MILLISECOND
_MOST_SENDERS = 8  # A vehicle has two or three. It bounds the memory for a noisy bus.
# A live value seldom holds this long while another sender's moves. Less would swap senders for a
# coarse signal.
_STUCK_NS = SECOND
_SCALES_DIFFER = 0.1  # as a speedometer does from the wheels


class Series(Struct):
    times_ns: list[Monotonic] = []
    values: list[float] = []
    changed_ns: Monotonic | None = None
    """None while it has given only one value."""

    def add(self, at_ns: Monotonic, value: float) -> None:
        times_ns, values = self.times_ns, self.values
        if values and value != values[-1]:
            self.changed_ns = at_ns
        if times_ns:
            at_ns = max(at_ns, times_ns[-1])
            if at_ns // SPACING_NS == times_ns[-1] // SPACING_NS:
                del times_ns[-1], values[-1]
        times_ns.append(at_ns)
        values.append(value)
        while times_ns[0] < at_ns - HISTORY_NS:
            del times_ns[0], values[0]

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


class Senders(Struct):
    """Two senders differ in scale and delay, so a mixture of them would look like noise."""

    clear: float | None = None
    """A value that is surely not zero. Without one, a sender is kept until it fails."""
    chosen: int | None = None
    series: dict[int, Series] = {}

    def add(self, at_ns: Monotonic, sender: int, value: float | None, stale_ns: int) -> bool:
        """Keep to one sender until it fails, falls silent or sticks. True if the value is used."""
        if value is None:
            self.series.pop(sender, None)
            return False
        if (own := self.series.get(sender)) is None:
            if len(self.series) >= _MOST_SENDERS:
                others = (each for each in self.series if each != self.chosen)
                del self.series[min(others, key=lambda each: self.series[each].times_ns[-1])]
            own = self.series[sender] = Series()
        own.add(at_ns, value)
        if sender != self.chosen and self._gives_way(own, at_ns, stale_ns):
            self.chosen = sender
        return sender == self.chosen

    def _gives_way(self, rival: Series, at_ns: Monotonic, stale_ns: int) -> bool:
        present = None if self.chosen is None else self.series.get(self.chosen)
        if present is None or at_ns - present.times_ns[-1] > stale_ns:
            return True
        if self.clear is None:
            return False
        value, other = present.values[-1], rival.values[-1]
        if present.changed_ns is not None and at_ns - present.changed_ns < _STUCK_NS:
            return False
        # Some control units fill a signal that they do not have with zero.
        is_live = value == 0 or rival.changed_ns == at_ns
        differs = abs(other - value) > max(self.clear, _SCALES_DIFFER * abs(value))
        return other != 0 and is_live and differs

    def at(
        self, at_ns: Monotonic, stale_ns: int, *, stepped: bool = False
    ) -> tuple[float, int] | None:
        series = None if self.chosen is None else self.series.get(self.chosen)
        return series.at(at_ns, stale_ns, stepped=stepped) if series else None
