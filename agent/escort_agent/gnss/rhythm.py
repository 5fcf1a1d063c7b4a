"""Learns which sentences a receiver sends at each point in the second, and how long they take."""

from msgspec import Struct

from escort_agent.model.units import MILLISECOND, SECOND

_SLOT_NS = 50 * MILLISECOND  # one epoch at 20 Hz
# Tells one lost sentence from an occasional one. More would be slower to follow a change.
_REMEMBERED = 4
# A lost sentence must not delay an update past the 100 ms tolerance.
_PATIENCE_NS = 50 * MILLISECOND
# An epoch must be reported before a 1 Hz receiver's next one.
_LONGEST_EPOCH_NS = 900 * MILLISECOND
_VALUED = (
    frozenset({"RMC", "VTG", "PUBX", "NAV-PVT"}),
    frozenset({"GST", "GBS", "PUBX", "NAV-PVT"}),
)
"""The sentences that give speed, and those that give sigmas."""


class Habit(Struct):
    """The last few epochs at one point in the second."""

    contents: list[frozenset[str]] = []
    spans_ns: list[int] = []
    expected: frozenset[str] = frozenset()
    worth: int = 0
    """How many of speed and sigmas those sentences give."""


def _slot(of_day_ns: int | None) -> int:
    return -1 if of_day_ns is None else (of_day_ns + _SLOT_NS // 2) % SECOND // _SLOT_NS


class Rhythm(Struct):
    habits: dict[int, Habit] = {}
    best_worth: int = 0

    def learn(self, of_day_ns: int | None, contents: frozenset[str], span_ns: int) -> None:
        slot = _slot(of_day_ns)
        habit = self.habits.get(slot) or self.habits.setdefault(slot, Habit())
        habit.spans_ns.append(span_ns)
        del habit.spans_ns[:-_REMEMBERED]
        if habit.contents.count(contents) == _REMEMBERED:
            return
        habit.contents = recent = [*habit.contents[1 - _REMEMBERED :], contents]
        # A sentence stays expected after one miss, which may be line noise. An occasional one is
        # not expected.
        needed = len(recent) - (len(recent) > 2)
        habit.expected = frozenset(
            kind for kind in frozenset().union(*recent) if sum(kind in c for c in recent) >= needed
        )
        habit.worth = sum(not habit.expected.isdisjoint(kinds) for kinds in _VALUED)
        self.best_worth = max(other.worth for other in self.habits.values())

    def expected(self, of_day_ns: int | None) -> frozenset[str] | None:
        """What makes an epoch at this time complete; None until one like it has been seen."""
        habit = self.habits.get(_slot(of_day_ns))
        return habit.expected if habit else None

    def patience_ns(self, of_day_ns: int | None) -> int | None:
        """How long after its first sentence to give up on the rest of an epoch."""
        own = self.habits.get(_slot(of_day_ns))
        spans = [max(habit.spans_ns) for habit in ([own] if own else self.habits.values())]
        return min(max(spans) + _PATIENCE_NS, _LONGEST_EPOCH_NS) if spans else None

    def is_anchor(self, of_day_ns: int | None) -> bool:
        """Known, and no poorer than other epochs: a 10 Hz receiver may send GST once a second."""
        habit = self.habits.get(_slot(of_day_ns))
        return habit is not None and habit.worth == self.best_worth
