"""Fetches corrections from an NTRIP caster or a TCP source, and passes them to the receiver."""

import asyncio
import time

from escort_agent.adapters.base import Emit, now_ns
from escort_agent.adapters.links.credentials import Credentials
from escort_agent.adapters.links.dialer import Dialer
from escort_agent.adapters.links.tls import UnixClock
from escort_agent.adapters.links.wire import LinkError, Session, Wire
from escort_agent.adapters.receiver import Receiver
from escort_agent.config.ntrip import NtripConfig
from escort_agent.gnss import rtcm
from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.epoch import Fix
from escort_agent.gnss.ntrip import Exchange, Refused, gga
from escort_agent.gnss.report import FRESH_NS
from escort_agent.model.errors import BadValue
from escort_agent.model.events import Dropped, LinkChanged, Received

SILENCE_S = 15.0  # the slowest services send every 10 s
GAP_S = 2.0
"""After a longer gap, what comes at once has been held up somewhere."""
# Slower than on the other links: a caster is shared, and a receiver holds its fix for some seconds
# without corrections.
FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 5.0
LONGEST_RETRY_AFTER_REFUSAL_S = 30.0  # casters ban an address that keeps failing

# Long enough for a backlog to arrive, and short beside a second between corrections.
_GATHER_S = 0.1
_READ_BYTES = 1 << 16  # Many seconds of corrections. Only the newest are passed on.
_REPORT_EVERY_S = 0.5  # The core hears of each second's corrections, but not of each piece.


class _Refusal(LinkError):
    pass


class _Source(Session):
    """A bare TCP source has no exchange: all that it sends is corrections."""

    def __init__(self, wire: Wire, exchange: Exchange | None) -> None:
        self.wire, self._exchange = wire, exchange

    async def handshake(self) -> None:
        """Nothing. The dialer may run several attempts, and a caster allows one login."""

    def ask(self) -> None:
        if self._exchange:
            self.wire.write(self._exchange.request)

    @property
    def version(self) -> int | None:
        """The caster's NTRIP version, once it has agreed to send."""
        return self._exchange.version if self._exchange else None

    async def receive(self) -> bytes:
        """The corrections in the next read, which may be none."""
        try:
            data = await self.wire.read_some(_READ_BYTES)
        except EOFError:
            if not self._exchange:
                raise
            data = b""
        try:
            return self._exchange.feed(data) if self._exchange else data
        except Refused as error:
            raise _Refusal(str(error)) from error


class Corrections:
    def __init__(
        self,
        config: NtripConfig,
        receiver: Receiver,
        assembler: Assembler,
        emit: Emit,
        clock: UnixClock,
    ) -> None:
        """Raises BadValue if a secret cannot be read, or the receiver cannot be written to."""
        if receiver.outlet is None:
            problem = "gpsd does not pass corrections on. Give gpsd the caster's address instead"
            raise BadValue("ntrip.url", f"{problem}, or name the receiver's own port in gnss.port")
        self._config, self._outlet, self._assembler = config, receiver.outlet, assembler
        self._emit = emit
        self._dialer = Dialer(config.link(), clock, self._source)
        self._reported: tuple[bool, str] | None = None
        self._passed_on_s = -_REPORT_EVERY_S

    async def run(self) -> None:
        delay_s = FIRST_RETRY_S
        while True:
            began_s, longest_s = time.monotonic(), LONGEST_RETRY_S
            try:
                await self._session()
            except (OSError, EOFError) as error:
                self._report(False, self._dialer.explain(error))
                if isinstance(error, _Refusal):
                    longest_s = LONGEST_RETRY_AFTER_REFUSAL_S
            worked = self._passed_on_s > began_s + LONGEST_RETRY_S
            delay_s = FIRST_RETRY_S if worked else min(delay_s, longest_s)
            await asyncio.sleep(delay_s)
            delay_s *= 2

    def _source(self, wire: Wire, credentials: Credentials) -> _Source:
        if not self._config.is_caster:
            return _Source(wire, None)
        return _Source(wire, Exchange(self._config, credentials.secret, self._position()))

    def _position(self) -> bytes:
        epoch = self._assembler.last_with_height
        if not (self._config.gga_seconds and epoch and now_ns() - epoch.at_ns < FRESH_NS):
            return b""
        return gga(epoch.fix, epoch.of_day_ns or 0) if isinstance(epoch.fix, Fix) else b""

    def _report(self, up: bool, detail: str) -> None:
        if self._reported != (up, detail):
            self._reported = up, detail
            self._emit(LinkChanged(now_ns(), "ntrip", up, detail))

    async def _session(self) -> None:
        source = await self._dialer.dial()
        source.ask()
        telling = asyncio.create_task(self._tell_position(source))
        try:
            last_s = time.monotonic()
            while True:
                data = await self._next(source)
                if time.monotonic() - last_s > GAP_S:
                    data = await self._without_backlog(source, data)
                last_s = time.monotonic()
                endpoint = self._dialer.endpoint
                protocol = f"NTRIP {source.version}" if source.version else "a bare stream"
                self._report(True, f"{endpoint}{endpoint.path}, {protocol}")
                self._pass_on(data)
        finally:
            telling.cancel()
            source.wire.abort()

    async def _next(self, source: _Source) -> bytes:
        try:
            async with asyncio.timeout(SILENCE_S) as silence:
                while not (data := await source.receive()):
                    pass
        except TimeoutError:
            if not silence.expired():
                raise
            cause = "Check the base station"
            if source.version and not self._position():
                cause += ". A network caster needs a fix from the receiver, and ntrip.gga_seconds"
            raise LinkError(f"no corrections came for {SILENCE_S:g} s. {cause}") from None
        return data

    async def _without_backlog(self, source: _Source, data: bytes) -> bytes:
        """A backlog may take several reads to arrive, so wait a moment for the rest of it."""
        try:
            async with asyncio.timeout(_GATHER_S):
                while True:
                    data = (data + await source.receive())[-_READ_BYTES:]
        except TimeoutError:
            pass
        if (newest := rtcm.without_backlog(data)) != data:
            self._emit(Dropped(now_ns(), "ntrip", "superseded"))
        return newest

    def _pass_on(self, data: bytes) -> None:
        if why := self._outlet.write(data):
            self._emit(Dropped(now_ns(), "ntrip", why))
        if why != "no_receiver" and time.monotonic() - self._passed_on_s >= _REPORT_EVERY_S:
            # The core needs only their time, so the black box does not have to store them.
            self._passed_on_s = time.monotonic()
            self._emit(Received(now_ns(), "ntrip", b""))

    async def _tell_position(self, source: _Source) -> None:
        while self._config.is_caster and self._config.gga_seconds:
            position = self._position() if source.version else b""
            source.wire.write(position)
            await asyncio.sleep(self._config.gga_seconds if position else _GATHER_S)
