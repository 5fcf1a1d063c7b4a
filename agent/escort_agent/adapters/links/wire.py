"""One TCP or TLS connection that never delivers late, and what a protocol on it must offer."""

import asyncio
import socket
import ssl
import struct
from collections.abc import Callable
from enum import Enum
from typing import Protocol, Self

# The kernel would resend a lost update for minutes. With this it gives up the connection instead.
UNACKNOWLEDGED_MS = 1000
SEND_BUFFER_BYTES = 32 << 10
_CHUNK_BYTES = 64 << 10


class LinkError(OSError):
    """A failure that is already worded for the installer."""


class Signal(Enum):
    """What a peer can send besides a message. A discarded message's value is its Dropped.why."""

    PONG = "pong"
    OTHER = "other"
    OVERSIZED = "oversized"
    RETAINED = "retained"


async def connect(address: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    sock = socket.socket(family)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        # Closing, also by kill -9, discards what is unsent instead of flushing it.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        await asyncio.get_running_loop().sock_connect(sock, (address, port))
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, UNACKNOWLEDGED_MS)
    except BaseException:
        sock.close()
        raise
    return sock


class Wire:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self.on_read: Callable[[int], None] = lambda size: None

    @classmethod
    async def over(cls, sock: socket.socket, tls: ssl.SSLContext | None, host: str) -> Self:
        name = host if tls else None
        return cls(*await asyncio.open_connection(sock=sock, ssl=tls, server_hostname=name))

    @property
    def is_open(self) -> bool:
        return not self._writer.is_closing()

    def write(self, data: bytes) -> None:
        if self.is_open:
            self._writer.write(data)

    async def read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            data += await self._read_some(size - len(data))
        return bytes(data)

    async def skip(self, size: int) -> None:
        while size:
            size -= len(await self._read_some(size))

    async def read_through(self, end: bytes) -> bytes:
        """Raises asyncio.LimitOverrunError after 64 KiB."""
        return await self._reader.readuntil(end)

    async def _read_some(self, most: int) -> bytes:
        chunk = await self._reader.read(min(most, _CHUNK_BYTES))
        if not chunk:
            raise EOFError
        self.on_read(len(chunk))
        return chunk

    def abort(self, why: LinkError | None = None) -> None:
        """Close at once. Whoever is reading gets `why`."""
        if why:
            self._reader.set_exception(why)
        self._writer.transport.abort()


class Session(Protocol):
    """WebSocket or MQTT on one wire. Failures are OSError or EOFError."""

    wire: Wire

    async def handshake(self) -> None: ...

    def hello(self) -> None:
        """This connection is the one that will be used."""

    def send(self, data: bytes) -> None: ...

    def ping(self) -> None: ...

    async def receive(self) -> bytes | Signal:
        """Read one frame or packet, holding no more than the largest message allowed."""

    def goodbye(self) -> None:
        """The agent is stopping."""
