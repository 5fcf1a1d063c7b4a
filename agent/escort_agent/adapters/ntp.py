"""One connected UDP socket for each NTP server, so the kernel drops replies from anyone else."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from escort_agent.adapters.base import LONGEST_RETRY_S, Emit, now_ns
from escort_agent.config.keys import split_address
from escort_agent.config.sources import NTP_PORT, TimeConfig
from escort_agent.model.events import Received, Send

_RESOLVE_AGAIN_AFTER_UNANSWERED = 8


class _Server:
    def __init__(self, name: str, emit: Emit) -> None:
        self._name, self._emit = name, emit
        self._socket: socket.socket | None = None
        self._waiting: bytes | None = None
        self._unanswered = 0
        self._lost = asyncio.Event()

    def send(self, packet: bytes) -> None:
        if self._socket is None:
            self._waiting = packet
            return
        # A refusal is that of the last request. The core reports the silence.
        with suppress(OSError):
            self._socket.send(packet)
        self._unanswered += 1
        if self._unanswered > _RESOLVE_AGAIN_AFTER_UNANSWERED:
            self._lost.set()

    async def run(self) -> None:
        host, port = split_address("time.servers", self._name, NTP_PORT)
        loop, attempt = asyncio.get_running_loop(), 0
        while True:
            try:
                addresses = await loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
                family, kind, _, _, address = addresses[attempt % len(addresses)]
                with socket.socket(family, kind) as connection:
                    connection.setblocking(False)
                    connection.connect(address)
                    with self._listening(connection):
                        await self._lost.wait()
            except OSError:
                await asyncio.sleep(LONGEST_RETRY_S)
            attempt += 1

    @contextmanager
    def _listening(self, connection: socket.socket) -> Iterator[None]:
        loop = asyncio.get_running_loop()
        self._socket, self._unanswered = connection, 0
        self._lost.clear()
        loop.add_reader(connection, self._read, connection)
        if self._waiting:
            self.send(self._waiting)
            self._waiting = None
        try:
            yield
        finally:
            loop.remove_reader(connection)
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
