"""A small HTTP/1.1 server that shares the event loop with the updates. h11 does the parsing.

The standard library's server takes a thread for each client, and a busy thread holds the GIL for
5 ms at a time. Here clients take turns, each turn earns a rest, and nothing that a client
controls is unbounded.
"""

import asyncio
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple, TypeAlias

import h11

from escort_agent.monitor.streams import DRIP_REST_S, SHORTEST_REST_S, Stream, TlsStream, Turns

MAX_CONNECTIONS = 32
MAX_REQUEST_BYTES = 8192
"""For the line, the headers and the body together."""
REQUEST_TIMEOUT_S = 5.0
"""For one whole exchange, from waiting for the request to the answer's last byte."""

_COMMON_HEADERS = (
    ("Cache-Control", "no-store"),
    ("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'"),
    ("X-Content-Type-Options", "nosniff"),
)


class Request(NamedTuple):
    method: str
    path: str
    headers: dict[str, str]
    """By lower-case name. The values of a repeated header are joined with commas."""
    body: bytes
    peer: str
    """The client's IP address."""
    local: str
    """The IP address that it connected to."""
    tls: bool


class Response(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    code: HTTPStatus = HTTPStatus.OK
    headers: tuple[tuple[str, str], ...] = ()


Respond: TypeAlias = Callable[[Request], Awaitable[Response]]


def plain(code: HTTPStatus, text: str, *headers: tuple[str, str]) -> Response:
    return Response(f"{text}\n".encode(), code=code, headers=headers)


class Refusal(Exception):
    """Ends the handling of a request with this answer."""

    def __init__(self, code: HTTPStatus, text: str, *headers: tuple[str, str]) -> None:
        self.response = plain(code, text, *headers)


class Clients:
    """The connections to one listening socket."""

    def __init__(self, respond: Respond, turns: Turns, tls: ssl.SSLContext | None = None) -> None:
        self._respond, self._turns, self._tls = respond, turns, tls
        self._tasks: dict[socket.socket, asyncio.Task[None]] = {}
        """The connection that has gone longest without a request comes first."""

    async def serve(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        try:
            while True:
                connection, _ = await asyncio.get_running_loop().sock_accept(listener)
                self._admit(connection)
                await asyncio.sleep(SHORTEST_REST_S)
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

    async def _converse(self, connection: socket.socket) -> None:
        stream = TlsStream(connection, self._tls, self._turns) if self._tls else Stream(connection)
        unread: bytes | None = b""
        with suppress(OSError):  # The client left, or ran out of time.
            while unread is not None:
                async with asyncio.timeout(REQUEST_TIMEOUT_S):
                    unread = await self._exchange(stream, unread)
            async with asyncio.timeout(REQUEST_TIMEOUT_S):
                await stream.finish()

    async def _exchange(self, stream: Stream, unread: bytes) -> bytes | None:
        """Answer one request. Returns what came after it, or None if it must be the last."""
        reader, method = _Reader(stream, unread), ""
        try:
            request = await reader.read()
            self._tasks[stream.socket] = self._tasks.pop(stream.socket)
            method, response = request.method, await self._answer(request)
        except Refusal as refusal:
            response = refusal.response
        parser = reader.parser
        stay_open = bool(method) and parser.their_state is not h11.MUST_CLOSE
        headers = [
            ("Content-Type", response.content_type),
            ("Content-Length", str(len(response.body))),
            ("Connection", "keep-alive" if stay_open else "close"),
            *response.headers,
            *_COMMON_HEADERS,
        ]
        code = response.code
        head = parser.send(h11.Response(status_code=code, reason=code.phrase, headers=headers))
        await stream.send(head + (b"" if method == "HEAD" else response.body))
        return parser.trailing_data[0] if parser.their_state is h11.DONE else None

    async def _answer(self, request: Request) -> Response:
        async with self._turns:
            if request.method != "POST":
                return await self._respond(request)
        # A command waits for the disk, and the other clients must not wait with it.
        return await self._respond(request)


class _Reader:
    """Reads one request."""

    def __init__(self, stream: Stream, unread: bytes) -> None:
        self._stream = stream
        self._begin(unread)

    def _begin(self, data: bytes) -> None:
        self._seen = data
        self.parser = h11.Connection(h11.SERVER)
        if data:
            self.parser.receive_data(data)

    async def read(self) -> Request:
        try:
            head, body = await self._head(), b""
            if self.parser.they_are_waiting_for_100_continue:
                go_on = h11.InformationalResponse(status_code=100, headers=[])
                await self._stream.send(self.parser.send(go_on))
            while isinstance(event := await self._event(), h11.Data):
                body += event.data
        except h11.RemoteProtocolError:
            # Not h11's own words, which quote the request.
            scheme = "" if isinstance(self._stream, TlsStream) else "plain "
            raise Refusal(HTTPStatus.BAD_REQUEST, f"this port speaks {scheme}HTTP/1.1") from None
        headers: dict[str, list[str]] = {}
        for name, value in head.headers:
            headers.setdefault(name.decode(), []).append(value.decode("latin-1"))
        return Request(
            method=head.method.decode(),
            path=head.target.decode("latin-1").partition("?")[0],
            headers={name: ", ".join(values) for name, values in headers.items()},
            body=body,
            peer=self._stream.socket.getpeername()[0],
            local=self._stream.socket.getsockname()[0],
            tls=isinstance(self._stream, TlsStream),
        )

    async def _head(self) -> h11.Request:
        try:
            head = await self._event()
        except h11.RemoteProtocolError:
            # h11 insists on a Host header, which a health check written by hand often leaves out.
            self._begin(self._seen.replace(b"\n", b"\nHost:\r\n", 1))
            head = await self._event()
        assert isinstance(head, h11.Request)
        return head

    async def _event(self) -> object:
        while (event := self.parser.next_event()) is h11.NEED_DATA:
            if len(self._seen) >= MAX_REQUEST_BYTES:
                in_body = self.parser.their_state is h11.SEND_BODY
                code = HTTPStatus(413) if in_body else HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
                raise Refusal(code, f"a request is at most {MAX_REQUEST_BYTES} bytes")
            if self._seen:
                await asyncio.sleep(DRIP_REST_S)
            data = await self._stream.receive(MAX_REQUEST_BYTES - len(self._seen))
            self._seen += data
            self.parser.receive_data(data)
        return event
