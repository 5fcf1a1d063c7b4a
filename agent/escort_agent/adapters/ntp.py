"""One connected UDP socket for each NTP server, so the kernel drops replies from anyone else."""

import asyncio
import itertools
import socket
from contextlib import ExitStack, suppress
from typing import Any

from escort_agent.adapters.base import LONGEST_RETRY_S, Emit, now_ns
from escort_agent.config.keys import split_address
from escort_agent.config.sources import NTP_PORT, TimeConfig
from escort_agent.model.events import Received, Send
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND

_RESOLVE_AGAIN_AFTER_UNANSWERED = 8  # A server that stays silent may have moved to another address.
# A request that left later would spoil its round trip, and come too close before the next.
_LONGEST_WAIT_NS = 100 * MILLISECOND


class _Server:
    def __init__(self, name: str, emit: Emit) -> None:
        self._name, self._emit = name, emit
        self._socket: socket.socket | None = None
        self._waiting: tuple[bytes, Monotonic] | None = None
        self._unanswered = 0
        self._lost = asyncio.Event()

    def send(self, packet: bytes) -> None:
        if self._socket is None:
            self._waiting = packet, now_ns()
            return
        # A refusal is about the previous request. The core reports the silence.
        with suppress(OSError):
            self._socket.send(packet)
        self._unanswered += 1
        if self._unanswered > _RESOLVE_AGAIN_AFTER_UNANSWERED:
            self._lost.set()

    async def run(self) -> None:
        """The last address stays in use while its name is looked up again, and if that fails."""
        host, port = split_address("time.servers", self._name, NTP_PORT)
        loop, addresses = asyncio.get_running_loop(), []
        try:
            for attempt in itertools.count():
                with suppress(OSError):
                    addresses = await loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
                if addresses and self._connect(*addresses[attempt % len(addresses)]):
                    await self._lost.wait()
                else:
                    await asyncio.sleep(LONGEST_RETRY_S)
        finally:
            self._close()

    def _connect(self, family: int, kind: int, _protocol: int, _name: str, address: Any) -> bool:
        try:
            with ExitStack() as unless_connected:
                connection = unless_connected.enter_context(socket.socket(family, kind))
                connection.setblocking(False)
                connection.connect(address)
                unless_connected.pop_all()
        except OSError:
            return False
        self._close()
        self._socket, self._unanswered = connection, 0
        self._lost.clear()
        asyncio.get_running_loop().add_reader(connection, self._read, connection)
        waiting, self._waiting = self._waiting, None
        if waiting and now_ns() - waiting[1] <= _LONGEST_WAIT_NS:
            self.send(waiting[0])
        return True

    def _close(self) -> None:
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = None

    def _read(self, connection: socket.socket) -> None:
        try:
            data = connection.recv(512)
        except OSError:
            return
        self._unanswered = 0
        self._emit(Received(now_ns(), "ntp", data, self._name))


class NtpSockets:
    def __init__(self, config: TimeConfig, emit: Emit) -> None:
        self._servers = {name: _Server(name, emit) for name in config.servers}

    def send(self, message: Send) -> None:
        self._servers[message.peer or ""].send(message.data)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for server in self._servers.values():
                tasks.create_task(server.run())
            await asyncio.Event().wait()
