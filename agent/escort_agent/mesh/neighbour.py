"""One neighbour, and the agreement with it on who goes first.

The driver is told to proceed only on the neighbour's promise to give way, and never while a
promise of this vehicle's own stands. The asker counts the promise from when it sent its poll; the
giver counts it from when the poll arrived, and for longer. So no loss, delay, restart or difference
of rules can leave both proceeding, and the two need no common clock.
"""

from collections.abc import Sequence

from msgspec import Struct

from escort_agent.mesh.messages import LocationAwareness, PollReply
from escort_agent.model.mesh_status import Advice
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

POLL_EVERY_NS = 500 * MILLISECOND
LEASE_NS = 2 * SECOND
# The margin covers clock rates, and the time that advice takes to reach the driver's display.
PROMISE_NS = LEASE_NS + 500 * MILLISECOND


def precedence(
    a: LocationAwareness, b: LocationAwareness, rules: Sequence[str]
) -> tuple[bool, str]:
    """Whether `a` goes before `b`, and what decides it."""
    for rule in rules:
        if _holds(rule, a) != _holds(rule, b):
            return _holds(rule, a), rule
    if a.vehicle_priority != b.vehicle_priority:
        return a.vehicle_priority > b.vehicle_priority, "higher priority"
    return a.transmitter_id > b.transmitter_id, "higher id"


def _holds(rule: str, packet: LocationAwareness) -> bool:
    flags = {"escorting": packet.escorting, "loaded": packet.loaded}
    return flags.get(rule, packet.vehicle_type == rule)


class Neighbour(Struct, kw_only=True):
    packet: LocationAwareness
    time: Instant
    address: str
    heard_ns: Monotonic
    reviewed_ns: Monotonic = LONG_AGO
    distance_m: float = 0.0
    listed: bool = False
    """It is on this vehicle's priority interaction list."""
    lists_us: bool = False
    in_the_way: bool = False
    """It stands on this vehicle's path, where no promise of its own can help."""
    approach_mps: float = 0.0
    """This vehicle's highest speed since it listed the neighbour."""
    polls: dict[str, Monotonic] = {}
    """When each poll that could still earn a lease was sent."""
    answered_until_ns: Monotonic = LONG_AGO
    lease_until_ns: Monotonic = LONG_AGO
    promise_until_ns: Monotonic = LONG_AGO

    def poll_due(self, now_ns: Monotonic) -> bool:
        recent = any(now_ns - sent_ns < POLL_EVERY_NS for sent_ns in self.polls.values())
        return (self.listed or self.lists_us) and not recent

    def polled(self, message_id: str, now_ns: Monotonic) -> None:
        self.polls = {id_: at for id_, at in self.polls.items() if now_ns - at < LEASE_NS}
        self.polls[message_id] = now_ns

    def promise(self, now_ns: Monotonic) -> None:
        self.promise_until_ns = now_ns + PROMISE_NS

    def on_reply(self, reply: PollReply) -> None:
        if (sent_ns := self.polls.get(reply.in_reply_to)) is not None:
            self.answered_until_ns = max(self.answered_until_ns, sent_ns + LEASE_NS)
            if reply.gives_way:
                self.lease_until_ns = max(self.lease_until_ns, sent_ns + LEASE_NS)

    def advice(
        self, own: LocationAwareness | None, rules: Sequence[str], now_ns: Monotonic
    ) -> tuple[Advice, str]:
        if own is None:
            return "give_way", "own position unknown"
        promised = now_ns < self.promise_until_ns
        if not (promised or self.listed or self.lists_us):
            return "clear", ""
        first, rule = precedence(own, self.packet, rules)
        if promised or not first:
            return "give_way", "it was promised right of way" if first else f"it goes first: {rule}"
        if self.in_the_way:
            return "give_way", "it is standing in the way"
        if now_ns < self.lease_until_ns:
            return "proceed", f"you go first: {rule}"
        return "give_way", "it does not agree" if now_ns < self.answered_until_ns else "no answer"
