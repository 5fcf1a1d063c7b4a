"""One TCP or TLS connection that never delivers late, and what a protocol on it must offer."""

import asyncio
import fcntl
import socket
import ssl
import struct
import termios
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from typing import NamedTuple, Protocol, Self

from escort_agent.adapters.base import now_ns
from escort_agent.model.moments import Monotonic

# The kernel would resend a lost update for minutes. With this it gives up the connection instead,
# even while the agent is stalled and departure.py cannot act. A second is an update's whole life.
UNACKNOWLEDGED_MS = 1000
# The least that TCP's timer adds to the round trip. Linux's own 200 ms is too long to resend an
# update in time on a path of 0.7 s. It must stay over the 100 ms by which a ping follows an update.
TIMER_MARGIN_MS = 130
_TCP_RTO_MIN_US = 45  # From linux/tcp.h. A kernel before 6.15 refuses it, and keeps its own.
# Room for an update of each of many escorts at once, and little for a backlog to hide in.
SEND_BUFFER_BYTES = 32 << 10
_CHUNK_BYTES = 64 << 10  # asyncio's own limit for a stream's buffer.
# Of Linux's struct tcp_info: rto, unacked, sacked, lost, retrans, rtt, total_retrans, bytes_acked,
# notsent_bytes, min_rtt and rcv_ooopack. Before Linux 5.4 it ends short of the last.
_TCP_INFO = struct.Struct("=8xI12xIIII28xI28xI16xQ16xII72xI")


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
    in_flight: int = 0
    """Segments that have been sent and are not acknowledged."""
    timeout_ns: int = 0
    """How long TCP's timer waits before a resend."""
    lost: int = 0
    """Segments that are known to be lost."""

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
        with suppress(OSError):
            sock.setsockopt(socket.IPPROTO_TCP, _TCP_RTO_MIN_US, TIMER_MARGIN_MS * 1000)
        await asyncio.get_running_loop().sock_connect(sock, (address, port))
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, UNACKNOWLEDGED_MS)
    except BaseException:
        sock.close()
        raise
    return sock


def _tcp_info(sock: socket.socket) -> tuple[int, ...]:
    info = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
    return _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\0"))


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
        after = _tcp_info(self._socket)
        while True:  # until no acknowledgement has come between the two readings
            (queued,) = struct.unpack("i", fcntl.ioctl(self._socket, termios.TIOCOUTQ, bytes(4)))
            before, after = after, _tcp_info(self._socket)
            if before == after:
                break
        timeout_us, in_flight, sacked, lost, resent, round_trip_us = after[:6]
        resends, acknowledged, unsent, least_us, early = after[6:]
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
            in_flight=in_flight,
            lost=lost,
            timeout_ns=1000 * timeout_us,
        )
        return self._seen

    def progress_if_room(self) -> Progress | None:
        """An account since the last write, or None if more might have to wait in asyncio's buffer.

        Nothing expires there. The kernel's queue only shrinks between writes, so an earlier account
        that shows room spares an update three system calls.
        """
        seen = self._seen if self._seen and self._seen.has_room else self.progress()
        return seen if seen.has_room else None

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

    def send(self, data: bytes, expires_ns: Monotonic | None = None, ping: int = 0) -> bool:
        """Whether it was written. A ping with this number, if any, follows in the same write."""

    def ping(self, number: int) -> None: ...

    async def receive(self) -> bytes | Signal | Pong:
        """Read one frame or packet, holding no more than the largest message allowed."""

    def goodbye(self) -> None:
        """The agent is stopping."""
