"""A small read-only HTTP/1.1 server that shares the event loop with the updates.

The standard library's server takes a thread for each client, and a busy thread holds the GIL for
5 ms at a time. Here clients take turns, each turn is followed by a rest, and nothing that a client
controls is unbounded.
"""

import asyncio
import re
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import NamedTuple

MAX_CONNECTIONS = 32
MAX_REQUEST_BYTES = 8192
REQUEST_TIMEOUT_S = 5.0
"""For one whole exchange, from waiting for the request to the answer's last byte."""

# A rest of four times the work holds a flood of requests to a fifth of one core.
_REST_PER_WORK = 4
_SHORTEST_REST_S = 0.001

_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_REQUEST_LINE = re.compile(rb"([A-Z]+) (/[^\s?]*)\S* HTTP/1\.([01])\r?\n")
# A body is never read, so the connection cannot be used after a request that has one.
_LAST_REQUEST = re.compile(rb"\n(connection:\s*close|content-length:|transfer-encoding:)", re.I)
_COMMON_HEADERS = (
    "Allow: GET, HEAD\r\n"
    "Cache-Control: no-store\r\n"
    "Content-Security-Policy: default-src 'self'; base-uri 'none'; form-action 'none'\r\n"
    "X-Content-Type-Options: nosniff\r\n"
)


class Response(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    code: HTTPStatus = HTTPStatus.OK


def plain(code: HTTPStatus, text: str) -> Response:
    return Response(f"{text}\n".encode(), code=code)


class Clients:
    """The connections to one listening socket. `respond` answers a GET of a path."""

    def __init__(self, respond: Callable[[str], Awaitable[Response]]) -> None:
        self._respond = respond
        self._turn = asyncio.Lock()
        self._tasks: dict[socket.socket, asyncio.Task[None]] = {}
        """The connection that has gone longest without a request comes first."""

    async def serve(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        try:
            while True:
                connection, _ = await asyncio.get_running_loop().sock_accept(listener)
                self._admit(connection)
                await asyncio.sleep(_SHORTEST_REST_S)
                # Refusing newcomers instead would let stuck clients lock everyone out.
                if len(self._tasks) > MAX_CONNECTIONS:
                    next(iter(self._tasks.values())).cancel()
        finally:
            for task in self._tasks.values():
                task.cancel()
            await asyncio.gather(*self._tasks.values(), return_exceptions=True)

    def _admit(self, connection: socket.socket) -> None:
        def close(_: object) -> None:
            del self._tasks[connection]
            connection.close()

        self._tasks[connection] = asyncio.create_task(self._converse(connection))
        self._tasks[connection].add_done_callback(close)

    @asynccontextmanager
    async def _taking_turn(self) -> AsyncIterator[None]:
        await self._turn.acquire()
        began = time.thread_time()
        try:
            yield
        finally:
            rest_s = max(_REST_PER_WORK * (time.thread_time() - began), _SHORTEST_REST_S)
            asyncio.get_running_loop().call_later(rest_s, self._turn.release)

    async def _converse(self, connection: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        unread = bytearray()
        stay_open = True
        with suppress(OSError):  # The client left, or ran out of time.
            while stay_open:
                async with asyncio.timeout(REQUEST_TIMEOUT_S):
                    head = await _read_head(connection, unread)
                    self._tasks[connection] = self._tasks.pop(connection)
                    async with self._taking_turn():
                        response, stay_open = await self._answer(head)
                    body = b"" if head and head.startswith(b"HEAD ") else response.body
                    await loop.sock_sendall(connection, _head(response, stay_open) + body)
            # Closing with bytes unread sends a reset. The end of the stream must get there first.
            connection.shutdown(socket.SHUT_WR)

    async def _answer(self, head: bytes | None) -> tuple[Response, bool]:
        """The response, and whether the connection can take another request."""
        if head is None:
            too_large = HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
            return plain(too_large, f"a request is at most {MAX_REQUEST_BYTES} bytes"), False
        if not (line := _REQUEST_LINE.match(head)):
            return plain(HTTPStatus.BAD_REQUEST, "this port speaks plain HTTP/1.1"), False
        method, path, minor_version = line.groups()
        if method not in (b"GET", b"HEAD"):
            return plain(HTTPStatus.METHOD_NOT_ALLOWED, "this server is read-only: use GET"), False
        stay_open = minor_version == b"1" and not _LAST_REQUEST.search(head)
        return await self._respond(path.decode("latin-1")), stay_open


async def _read_head(connection: socket.socket, unread: bytearray) -> bytes | None:
    """Take one request's line and headers off the connection; None if they are too long."""
    while not (end := _END_OF_HEAD.search(unread)):
        if len(unread) >= MAX_REQUEST_BYTES:
            return None
        if unread:  # Else a client that drips bytes would wake the loop for each one.
            await asyncio.sleep(0.02)
        data = await asyncio.get_running_loop().sock_recv(
            connection, MAX_REQUEST_BYTES - len(unread)
        )
        if not data:
            raise ConnectionResetError
        unread += data
    head = bytes(unread[: end.end()])
    del unread[: len(head)]
    return head


def _head(response: Response, stay_open: bool) -> bytes:
    return (
        f"HTTP/1.1 {response.code.value} {response.code.phrase}\r\n"
        f"Content-Type: {response.content_type}\r\n"
        f"Content-Length: {len(response.body)}\r\n"
        f"Connection: {'keep-alive' if stay_open else 'close'}\r\n"
        f"{_COMMON_HEADERS}\r\n"
    ).encode()
