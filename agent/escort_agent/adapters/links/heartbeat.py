"""Finds out whether the peer is reading what we write.

A frozen peer's kernel goes on acknowledging data, and would hand it all over on the peer's return.
So a ping follows each write, and until it is answered we know the peer has not read that far.
"""

import asyncio
from collections.abc import Callable
from functools import partial

from escort_agent.adapters.links.wire import LinkError, MessageSession
from escort_agent.model.units import SECOND

AFTER_WRITE_S = 0.1  # Apart from the update, so that the peer does not answer it first.
IDLE_S = 1.0
LATE_S = 0.75  # With AFTER_WRITE_S, less than the shortest interval between updates.
# A pong that is this late is asked for again, so that TCP finds a lost ping or pong before the next
# update. On a path with a short round trip, TCP's own timer has done so by then.
OVERDUE_S, _JITTER_S = 0.45, 0.03
DEAD_S = 2.0  # Beyond the round trip, so that TCP has time to resend a lost ping or pong.
# A pong can be queued behind a flood or a long message, so this much input also shows life.
BUSY_BYTES = 4 << 10
MAX_UNCONFIRMED_BYTES = 256 << 10


class Heartbeat:
    def __init__(self, session: MessageSession, on_answer: Callable[[], None]) -> None:
        self._session = session
        self._on_answer = on_answer
        self._loop = asyncio.get_running_loop()
        self._timer = self._loop.call_later(IDLE_S, self._ping)
        self.pings = self._awaited = 0
        self._ping_ends = 0
        self._out_of_order: int | None = None
        """The kernel's count when the pong became overdue."""
        self._pinged_at: float | None = None
        self._written_before_ping = 0
        self._written_since_ping = 0
        self._read_since_ping = 0

    @property
    def is_late(self) -> bool:
        """The peer's kernel has the ping, and the peer is not reading it.

        A ping that the network has lost is no reason to hold an update, which helps TCP find that.
        Nor is a lost pong, which shows when the peer's later answers arrive behind a gap.
        """
        if self._pinged_at is None or self._loop.time() - self._pinged_at <= LATE_S:
            return False
        progress = self._session.wire.progress()
        if self._out_of_order is not None and progress.out_of_order > self._out_of_order:
            return False
        return progress.acknowledged >= self._ping_ends

    @property
    def is_full(self) -> bool:
        return self._written_before_ping + self._written_since_ping > MAX_UNCONFIRMED_BYTES

    def wrote(self, size: int) -> None:
        if self._pinged_at is None and not self._written_since_ping:
            self._set_timer(AFTER_WRITE_S, self._ping)
        self._written_since_ping += size

    def read(self, size: int) -> None:
        self._read_since_ping += size
        if self._read_since_ping > BUSY_BYTES:
            self.answered(self.pings)

    def answered(self, number: int) -> None:
        if self._pinged_at is not None and number >= self._awaited:
            self._pinged_at = None
            self._written_before_ping = 0
            self._set_timer(AFTER_WRITE_S if self._written_since_ping else IDLE_S, self._ping)
            self._on_answer()

    def probe(self) -> None:
        """A ping beside the one that is being timed. Its pong answers that one too."""
        self.pings += 1
        self._session.ping(self.pings)

    def stop(self) -> None:
        self._pinged_at = None
        self._timer.cancel()

    def _ping(self) -> None:
        self.probe()
        self._awaited = self.pings
        if not self._session.wire.is_open:
            return
        progress = self._session.wire.progress()
        self._ping_ends = progress.written
        self._pinged_at = self._loop.time()
        self._written_before_ping = self._written_since_ping
        self._written_since_ping = self._read_since_ping = 0
        self._out_of_order = None
        overdue_s = max(progress.least_round_trip_ns / SECOND + _JITTER_S, OVERDUE_S)
        left_s = DEAD_S + progress.round_trip_ns / SECOND - overdue_s
        self._set_timer(overdue_s, partial(self._ask_again, left_s))

    def _ask_again(self, left_s: float) -> None:
        if self._session.wire.is_open:
            self._out_of_order = self._session.wire.progress().out_of_order
            self.probe()
        self._set_timer(left_s, self._give_up)

    def _give_up(self) -> None:
        problem = f"no answer to a ping for {DEAD_S:g} s. The network is down or the server hangs"
        self._session.wire.abort(LinkError(problem))

    def _set_timer(self, delay_s: float, callback: Callable[[], None]) -> None:
        self._timer.cancel()
        self._timer = self._loop.call_later(delay_s, callback)
