"""A WebSocket server for the FMS or the AMS, which can stop, hang, or change its certificate."""

import asyncio
import logging
import ssl
from collections.abc import Callable
from contextlib import suppress

from websockets.asyncio.server import Server, ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

from escort_hil.live.sockets import Address, text

# The faults make handshakes fail on purpose.
_QUIET = logging.Logger(__name__, logging.CRITICAL)


class WebSocketPeer:
    def __init__(
        self,
        address: Address,
        connected: Callable[[], None],
        received: Callable[[bytes], None],
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.url = f"{'wss' if tls else 'ws'}://{text(address)}/"
        self._address, self._connected, self._received = address, connected, received
        self._server: Server | None = None
        self._tls = tls
        self._answering = asyncio.Event()
        self._answering.set()

    async def present(self, tls: ssl.SSLContext) -> None:
        """Use this certificate from the next `open` on."""
        if tls is not self._tls:
            await self.close()
            self._tls = tls

    async def open(self) -> None:
        self._server = self._server or await serve(
            self._serve,
            *self._address,
            ssl=self._tls,
            process_request=self._hold_while_hung,
            ping_interval=None,
            logger=_QUIET,
        )

    async def close(self) -> None:
        """As a crash does, without a goodbye."""
        if server := self._server:
            self._cut()
            self._answering.set()
            self._server = None
            server.close()
            await server.wait_closed()

    def hang(self, hung: bool) -> None:
        """What is sent to a hung peer is lost: it comes back as a restarted host does."""
        if hung:
            self._answering.clear()
            for connection in self._connections():
                connection.transport.pause_reading()
        elif not self._answering.is_set():
            self._cut()
            self._answering.set()

    def send(self, data: bytes) -> None:
        if self._answering.is_set():
            broadcast(self._connections(), data.decode())

    def _connections(self) -> set[ServerConnection]:
        return self._server.connections if self._server else set()

    def _cut(self) -> None:
        for connection in self._connections():
            connection.transport.abort()

    async def _hold_while_hung(self, *_: object) -> None:
        await self._answering.wait()

    async def _serve(self, connection: ServerConnection) -> None:
        self._connected()
        with suppress(ConnectionClosed):
            while True:
                self._received(await connection.recv(decode=False))
