"""One neighbour, the agreement with it on who goes first, and the advice about it.

The driver is told to proceed only on the neighbour's promise to give way, and never while a
promise of this vehicle's own stands. The asker counts the promise from when it sent its poll; the
giver counts it from when the poll arrived, and for longer. So no loss, delay, restart or difference
of rules can leave both proceeding, and the two need no common clock.
"""

from msgspec import Struct

from escort_agent.mesh.conflict import Conflict, Role
from escort_agent.mesh.messages import LocationAwareness, Point, PollReply
from escort_agent.model.mesh_status import Advice
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

POLL_EVERY_NS = 500 * MILLISECOND  # Four polls fit in a lease, so a lost one does not end it.
# Quick enough for several tries before the driver is told of no answer.
_RETRY_NS = 200 * MILLISECOND
LEASE_NS = 2 * SECOND  # A longer one survives more loss, but keeps the other vehicle waiting.
# The margin covers clock rates, and the time that advice takes to reach the driver's display.
PROMISE_NS = LEASE_NS + 500 * MILLISECOND
# The wait for a first answer, before the driver is told that there is none.
_PATIENCE_NS = 1500 * MILLISECOND
_PATIENCE_WHEN_NEAR_NS = 500 * MILLISECOND
# "Give way" is shown at once. It stays long enough to be obeyed, and a little past its cause.
SHOWN_NS = 3 * SECOND
_LINGER_NS = SECOND
# If the conflict goes on with this vehicle first, the new order must outlast two packets from each.
_TURN_ROUND_NS = 2500 * MILLISECOND
_SILENT = "it is no longer heard, so go by sight"


class Neighbour(Struct, kw_only=True):
    packet: LocationAwareness
    time: Instant
    address: str
    heard_ns: Monotonic
    reviewed_ns: Monotonic = LONG_AGO
    distance_m: float = 0.0
    trail: list[Point] = []
    """Where it has been heard, oldest first."""
    silent: bool = False
    """It has not been heard for `expiry_seconds`."""
    conflict: Conflict | None = None
    """None unless one of the two lists the other."""
    lists_us: bool = False
    polls: dict[str, Monotonic] = {}
    """When each poll that could still earn a lease was sent."""
    next_poll_ns: Monotonic = LONG_AGO
    patient_until_ns: Monotonic = LONG_AGO
    answered_until_ns: Monotonic = LONG_AGO
    lease_until_ns: Monotonic = LONG_AGO
    promise_until_ns: Monotonic = LONG_AGO
    waited_ns: Monotonic = LONG_AGO
    """When there was last a cause to give way."""
    hold_until_ns: Monotonic = LONG_AGO
    last_why: dict[Advice, str] = {}

    @property
    def role(self) -> Role | None:
        return self.conflict.role if self.conflict else None

    @property
    def listed(self) -> bool:
        """It is on this vehicle's priority interaction list."""
        return bool(self.conflict and self.conflict.pressing)

    @property
    def goes_first(self) -> bool:
        return self.role in ("second", "blocked")

    @property
    def _asked_to_wait(self) -> bool:
        return self.role in ("first", "occupying")

    def is_at_rest(self, now_ns: Monotonic) -> bool:
        """There is no conflict with it, and nothing is left of the last one."""
        until_ns = max(self.promise_until_ns, self.lease_until_ns, self.hold_until_ns)
        return not (self.conflict or self.lists_us or now_ns < until_ns)

    def on_review(self, conflict: Conflict | None, now_ns: Monotonic) -> None:
        asked, self.conflict, self.reviewed_ns = self._asked_to_wait, conflict, now_ns
        if conflict and self._asked_to_wait and not asked:
            self.next_poll_ns = now_ns
            if now_ns >= self.hold_until_ns:
                wait_ns = _PATIENCE_WHEN_NEAR_NS if conflict.near else _PATIENCE_NS
                self.patient_until_ns = now_ns + wait_ns

    def poll_due(self, now_ns: Monotonic) -> bool:
        return self.role not in (None, "leading") and now_ns >= self.next_poll_ns

    def polled(self, message_id: str, now_ns: Monotonic) -> None:
        self.polls = {id_: at for id_, at in self.polls.items() if now_ns - at < LEASE_NS}
        self.polls[message_id] = now_ns
        self.next_poll_ns = now_ns + (_RETRY_NS if self._asked_to_wait else LEASE_NS)

    def promise(self, now_ns: Monotonic) -> None:
        self.promise_until_ns = now_ns + PROMISE_NS

    def on_reply(self, reply: PollReply) -> None:
        if (sent_ns := self.polls.get(reply.in_reply_to)) is not None:
            self.answered_until_ns = max(self.answered_until_ns, sent_ns + LEASE_NS)
            self.next_poll_ns = max(self.next_poll_ns, sent_ns + POLL_EVERY_NS)
            if reply.gives_way:
                self.lease_until_ns = max(self.lease_until_ns, sent_ns + LEASE_NS)

    def settle(self, now_ns: Monotonic) -> None:
        """Remember the advice as it is now, so that it can be held."""
        advice, why = self._advice_now(now_ns)
        self.last_why[advice] = why
        if advice == "give_way":
            hold_ns = _LINGER_NS if now_ns < self.hold_until_ns else SHOWN_NS
            self.waited_ns, self.hold_until_ns = now_ns, max(self.hold_until_ns, now_ns + hold_ns)
        elif self._asked_to_wait and now_ns < self.hold_until_ns:
            self.hold_until_ns = max(self.hold_until_ns, self.waited_ns + _TURN_ROUND_NS)

    def advice(self, now_ns: Monotonic) -> tuple[Advice, str]:
        advice, why = self._advice_now(now_ns)
        if advice != "give_way" and now_ns < self.hold_until_ns:
            return "give_way", self.last_why["give_way"]
        return advice, why

    def _advice_now(self, now_ns: Monotonic) -> tuple[Advice, str]:
        why = self.conflict.why if self.conflict else ""
        if self.goes_first:
            return "give_way", _SILENT if self.silent else why
        if now_ns < self.promise_until_ns:
            promised = "it was promised right of way"
            return "give_way", promised if why else self.last_why.get("give_way", promised)
        if now_ns < self.lease_until_ns:
            return "proceed", why or self.last_why.get("proceed", "")
        if not self._asked_to_wait or now_ns < self.patient_until_ns:
            return "clear", ""
        problem = "it does not agree" if now_ns < self.answered_until_ns else "no answer"
        if self.role == "occupying":  # Stopping here would leave this vehicle in its way.
            return "clear", f"{why} ({problem})"
        return "give_way", problem
