"""Keeps a link connected, and sends a sample now or not at all."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.adapters.links.dialer import Dialer
from escort_agent.adapters.links.heartbeat import Heartbeat
from escort_agent.adapters.links.wire import Session, Signal
from escort_agent.model.events import Dropped, Link, Received, Send
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND

LONGEST_WAIT_NS = 900 * MILLISECOND  # The next sample is due by then.
GOODBYE_S = 0.25


class _Connection(NamedTuple):
    session: Session
    heartbeat: Heartbeat

    @property
    def has_room(self) -> bool:
        return self.session.wire.is_open and not self.heartbeat.is_full

    def write(self, data: bytes) -> None:
        self.session.send(data)
        self.heartbeat.wrote(len(data))


class _Waiting(NamedTuple):
    data: bytes
    since_ns: Monotonic
    was_up: bool
    """The core takes it as sent, so its loss must be counted."""


class MessageLink:
    def __init__(self, link: Link, dialer: Dialer, emit: Emit) -> None:
        self._link = link
        self._dialer = dialer
        self._emit = emit
        self._connection: _Connection | None = None
        self._waiting: dict[str, _Waiting] = {}

    async def run(self) -> None:
        errors = OSError, EOFError
        await keep_open(self._link, self._emit, self._converse, errors, self._dialer.explain)

    def send(self, message: Send) -> None:
        connection = self._connection
        if message.stream is None:
            # The core repeats a request until it is answered, so none is kept for later.
            if connection and connection.has_room:
                connection.write(message.data)
            elif connection:
                self._count("backlog")
            return
        self._forget(message.stream)
        if connection and connection.has_room and not connection.heartbeat.is_late:
            connection.write(message.data)
        else:
            self._forget_old()
            self._waiting[message.stream] = _Waiting(message.data, now_ns(), bool(connection))

    def _send_waiting(self) -> None:
        self._forget_old()
        while self._waiting and self._connection and self._connection.has_room:
            self._connection.write(self._waiting.pop(next(iter(self._waiting))).data)

    def _forget_old(self) -> None:
        for stream, waiting in list(self._waiting.items()):
            if now_ns() - waiting.since_ns > LONGEST_WAIT_NS:
                self._forget(stream)

    def _forget(self, stream: str) -> None:
        if (waiting := self._waiting.pop(stream, None)) and waiting.was_up:
            self._count("stale")

    def _count(self, why: str) -> None:
        # Not at once: the core may be in the middle of the event that caused this send.
        asyncio.get_running_loop().call_soon(lambda: self._emit(Dropped(now_ns(), self._link, why)))

    async def _converse(self, connected: Callable[[str], None]) -> None:
        session = await self._dialer.dial()
        heartbeat = Heartbeat(session, self._send_waiting)
        try:
            session.wire.on_read = heartbeat.read
            session.hello()
            self._connection = _Connection(session, heartbeat)
            connected(str(self._dialer.endpoint))
            self._send_waiting()
            await self._listen(session, heartbeat)
        except asyncio.CancelledError:
            self._connection = None
            heartbeat.stop()
            await _take_leave(session)
            raise
        finally:
            self._connection = None
            heartbeat.stop()
            session.wire.abort()

    async def _listen(self, session: Session, heartbeat: Heartbeat) -> None:
        while True:
            match await session.receive():
                case bytes() as data:
                    self._emit(Received(now_ns(), self._link, data))
                case Signal.PONG:
                    heartbeat.answered()
                case Signal.OVERSIZED | Signal.RETAINED as discarded:
                    self._emit(Dropped(now_ns(), self._link, discarded.value))
            await asyncio.sleep(0)  # Reading buffered input never yields, so a flood would not.


async def _take_leave(session: Session) -> None:
    """Give the peer a moment to close first, because our own close is a reset."""
    session.goodbye()
    with suppress(OSError, EOFError):
        async with asyncio.timeout(GOODBYE_S):
            await session.wire.skip(sys.maxsize)
