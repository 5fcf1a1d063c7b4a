"""Keeps the kernel from sending a sample after it has expired.

TCP resends what was lost, and nothing can be taken out of its queue. So if a sample is still
unacknowledged when the kernel could next send it late, the connection is reset. That costs two
round trips or more, so one last probe first gives TCP the chance to settle it in time, and the next
connection is begun up to a round trip before the reset.
"""

import asyncio
from collections.abc import Callable

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.links.wire import LinkError, Wire
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

_POLL_NS = 20 * MILLISECOND
# Over a delayed acknowledgement's 40 ms, and under the 200 ms that TCP's own timer adds.
_SLACK_NS = 70 * MILLISECOND
# Linux allows this part of a round trip for reordering, before a first resend (RFC 8985).
_REORDERING_DIVISOR = 4
_PROBLEM = "an update went unacknowledged until it was too old. The network is down or loses data"


class Departure:
    """Watches the sample that was just written, until the peer's kernel has it.

    `first_byte` is how much had been written before it. `probe` writes something to be answered.
    `prepare` is told once that a reset is likely.
    """

    def __init__(
        self,
        wire: Wire,
        first_byte: int,
        expires_ns: Monotonic,
        probe: Callable[[], None],
        prepare: Callable[[], None],
    ) -> None:
        self._prepare: Callable[[], None] | None = prepare
        self._wire, self._expires_ns, self._probe = wire, expires_ns, probe
        self._seen = wire.progress()
        self._earlier_resends = self._seen.resends
        self._first_byte, self._end = first_byte, self._seen.written
        self._looked_ns = self._left_ns = now = now_ns()
        self._followed_ns: Monotonic | None = None
        """No later than the first packet that went after it last left."""
        self._patient_until_ns = now + self._seen.least_round_trip_ns // _REORDERING_DIVISOR
        answered_ns = self._seen.round_trip_ns + _SLACK_NS
        self._overdue_ns = now + answered_ns
        self._probe_ns: Monotonic | None = expires_ns - answered_ns
        self._look_again(min(answered_ns, self._probe_ns - now))

    def _look(self) -> None:
        if not self._wire.is_open:
            return
        now, progress = now_ns(), self._wire.progress()
        if progress.acknowledged >= self._end:
            return
        was_unsent = self._seen.sent < self._end
        # Resending an earlier segment says nothing of this one, unless the peer has later ones.
        was_resent = (
            progress.resends > self._seen.resends
            and progress.is_repairing
            and (progress.acknowledged >= self._first_byte or progress.has_gap)
        )
        if was_unsent or was_resent:
            self._left_ns, self._followed_ns = self._looked_ns, None
        if was_resent and progress.resends > self._earlier_resends + 1:
            self._followed_ns = self._looked_ns  # The other resend may have gone behind this one.
        if progress.sent > max(self._seen.sent, self._end) and self._followed_ns is None:
            self._followed_ns = max(self._looked_ns, self._patient_until_ns)
        self._seen, self._looked_ns = progress, now
        limit_ns = self._expires_ns
        if progress.sent >= self._end and self._left_ns < limit_ns:
            limit_ns = max(limit_ns, self._next_resend_ns())
        if now >= limit_ns:
            self._wire.abort(LinkError(_PROBLEM))
            return
        if self._prepare and now >= max(self._overdue_ns, limit_ns - progress.round_trip_ns):
            self._prepare()
            self._prepare = None
        if self._probe_ns is not None and now >= self._probe_ns:
            self._probe_ns = None
            self._probe()
        self._look_again(min(_POLL_NS, limit_ns - now))

    def _next_resend_ns(self) -> Monotonic:
        """Linux resends when its timer ends, or when it hears that a later packet has arrived."""
        at_ns = self._left_ns + self._seen.round_trip_ns + _SLACK_NS
        if self._followed_ns is None:
            return at_ns
        return min(at_ns, self._followed_ns + self._seen.least_round_trip_ns)

    def _look_again(self, delay_ns: int) -> None:
        if self._seen.sent < self._end:
            delay_ns = min(delay_ns, _POLL_NS)
        asyncio.get_running_loop().call_later(delay_ns / SECOND, self._look)
