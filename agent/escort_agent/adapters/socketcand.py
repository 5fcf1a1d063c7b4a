"""A client for socketcand's raw mode.

python-can has one, but it spins at full CPU while the server refuses and after it hangs up, and
it makes an object of every frame on the bus.
"""

import asyncio
import re
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from escort_agent.config.can import CanConfig
from escort_agent.model.events import SendCan

HANDSHAKE_S = 2.0
BUS_OFF = 0x40  # CAN_ERR_BUSOFF in linux/can/error.h
_READ_BYTES = 1 << 17
_LONGEST_ELEMENT = 256
_FRAME = re.compile(rb"< frame ([0-9A-Fa-f]{1,8}) [0-9.]+ ([0-9A-Fa-f ]{0,192})>")
_ERROR = re.compile(rb"< error ([0-9A-Fa-f]{1,8}) ")


class Socketcand:
    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._unread = b""

    def read(self) -> list[tuple[int, bool, bytes]]:
        """The frames that are waiting. Never blocks."""
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return []
        if not data:
            raise ConnectionError("closed by the other end")
        data = self._unread + data
        end = data.rfind(b">") + 1
        self._unread = data[end:][-_LONGEST_ELEMENT:]
        if any(int(error, 16) & BUS_OFF for error in _ERROR.findall(data, 0, end)):
            raise OSError("the controller is bus-off")
        frames = []
        for frame_id, payload in _FRAME.findall(data, 0, end):
            try:
                frames.append(
                    (int(frame_id, 16), len(frame_id) > 3, bytes.fromhex(payload.decode()))
                )
            except ValueError:
                continue
        return frames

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
