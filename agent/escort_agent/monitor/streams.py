"""A client's connection, plain or under TLS. All work on it is done in turns."""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")

# A rest of four times the work holds a flood of requests to a fifth of one core.
_REST_PER_WORK = 4
SHORTEST_REST_S = 0.001  # The shortest wait that epoll can time.
# What 2 ms of work earn. A display's request takes less, so it is answered in one waking.
_MOST_OWED_S = 0.008
DRIP_REST_S = 0.02  # Else a client that drips bytes would wake the loop for each one.
_RECORD_BYTES = 1 << 14  # The most that one TLS record holds.


class Turns:
    """`async with` takes a turn, which earns a rest. The rests are saved up, and taken as one."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._rested_s = 0.0
        """When the turns so far and their rests would be over."""
        self._began_cpu_s = 0.0

    async def __aenter__(self) -> None:
        await self._lock.acquire()
        self._rested_s = max(self._rested_s, time.monotonic())
        self._began_cpu_s = time.thread_time()

    async def __aexit__(self, *_: object) -> None:
        work_s = time.thread_time() - self._began_cpu_s
        self._rested_s += work_s + max(_REST_PER_WORK * work_s, SHORTEST_REST_S)
        if (owed_s := self._rested_s - time.monotonic()) > _MOST_OWED_S:
            asyncio.get_running_loop().call_later(owed_s, self._lock.release)
        else:
            self._lock.release()


class Stream:
    """Each method raises OSError when the client has gone."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection

    async def receive(self, most: int) -> bytes:
        if data := await asyncio.get_running_loop().sock_recv(self.socket, most):
            return data
        raise ConnectionResetError

    async def send(self, data: bytes) -> None:
        await asyncio.get_running_loop().sock_sendall(self.socket, data)

    async def finish(self) -> None:
        """Closing with bytes unread sends a reset. The end of the stream must get there first."""
        self.socket.shutdown(socket.SHUT_WR)


class TlsStream(Stream):
    """asyncio's own TLS would do handshakes out of turn, and takes 256 KiB for each client."""

    def __init__(self, connection: socket.socket, context: ssl.SSLContext, turns: Turns) -> None:
        super().__init__(connection)
        self._turns = turns
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    async def receive(self, most: int) -> bytes:
        """The first read also does the handshake."""
        if not (self._incoming.pending or self._tls.pending()):
            self._incoming.write(await super().receive(_RECORD_BYTES))
        if data := await self._drive(lambda: self._tls.read(most)):
            return data
        raise ConnectionResetError

    async def send(self, data: bytes) -> None:
        await self._drive(lambda: self._tls.write(data))

    async def finish(self) -> None:
        with suppress(ssl.SSLWantReadError):  # The client's own goodbye is not waited for.
            self._tls.unwrap()
        await super().send(self._outgoing.read())
        await super().finish()

    async def _drive(self, step: Callable[[], T]) -> T:
        while True:
            try:
                async with self._turns:
                    return step()
            except ssl.SSLWantReadError:
                pass
            finally:
                if self._outgoing.pending:
                    await super().send(self._outgoing.read())
            self._incoming.write(await super().receive(_RECORD_BYTES))
