"""WebSocket, by the I/O-free layer of `websockets`, which knows no proxy, redirect or queue."""

import asyncio
import logging
import re
from http import HTTPStatus

from websockets.client import ClientProtocol
from websockets.frames import CloseCode, Frame, Opcode
from websockets.headers import build_authorization_basic
from websockets.protocol import State
from websockets.uri import parse_uri

from escort_agent.adapters.links import problems
from escort_agent.adapters.links.credentials import Credentials
from escort_agent.adapters.links.wire import LinkError, Pong, Signal, Wire
from escort_agent.config.link import LinkConfig
from escort_agent.model.inbound import MAX_BYTES
from escort_agent.model.moments import Monotonic

# RFC 6455, section 5.2.
_CONTROL_BIT, _MASK_BIT = 0x08, 0x80
_LENGTH_BYTES = {126: 2, 127: 8}
_MAX_CONTROL_BYTES = 125

# At debug level the library would log the Authorization header.
_SILENT = logging.Logger("silent", logging.CRITICAL + 1)


class WebSocket:
    remark = ""

    def __init__(self, config: LinkConfig, wire: Wire, credentials: Credentials) -> None:
        self.wire = wire
        self._config = config
        self._credentials = credentials
        self._protocol = ClientProtocol(parse_uri(config.url), max_size=None, logger=_SILENT)
        self._message = bytearray()
        self._message_size = 0
        self._pings = 0
        self._echoes_pings = False

    async def handshake(self) -> None:
        request = self._protocol.connect()
        request.headers["User-Agent"] = "escort-agent"
        if authorization := self._authorization():
            request.headers["Authorization"] = authorization
        self._protocol.send_request(request)
        self._flush()
        try:
            response = await self.wire.read_through(b"\r\n\r\n")
        except asyncio.LimitOverrunError:
            response = b""
        if (status := re.match(rb"HTTP/1\.[01] (\d{3})", response)) and status[1] != b"101":
            raise self._refusal(int(status[1]))
        self._protocol.receive_data(response)
        self._protocol.events_received()
        if self._protocol.state is not State.OPEN:
            raise LinkError(problems.wrong_protocol(self._config))

    def should_redial(self, error: BaseException | None) -> bool:
        return False

    def send(self, data: bytes, expires_ns: Monotonic | None = None, ping: int = 0) -> bool:
        if self._protocol.state is not State.OPEN:
            return False
        self._protocol.send_text(data)
        if ping:
            self._queue_ping(ping)
        return self.wire.write(b"".join(self._protocol.data_to_send()), expires_ns)

    def ping(self, number: int) -> None:
        self._queue_ping(number)
        self._flush()

    def goodbye(self) -> None:
        if self._protocol.state is State.OPEN:
            self._protocol.send_close(CloseCode.GOING_AWAY)
            self._flush()

    async def receive(self) -> bytes | Signal | Pong:
        self._protocol.receive_data(await self._read_frame())
        self._flush()
        if close := self._protocol.close_rcvd:
            raise LinkError(f"closed by the other end: {close}")
        if error := self._protocol.parser_exc:
            raise LinkError(f"the server broke the WebSocket protocol: {error}")
        (frame,) = self._protocol.events_received()
        assert isinstance(frame, Frame)
        if frame.opcode & _CONTROL_BIT:
            return self._pong(bytes(frame.data)) if frame.opcode is Opcode.PONG else Signal.OTHER
        self._message += frame.data
        if not frame.fin:
            return Signal.OTHER
        message = Signal.OVERSIZED if self._message_size > MAX_BYTES else bytes(self._message)
        self._message, self._message_size = bytearray(), 0
        return message

    def _queue_ping(self, number: int) -> None:
        self._pings = number
        self._protocol.send_ping(b"%d" % number)

    def _pong(self, payload: bytes) -> Pong | Signal:
        """RFC 6455 has a pong repeat its ping. It also allows pongs that answer nothing."""
        if payload.isdigit() and 0 < int(payload) <= self._pings:
            self._echoes_pings = True
            return Pong(int(payload))
        return Signal.OTHER if self._echoes_pings or payload else Pong(self._pings)

    async def _read_frame(self) -> bytes:
        """The library can only close on an oversized message, so it is shown empty frames."""
        head = await self.wire.read(2)
        size = head[1] & ~_MASK_BIT
        if length := await self.wire.read(_LENGTH_BYTES.get(size, 0)):
            size = int.from_bytes(length)
        if not head[0] & _CONTROL_BIT:
            self._message_size += size
            if self._message_size > MAX_BYTES:
                await self.wire.skip(size)
                return bytes([head[0], head[1] & _MASK_BIT])
        elif size > _MAX_CONTROL_BYTES:
            raise LinkError("the server broke the WebSocket protocol: control frame too long")
        return head + length + await self.wire.read(size)

    def _flush(self) -> None:
        for data in self._protocol.data_to_send():
            self.wire.write(data)

    def _authorization(self) -> str | None:
        config, secret = self._config, self._credentials.secret
        if config.token_file or config.token_credential:
            return f"Bearer {secret}"
        return config.username and build_authorization_basic(config.username, secret or "")

    def _refusal(self, status: int) -> LinkError:
        answer, url = f"HTTP {status}", f"{self._config.section}.url"
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return problems.login_refused(self._config, answer)
        if status // 100 == 3:
            return LinkError(f"a redirect ({answer}) is not followed. Put its target in {url}")
        if status // 100 == 5:
            return LinkError(f"the server, or a proxy before it, is failing ({answer})")
        return LinkError(f"no WebSocket at this path ({answer}). Check {url}")
