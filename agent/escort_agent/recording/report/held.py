"""Holds the newest lines back, until it is known what became of the updates among them."""

import heapq
import itertools
from collections.abc import Iterator

from escort_agent.model.events import Delivery
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import SECOND
from escort_agent.recording.report.items import FATES, Entry, Fate, Fix, Gap, Item, Level, Moment

# A link reports on an update within 10 s, and the agent sums up unnamed trucks after 10 s.
HOLD_NS = 12 * SECOND
# Bounds the memory in a flood. Lines then leave early, with their delivery unknown.
_MAX_HELD = 20_000
_NEXT_SECOND_NS = 3 * SECOND // 2  # Halfway between the next update and the one after it.


class Held:
    def __init__(self) -> None:
        self._heap: list[tuple[Monotonic, int, Item]] = []
        self._order = itertools.count()
        self._unsettled: dict[tuple[str, str], Fix] = {}
        self._newest: dict[str, Fix] = {}
        self._fates: dict[str, Fate] = {}
        """For each escort, what became of its latest update."""
        self._keep_until_ns = LONG_AGO

    def add(self, at_ns: Monotonic, item: Item) -> None:
        heapq.heappush(self._heap, (at_ns, next(self._order), item))
        if isinstance(item, Fix):
            escort = item.update.escort_id
            self._unsettled[escort, item.update.timestamp] = item
            before = self._newest.get(escort)
            if before and item.measured.instant - before.measured.instant <= _NEXT_SECOND_NS:
                before.then = "update"
            self._newest[escort] = item
        elif isinstance(item, Gap) and not item.stall:
            self.cut(item.time)

    def cut(self, end: Moment) -> None:
        """The record stops here, which does not show that the updates did."""
        for fix in self._newest.values():
            if end.instant - fix.time.instant <= _NEXT_SECOND_NS:
                fix.then = "gap"
        self._newest.clear()

    def settle(self, delivery: Delivery) -> None:
        if fix := self._unsettled.get((delivery.stream, delivery.timestamp)):
            fix.fate = delivery.outcome

    def wait_from(self, at_ns: Monotonic) -> None:
        """After a stall, the link has yet to report on the updates from before it."""
        self._keep_until_ns = at_ns + HOLD_NS

    def release(self, now_ns: Monotonic | None) -> Iterator[Item]:
        """Those that are old enough; with None, all."""
        while self._heap and (
            now_ns is None
            or now_ns > max(self._heap[0][0] + HOLD_NS, self._keep_until_ns)
            or len(self._heap) > _MAX_HELD
        ):
            item = heapq.heappop(self._heap)[2]
            yield item
            if isinstance(item, Fix):
                yield from self._describe(item)

    def _describe(self, fix: Fix) -> Iterator[Entry]:
        escort = fix.update.escort_id
        self._unsettled.pop((escort, fix.update.timestamp), None)
        whose = f" for escort {escort}" if self._fates.keys() - {escort} else ""
        if fix.fate != self._fates.get(escort):
            self._fates[escort] = fix.fate
            level: Level = "info" if fix.fate in ("delivered", "unknown") else "warning"
            yield Entry(fix.time, "delivery", f"updates{whose} from here: {FATES[fix.fate]}", level)
        if fix.then != "update":
            del self._fates[escort]
            which = "before a silence" if fix.then == "silence" else "on record before a gap"
            yield Entry(fix.time, "position", f"the last update{whose} {which}: {fix}")
