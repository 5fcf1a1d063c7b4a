"""A client for socketcand's raw mode.

python-can has one, but it spins at full CPU while the server refuses and after it hangs up, and
it makes an object of every frame on the bus.
"""

import asyncio
import ipaddress
import re
import socket
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.can_batch import BUS_OFF, Batch, Heard, StampClock
from escort_agent.config.can import CanConfig
from escort_agent.model.events import SendCan
from escort_agent.model.units import SECOND

HANDSHAKE_S = 2.0  # Three round trips, with time for one lost packet.
# If every echo came back at once for this long, no queue is left, and the server's clock has moved.
CLEAR_S = 10.0
_READ_BYTES = 1 << 18  # About 5,000 frames, which is over a second of a full 500 kbit/s bus.
_LONGEST_ELEMENT = 256  # Just over the longest frame that _FRAME takes.
_ECHO = b"< echo >"
_FRAME = re.compile(rb"< frame ([0-9A-Fa-f]{1,8}) (\d{1,12}(?:\.\d{0,9})?) ([0-9A-Fa-f ]{0,192})>")
_ERROR = re.compile(rb"< error ([0-9A-Fa-f]{1,8}) ")
# Timestamps that are further than this from the host's clock come from another clock.
_SAME_CLOCK_S = 60.0


class LinkLag:
    """How far the server's stream is behind the bus.

    Timestamps show a lag that grows. One that was there from the start shows in the round trip of
    an echo, which queues with the frames.
    """

    def __init__(self, on_this_host: bool) -> None:
        self._on_this_host = on_this_host
        self._clock = StampClock()
        self._answers = False
        self._asked_s: float | None = None
        self._waited_s = 0.0
        self._round_trip_s = 0.0
        self._clear_since_s = 0.0

    def wants_echo(self, answered: bool, at_s: float) -> bool:
        """Call it after each read. One echo is on its way at a time."""
        if self._asked_s is not None and not answered:
            self._waited_s, self._clear_since_s = at_s - self._asked_s, at_s
            return False
        self._answers |= answered
        self._round_trip_s, self._waited_s, self._asked_s = self._waited_s, 0.0, at_s
        return True

    def of(self, stamp_s: float, at_s: float, unix_s: float) -> float:
        lag_s = self._clock.lag_s(stamp_s, at_s)
        if not self._answers:
            by_host_s = unix_s - stamp_s
            same_clock = self._on_this_host and by_host_s < _SAME_CLOCK_S
            return max(lag_s, by_host_s) if same_clock else lag_s
        if lag_s < 0.1:  # Within the period between two reads, so no queue shows.
            self._clear_since_s = at_s
        elif at_s - self._clear_since_s > CLEAR_S:
            self._clock = StampClock()
        return max(lag_s, self._waited_s, self._round_trip_s)


def parse_frames(data: bytes) -> list[Heard]:
    if any(int(error, 16) & BUS_OFF for error in _ERROR.findall(data)):
        raise OSError("the controller is bus-off")
    frames = []
    for frame_id, stamp, digits in _FRAME.findall(data):
        try:
            payload = bytes.fromhex(digits.decode())
        except ValueError:
            continue
        frames.append((int(frame_id, 16), len(frame_id) > 3, payload, float(stamp)))
    return frames


class Socketcand:
    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._unread = b""
        self._lag = LinkLag(ipaddress.ip_address(connection.getpeername()[0]).is_loopback)

    def read(self) -> Batch:
        """The frames that are waiting. Never blocks."""
        at_s, unix_s, new = int(now_ns()) / SECOND, time.time(), b""
        with suppress(BlockingIOError):
            if not (new := self._socket.recv(_READ_BYTES)):
                raise ConnectionError("closed by the other end")
        data = self._unread + new
        end = data.rfind(b">") + 1
        self._unread = data[end:][-_LONGEST_ELEMENT:]
        if self._lag.wants_echo(_ECHO in data, at_s):
            self._socket.send(_ECHO)
        if not (frames := parse_frames(data[:end])):
            return Batch()
        newest_s = frames[-1][3]
        now_s = newest_s + self._lag.of(newest_s, at_s, unix_s)
        return Batch(frames, now_s, len(new) < _READ_BYTES)

    def write(self, frame: SendCan) -> None:
        frame_id = f"{frame.frame_id:0{8 if frame.extended else 3}X}"
        self._socket.send(f"< send {frame_id} {len(frame.data)} {frame.data.hex(' ')} >".encode())

    async def ask(self, request: str, answer: str) -> None:
        loop = asyncio.get_running_loop()
        await loop.sock_sendall(self._socket, request.encode())
        while b">" not in self._unread and len(self._unread) < _LONGEST_ELEMENT:
            if not (data := await loop.sock_recv(self._socket, _LONGEST_ELEMENT)):
                raise ConnectionError("closed by the other end")
            self._unread += data
        said, end, self._unread = self._unread.partition(b">")
        if (said + end).strip() != answer.encode():
            raise ConnectionError(f"expected {answer}, got {(said + end).decode('latin-1')!a:.80}")


@asynccontextmanager
async def open_socketcand(config: CanConfig) -> AsyncIterator[Socketcand]:
    address = config.host, config.port
    with await asyncio.to_thread(socket.create_connection, address, HANDSHAKE_S) as connection:
        connection.setblocking(False)
        # A quiet bus and a server that lost power look alike, so let TCP find out within 5 s.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 2)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 1)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 5000)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        bus = Socketcand(connection)
        async with asyncio.timeout(HANDSHAKE_S):
            await bus.ask("", "< hi >")
            await bus.ask(f"< open {config.channel} >", "< ok >")
            await bus.ask("< rawmode >", "< ok >")
        yield bus
