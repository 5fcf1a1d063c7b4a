"""Where CAN frames go: a socketcand server, the kernel's vcan, or a real interface."""

import asyncio
import socket
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import can

from escort_agent.model.errors import UserError
from escort_hil.live.sockets import Address
from escort_hil.models.wheels import Frame
from escort_hil.scenario import Tables
from escort_hil.world import Trace

_MAX_UNREAD_BYTES = 1 << 20  # A client that is this far behind loses frames, as on a real bus.
_IFF_UP = 1  # linux/if.h


class SocketcandServer:
    """The raw mode of linux-can's socketcand, for a kernel without CAN."""

    def __init__(self, address: Address, trace: Trace) -> None:
        host, port = self._address = address
        self.wiring: Tables = {"interface": "socketcand", "host": host, "port": port}
        self._trace = trace
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.StreamWriter] = set()

    async def open(self) -> None:
        self._server = self._server or await asyncio.start_server(self._serve, *self._address)

    def close(self) -> None:
        if self._server:
            self._server.close()
            self._server = None
        for client in self._clients:
            client.transport.abort()

    def write(self, frames: list[Frame]) -> None:
        now = time.time()
        data = "".join(
            f"< frame {frame_id:0{8 if extended else 3}X} {now:.6f} {payload.hex().upper()} >"
            for frame_id, extended, payload in frames
        ).encode()
        for client in self._clients:
            keeps_up = client.transport.get_write_buffer_size() < _MAX_UNREAD_BYTES
            if keeps_up and not client.is_closing():
                client.write(data)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # asyncio logs a handler that ends by cancellation as a fault.
        ended = OSError, EOFError, asyncio.LimitOverrunError, asyncio.CancelledError
        with suppress(*ended):
            writer.write(b"< hi >")
            for _request in ("open", "rawmode"):
                await reader.readuntil(b">")
                writer.write(b"< ok >")
            # python-can takes the last "ok" for an error if a frame arrives in the same read.
            await asyncio.sleep(0.05)
            self._clients.add(writer)
            while True:
                request = await reader.readuntil(b">")
                self._trace.bus_writes += b"send" in request
                if b"echo" in request:
                    writer.write(b"< echo >")
        self._clients.discard(writer)
        writer.transport.abort()


class CanInterface:
    def __init__(self, interface: str, channel: str, bitrate: int | None = None) -> None:
        self.wiring: Tables = {"interface": interface, "channel": channel}
        self._options = self.wiring | ({"bitrate": bitrate} if bitrate else {})
        self._name = f"{interface}:{channel}"
        self._bus: can.BusABC | None = None

    async def open(self) -> None:
        try:
            self._bus = self._bus or can.Bus(**self._options, ignore_config=True)
        except Exception as error:  # Each back end has its own kinds.
            raise UserError(f"cannot open the CAN interface {self._name}: {error}") from error

    def close(self) -> None:
        if self._bus:
            self._bus.shutdown()
            self._bus = None

    def write(self, frames: list[Frame]) -> None:
        # A full queue loses frames, as a saturated bus does.
        with suppress(can.CanOperationError):
            for frame_id, extended, data in frames:
                message = can.Message(arbitration_id=frame_id, is_extended_id=extended, data=data)
                if self._bus:
                    self._bus.send(message, timeout=0)


def claim_vcan(stack: AsyncExitStack) -> CanInterface | None:
    """A vcan interface that is up, and that no other run is using. Making one would need root."""
    for interface in sorted(Path("/sys/class/net").glob("vcan*")):
        with suppress(OSError):
            if int((interface / "flags").read_text(), 16) & _IFF_UP:
                # An abstract socket is a lock that ends with its holder.
                lock = stack.enter_context(socket.socket(socket.AF_UNIX))
                lock.bind(f"\0escort-hil/{interface.name}")
                return CanInterface("socketcan", interface.name)
    return None
