"""Keeps the kernel from sending a sample after it has expired.

TCP resends what was lost, and nothing can be taken out of its queue. So if a sample is still
unacknowledged when the kernel could next send it late, the connection is reset. That costs two
round trips or more, so TCP is first given the chance to settle it in time, by its own timer or by
one last probe. The next connection is begun up to a round trip before the reset.
"""

import asyncio
from collections.abc import Callable

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.links.wire import LinkError, Progress, Wire
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

# How exactly a resend is timed. Longer would reset more connections that were about to recover.
_POLL_NS = 20 * MILLISECOND
_SLOW_NS = 440 * MILLISECOND  # Twice this and _SLACK_NS are an update's whole life of 0.95 s.
# Over a delayed acknowledgement's 40 ms, and well under wire.py's TIMER_MARGIN_MS.
_SLACK_NS = 70 * MILLISECOND
# Linux allows this part of a round trip for reordering, before a first resend (RFC 8985).
_REORDERING_DIVISOR = 4
# After a loss TCP sends one segment for each that it hears has arrived. On a slow path it needs one
# for the resend and one for the next update, which would otherwise wait a round trip.
_SLOW_PROBES = 2
_PROBLEM = "an update went unacknowledged until it was too old. The network is down or loses data"
# Linux may end a timer of under a second late by 8 ticks, which is 32 ms at Debian's 250 Hz.
_TIMER_LATE_NS = 35 * MILLISECOND


def is_slow(seen: Progress) -> bool:
    """Whether a loss shows too late for a probe, or for a new connection before the reset."""
    return seen.least_round_trip_ns > _SLOW_NS


def is_best_alone(wire: Wire, seen: Progress, life_ns: int) -> bool:
    """Whether TCP's timer would resend a lost sample in time, and later than a probe could go.

    On a slow path a probe must go so early that one short stall takes it too. The timer waits that
    stall out, but resends only the last segment (RFC 8985), so nothing may follow the sample.
    """
    last_probe_ns = life_ns - seen.round_trip_ns - _SLACK_NS
    if not last_probe_ns < seen.timeout_ns < life_ns - _TIMER_LATE_NS:
        return False
    progress = wire.progress()
    return progress.acknowledged == progress.written


class Departure:
    """Watches the sample that was just written, until the peer's kernel has it.

    `first_byte` is how much had been written before it. `probe` writes something to be answered.
    `prepare` is told once that a reset is likely. `is_alone` is the answer of `is_best_alone`.
    """

    def __init__(
        self,
        wire: Wire,
        first_byte: int,
        expires_ns: Monotonic,
        probe: Callable[[], None],
        prepare: Callable[[], None],
        is_alone: bool = False,
    ) -> None:
        self._is_alone = is_alone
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
        was_resent = progress.resends > self._seen.resends and self._is_what_was_resent(progress)
        if not (progress.lost or self._seen.lost):
            self._earlier_resends = progress.resends  # The timer's probes are part of no repair.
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
            self._probe_once(progress)
        self._look_again(min(_POLL_NS, limit_ns - now))

    def _probe_once(self, progress: Progress) -> None:
        if self._is_alone and self._is_only_segment(progress):
            return
        self._probe_ns = None
        if progress.sent >= self._end:  # Or else it would only go in the sample's own segment.
            for _ in range(_SLOW_PROBES if is_slow(progress) else 1):
                self._probe()

    def _is_what_was_resent(self, progress: Progress) -> bool:
        if self._is_only_segment(self._seen) and self._is_only_segment(progress):
            return True
        # Resending an earlier segment says nothing of this one, unless the peer has later ones.
        return progress.is_repairing and (
            progress.acknowledged >= self._first_byte or progress.has_gap
        )

    def _is_only_segment(self, progress: Progress) -> bool:
        return progress.in_flight == 1 and progress.sent == self._end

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
