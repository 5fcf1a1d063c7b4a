"""Keeps a link connected, sends a sample in time or not at all, and says what became of it."""

import asyncio
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.adapters.links.departure import Departure, is_best_alone, is_slow
from escort_agent.adapters.links.dialer import Dialer
from escort_agent.adapters.links.heartbeat import Heartbeat
from escort_agent.adapters.links.wire import MessageSession, Pong, Signal
from escort_agent.model.events import (
    Delivery,
    Dropped,
    Event,
    Link,
    LinkChanged,
    Outcome,
    Received,
    Send,
)
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

LONGEST_WAIT_NS = 900 * MILLISECOND  # The next sample is due by then.
# A waiting sample with less left is not worth the risk of a reset: the next one is almost due.
_LEAST_LIFE_NS = 100 * MILLISECOND
GOODBYE_S = 0.25  # Time for a nearby server to close first. Each stop may be this much slower.
# A flood of input can excuse pongs for ever. The core has given up on older updates than these.
_MAX_UNCONFIRMED = 256


class _Sample(NamedTuple):
    message: Send
    expires_ns: Monotonic
    was_up: bool


class _Connection(NamedTuple):
    session: MessageSession
    heartbeat: Heartbeat
    unconfirmed: deque[tuple[int, Send]]
    """Samples that were written, each with the number of the first ping behind it."""

    @property
    def has_room(self) -> bool:
        return self.session.wire.is_open and not self.heartbeat.is_full


class MessageLink:
    def __init__(self, link: Link, dialer: Dialer[MessageSession], emit: Emit) -> None:
        self._link = link
        self._dialer = dialer
        self._emit = emit
        self._connection: _Connection | None = None
        self._waiting: dict[str, _Sample] = {}

    async def run(self) -> None:
        def emit(event: Event) -> None:
            assert isinstance(event, LinkChanged)
            self._emit(replace(event, reports_delivery=True))

        errors = OSError, EOFError
        try:
            await keep_open(self._link, emit, self._converse, errors, self._dialer.explain)
        finally:
            self._dialer.spare.drop()

    def send(self, message: Send) -> None:
        connection = self._connection
        if message.stream is None:
            # The core repeats a request until it is answered, so none is kept for later.
            if connection and connection.has_room:
                connection.session.send(message.data)
                connection.heartbeat.wrote(len(message.data))
            elif connection:
                self._emit_soon(Dropped(now_ns(), self._link, "backlog"))
            return
        if older := self._waiting.get(message.stream):
            self._stop_waiting(older)
        now = now_ns()
        expires_ns = now + LONGEST_WAIT_NS if message.expires_ns is None else message.expires_ns
        sample = _Sample(message, expires_ns, bool(connection))
        if expires_ns <= now:
            self._report(message, "stalled")
        elif not self._write(sample):
            self._waiting[message.stream] = sample
            wait_s = (expires_ns - now) / SECOND
            asyncio.get_running_loop().call_later(wait_s, self._stop_waiting, sample)

    def _write(self, sample: _Sample) -> bool:
        connection, message = self._connection, sample.message
        if not connection or not connection.has_room or connection.heartbeat.is_late:
            return False
        session, heartbeat = connection.session, connection.heartbeat
        wire, expires_ns, ping = session.wire, sample.expires_ns, heartbeat.pings + 1
        if not (seen := wire.progress_if_room()):
            return False
        is_alone = is_best_alone(wire, seen, expires_ns - now_ns())
        with_ping = is_alone or is_slow(seen)
        if not session.send(message.data, expires_ns, ping if with_ping else 0):
            return False
        heartbeat.wrote(len(message.data), with_ping=with_ping)
        connection.unconfirmed.append((ping, message))
        if wire.is_open:
            prepare = self._dialer.spare.begin
            Departure(wire, seen.written, expires_ns, heartbeat.probe, prepare, is_alone)
        return True

    def _send_waiting(self) -> None:
        for stream, sample in list(self._waiting.items()):
            if sample.expires_ns - now_ns() > _LEAST_LIFE_NS and self._write(sample):
                del self._waiting[stream]

    def _stop_waiting(self, sample: _Sample) -> None:
        stream = sample.message.stream
        if stream is None or self._waiting.get(stream) is not sample:
            return
        del self._waiting[stream]
        if sample.was_up:
            self._emit_soon(Dropped(now_ns(), self._link, "stale"))
        was_held = sample.was_up and self._connection
        self._report(sample.message, "link_slow" if was_held else "link_down")

    def _report(self, message: Send, outcome: Outcome) -> None:
        if message.stream and message.timestamp:
            self._emit_soon(
                Delivery(now_ns(), self._link, message.stream, message.timestamp, outcome)
            )

    def _emit_soon(self, event: Event) -> None:
        # Not at once: the core may be in the middle of the event that caused this send.
        asyncio.get_running_loop().call_soon(self._emit, event)

    async def _converse(self, connected: Callable[[str], None]) -> None:
        session = await self._dialer.dial()
        heartbeat = Heartbeat(session, self._send_waiting)
        connection = _Connection(session, heartbeat, deque(maxlen=_MAX_UNCONFIRMED))
        try:
            session.wire.on_read = heartbeat.read
            self._connection = connection
            connected(f"{self._dialer.endpoint}{session.remark}")
            self._send_waiting()
            await self._listen(connection)
        except asyncio.CancelledError:
            self._connection = None
            heartbeat.stop()
            await _take_leave(session)
            raise
        finally:
            self._connection = None
            heartbeat.stop()
            session.wire.abort()
            for _, message in connection.unconfirmed:
                self._report(message, "unconfirmed")

    async def _listen(self, connection: _Connection) -> None:
        session, heartbeat, unconfirmed = connection
        while True:
            match await session.receive():
                case bytes() as data:
                    self._emit(Received(now_ns(), self._link, data))
                case Pong(number):
                    while unconfirmed and unconfirmed[0][0] <= number:
                        self._report(unconfirmed.popleft()[1], "delivered")
                    heartbeat.answered(number)
                case Signal.OVERSIZED | Signal.RETAINED as discarded:
                    self._emit(Dropped(now_ns(), self._link, discarded.value))
            await asyncio.sleep(0)  # Reading buffered input never yields, so a flood would not.


async def _take_leave(session: MessageSession) -> None:
    """Give the peer a moment to close first, because our own close is a reset."""
    session.goodbye()
    with suppress(OSError, EOFError):
        async with asyncio.timeout(GOODBYE_S):
            await session.wire.skip(sys.maxsize)
