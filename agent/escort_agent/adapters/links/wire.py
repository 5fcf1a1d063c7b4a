"""One TCP or TLS connection that never delivers late, and what a protocol on it must offer."""

import asyncio
import fcntl
import socket
import ssl
import struct
import termios
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol, Self

from escort_agent.adapters.base import now_ns
from escort_agent.model.moments import Monotonic

# The kernel would resend a lost update for minutes. With this it gives up the connection instead,
# even while the agent is stalled and departure.py cannot act.
UNACKNOWLEDGED_MS = 1000
SEND_BUFFER_BYTES = 32 << 10
_CHUNK_BYTES = 64 << 10
# Of Linux's struct tcp_info: sacked, lost, retrans, rtt, total_retrans, bytes_acked, notsent_bytes,
# min_rtt and rcv_ooopack. Before Linux 5.4 it ends short of the last.
_TCP_INFO = struct.Struct("=28xIII28xI28xI16xQ16xII72xI")


class LinkError(OSError):
    """A failure that is already worded for the installer."""


class Signal(Enum):
    """What a peer can send besides a message. A discarded message's value is its Dropped.why."""

    OTHER = "other"
    OVERSIZED = "oversized"
    RETAINED = "retained"


class Pong(NamedTuple):
    """The peer has read everything up to this ping. Each connection numbers its pings from 1."""

    number: int


class Progress(NamedTuple):
    """The kernel's account of a connection. The first three count bytes from its start."""

    written: int
    sent: int
    acknowledged: int
    resends: int
    is_repairing: bool
    """Segments are known to be lost, and each of them has been resent."""
    has_gap: bool
    """The peer holds segments that lie beyond a lost one."""
    round_trip_ns: int
    least_round_trip_ns: int
    out_of_order: int = 0
    """How many of the peer's packets have come behind a lost one, and so could not be read."""

    @property
    def has_room(self) -> bool:
        return self.written - self.acknowledged <= SEND_BUFFER_BYTES // 2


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
        self._socket = writer.get_extra_info("socket")
        self.on_read: Callable[[int], None] = lambda size: None
        self._seen: Progress | None = None
        """The kernel's last account, unless something has been written since."""

    @classmethod
    async def over(cls, sock: socket.socket, tls: ssl.SSLContext | None, host: str) -> Self:
        name = host if tls else None
        return cls(*await asyncio.open_connection(sock=sock, ssl=tls, server_hostname=name))

    @property
    def is_open(self) -> bool:
        # Under TLS, the socket closes a turn of the loop before the writer knows.
        return not self._writer.is_closing() and self._socket.fileno() >= 0

    def write(self, data: bytes, expires_ns: Monotonic | None = None) -> bool:
        """Whether it was written. The time is checked last, as a stall can come at any line."""
        if not self.is_open or (expires_ns is not None and now_ns() >= expires_ns):
            return False
        self._writer.write(data)
        self._seen = None
        return True

    def progress(self) -> Progress:
        """Only while it is open."""
        after = self._tcp_info()
        while True:  # until no acknowledgement has come between the two readings
            (queued,) = struct.unpack("i", fcntl.ioctl(self._socket, termios.TIOCOUTQ, bytes(4)))
            before, after = after, self._tcp_info()
            if before == after:
                break
        sacked, lost, resent, round_trip_us, resends, acknowledged, unsent, least_us, early = after
        self._seen = Progress(
            written=acknowledged + queued,
            sent=acknowledged + queued - unsent,
            acknowledged=acknowledged,
            resends=resends,
            is_repairing=0 < lost <= resent,
            has_gap=sacked > 0,
            round_trip_ns=1000 * round_trip_us,
            least_round_trip_ns=1000 * least_us,
            out_of_order=early,
        )
        return self._seen

    def written_if_room(self) -> int | None:
        """How much has been written, or None if more might have to wait in asyncio's buffer.

        Nothing expires there. The kernel's queue only shrinks between writes, so an earlier account
        that shows room spares an update three system calls.
        """
        seen = self._seen if self._seen and self._seen.has_room else self.progress()
        return seen.written if seen.has_room else None

    def _tcp_info(self) -> tuple[int, ...]:
        info = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        return _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\0"))

    async def read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            data += await self.read_some(size - len(data))
        return bytes(data)

    async def skip(self, size: int) -> None:
        while size:
            size -= len(await self.read_some(size))

    async def read_through(self, end: bytes) -> bytes:
        """Raises asyncio.LimitOverrunError after 64 KiB."""
        return await self._reader.readuntil(end)

    async def read_some(self, most: int) -> bytes:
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
    """What the dialer needs of a protocol on one wire. Failures are OSError or EOFError."""

    wire: Wire

    async def handshake(self) -> None: ...

    def should_redial(self, error: BaseException | None) -> bool:
        """Told how the chosen handshake ended. True to drop it, and at once try another way."""
        return False


class MessageSession(Session, Protocol):
    """WebSocket or MQTT."""

    @property
    def remark(self) -> str:
        """What an installer should know about this connection, to go after its address."""

    def send(self, data: bytes, expires_ns: Monotonic | None = None) -> bool:
        """Whether it was written."""

    def ping(self, number: int) -> None: ...

    async def receive(self) -> bytes | Signal | Pong:
        """Read one frame or packet, holding no more than the largest message allowed."""

    def goodbye(self) -> None:
        """The agent is stopping."""
