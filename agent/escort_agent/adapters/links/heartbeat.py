"""Finds out whether the peer is reading what we write.

A frozen peer's kernel goes on acknowledging data, and would hand it all over on the peer's return.
So a ping follows each write, and until it is answered we know the peer has not read that far.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from escort_agent.adapters.links.wire import LinkError, MessageSession, Progress
from escort_agent.model.units import SECOND

AFTER_WRITE_S = 0.1  # Apart from the update, so that the peer does not answer it first.
IDLE_S = 1.0  # As often as with updates, and well within MQTT's keep-alive of 3 s.
LATE_S = 0.75  # With AFTER_WRITE_S, less than the shortest interval between updates.
# A pong that is this late is asked for again, so that TCP finds a lost ping or pong before the next
# update. On a path with a short round trip, TCP's own timer has done so by then.
OVERDUE_S = 0.45
_JITTER_S = 0.03  # Past the least round trip. Too little costs only a needless ping.
DEAD_S = 2.0  # Beyond the round trip, so that TCP has time to resend a lost ping or pong.
# A pong can be queued behind a flood or a long message, so this much input also shows life.
BUSY_BYTES = 4 << 10
# Hundreds of requests. It bounds the memory that a peer which does not read can cost.
MAX_UNCONFIRMED_BYTES = 256 << 10


class _Ping(NamedTuple):
    number: int
    at_s: float
    progress: Progress
    """Just after it was written."""
    is_with_write: bool


class Heartbeat:
    def __init__(self, session: MessageSession, on_answer: Callable[[], None]) -> None:
        self._session = session
        self._on_answer = on_answer
        self._loop = asyncio.get_running_loop()
        self._timer = self._loop.call_later(IDLE_S, self._ping)
        self.pings = 0
        self._awaited: _Ping | None = None
        self._next: _Ping | None = None
        """One that went with the newest write, while an older one was awaited."""
        self._out_of_order: int | None = None
        """The kernel's count when the pong became overdue."""
        self._written_before_ping = 0
        self._written_since_ping = 0
        self._read_since_ping = 0

    @property
    def is_late(self) -> bool:
        """The peer's kernel has the ping, and the peer is not reading it.

        A ping that the network has lost is no reason to hold an update, which helps TCP find that.
        Nor is a lost pong, which shows when the peer's later answers arrive behind a gap.
        """
        if not self._awaited or self._loop.time() - self._awaited.at_s <= LATE_S:
            return False
        progress = self._session.wire.progress()
        if self._out_of_order is not None and progress.out_of_order > self._out_of_order:
            return False
        return progress.acknowledged >= self._awaited.progress.written

    @property
    def is_full(self) -> bool:
        return self._written_before_ping + self._written_since_ping > MAX_UNCONFIRMED_BYTES

    def wrote(self, size: int, *, with_ping: bool = False) -> None:
        """`with_ping` says that the write ended with the next ping, so that it needs no other."""
        if not self._awaited and not self._written_since_ping:
            self._set_timer(AFTER_WRITE_S, self._ping)
        self._written_since_ping += size
        self.pings += with_ping
        self._next = self._last_ping(is_with_write=True) if with_ping else None
        if self._next and not self._awaited:
            self._await(self._next)

    def read(self, size: int) -> None:
        self._read_since_ping += size
        if self._read_since_ping > BUSY_BYTES:
            self.answered(self.pings)

    def answered(self, number: int) -> None:
        if not self._awaited or number < self._awaited.number:
            return
        if self._next and number < self._next.number:
            self._await(self._next)
        else:
            self._awaited = self._next = None
            self._written_before_ping = 0
            self._set_timer(AFTER_WRITE_S if self._written_since_ping else IDLE_S, self._ping)
        self._on_answer()

    def probe(self) -> None:
        """A ping beside the one that is being timed. Its pong answers that one too."""
        self.pings += 1
        self._session.ping(self.pings)

    def stop(self) -> None:
        self._awaited = None
        self._timer.cancel()

    def _ping(self) -> None:
        self.probe()
        if ping := self._last_ping(is_with_write=False):
            self._await(ping)

    def _last_ping(self, *, is_with_write: bool) -> _Ping | None:
        """None if writing it has closed the connection."""
        if not self._session.wire.is_open:
            return None
        return _Ping(self.pings, self._loop.time(), self._session.wire.progress(), is_with_write)

    def _await(self, ping: _Ping) -> None:
        self._awaited, self._next, self._out_of_order = ping, None, None
        self._written_before_ping = self._written_since_ping
        self._written_since_ping = self._read_since_ping = 0
        overdue_s = max(ping.progress.least_round_trip_ns / SECOND + _JITTER_S, OVERDUE_S)
        self._set_timer(ping.at_s + overdue_s - self._loop.time(), partial(self._ask_again, ping))

    def _ask_again(self, ping: _Ping) -> None:
        if self._session.wire.is_open:
            progress = self._session.wire.progress()
            self._out_of_order = progress.out_of_order
            # One that was lost with its update is left to departure.py, which a ping could hinder.
            if not ping.is_with_write or progress.acknowledged >= ping.progress.written:
                self.probe()
        dead_at_s = ping.at_s + ping.progress.round_trip_ns / SECOND + DEAD_S
        self._set_timer(dead_at_s - self._loop.time(), self._give_up)

    def _give_up(self) -> None:
        problem = f"no answer to a ping for {DEAD_S:g} s. The network is down or the server hangs"
        self._session.wire.abort(LinkError(problem))

    def _set_timer(self, delay_s: float, callback: Callable[[], None]) -> None:
        self._timer.cancel()
        self._timer = self._loop.call_later(delay_s, callback)
