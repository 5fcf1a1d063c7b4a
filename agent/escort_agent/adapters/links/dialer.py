"""Makes one connection: name, TCP, TLS and the protocol's handshake.

An attempt made during an outage may never end, so fresh ones start beside it until the peer is
heard from. From then on only one goes on, because a broker closes a client's older connection.
"""

import asyncio
import socket
from collections.abc import Callable
from itertools import count
from typing import Generic, TypeVar

from escort_agent.adapters.links import problems
from escort_agent.adapters.links.credentials import Credentials
from escort_agent.adapters.links.lookup import LookUp
from escort_agent.adapters.links.spare import Spare, abandon
from escort_agent.adapters.links.tls import UnixClock
from escort_agent.adapters.links.wire import LinkError, Session, Wire, connect
from escort_agent.config.link import LinkConfig

NEXT_SYN_S = 0.25  # As RFC 8305 paces connections. The kernel alone would wait 1, 2, then 4 s.
TCP_S = 5.0  # Then the installer is told. It also bounds the sockets that race, to 20.
NEXT_ATTEMPT_S = 1.5  # So that a server's return from a hang is seen within 2 s.
HANDSHAKE_S = 10.0  # TLS 1.2, CONNECT and SUBSCRIBE take four round trips, and a login takes time.
_WAIT_FOR_TIME_S = 2.0  # At the start, rather than report that NTP has yet to answer.
_POLL_S = 0.05  # The most that this wait can add to the start.


S = TypeVar("S", bound=Session)


class _Attempt(Generic[S]):
    task: asyncio.Task[S]
    session: S | None = None
    """Set once the protocol's handshake has begun."""
    stage = problems.Stage.TCP
    is_heard = False
    """The peer has answered the handshake, or the attempt is over."""


class Dialer(Generic[S]):
    def __init__(
        self,
        config: LinkConfig,
        clock: UnixClock,
        make_session: Callable[[Wire, Credentials], S],
    ) -> None:
        self.endpoint = config.endpoint()
        self._config, self._clock, self._make_session = config, clock, make_session
        self._look_up = LookUp(config, clock)
        self._turns = count()
        self._news = asyncio.Event()
        self.spare = Spare(self._connect)

    async def dial(self) -> S:
        while True:
            await self._look_up.refresh(in_haste=bool(self.spare))
            await self._wait_for_time()
            attempt = await self._choose()
            error = attempt.task.exception()
            if attempt.session and attempt.session.should_redial(error):
                attempt.session.wire.abort()
            elif isinstance(error, OSError | EOFError):
                raise LinkError(problems.explain(error, self._config, attempt.stage)) from error
            else:
                return attempt.task.result()

    def explain(self, error: Exception) -> str:
        text = problems.explain(error, self._config)
        if secret := self._look_up.credentials.secret:
            text = text.replace(secret, "***")  # A server may quote what it refuses.
        return f"{self.endpoint}: " + "".join(c if c.isprintable() else "?" for c in text)

    async def _wait_for_time(self) -> None:
        for _ in range(round(_WAIT_FOR_TIME_S / _POLL_S)):
            if not self.endpoint.is_tls or self._clock() is not None:
                return
            await asyncio.sleep(_POLL_S)

    async def _choose(self) -> _Attempt[S]:
        """The one attempt that counts, once it has ended."""
        attempts: list[_Attempt[S]] = []
        finished = None
        try:
            while not any(attempt.is_heard for attempt in attempts):
                # One that is still in TCP repeats its own SYN.
                if not attempts or attempts[-1].stage is not problems.Stage.TCP:
                    attempts.append(attempt := _Attempt[S]())
                    attempt.task = asyncio.create_task(self._try(attempt))
                await self._wait_for_news()
            # A broker will keep the newest one that has sent CONNECT.
            chosen = [attempt for attempt in attempts if attempt.is_heard or attempt.session][-1]
            for attempt in attempts:
                if attempt is not chosen:
                    _discard(attempt.task)
            await asyncio.wait([chosen.task])
            finished = chosen
            return chosen
        finally:
            for attempt in attempts:
                if attempt is not finished:
                    _discard(attempt.task)

    async def _wait_for_news(self) -> None:
        self._news.clear()
        timer = asyncio.get_running_loop().call_later(NEXT_ATTEMPT_S, self._news.set)
        try:
            await self._news.wait()
        finally:
            timer.cancel()

    async def _try(self, attempt: _Attempt[S]) -> S:
        def hear(_: int = 0) -> None:
            attempt.is_heard = True
            self._news.set()

        credentials = self._look_up.credentials
        try:
            sock = await (self.spare.take() or self._connect())
            async with asyncio.timeout(HANDSHAKE_S):
                attempt.stage = problems.Stage.TLS
                wire = await Wire.over(sock, credentials.tls, self.endpoint.host)
                attempt.stage, wire.on_read = problems.Stage.HANDSHAKE, hear
                try:
                    attempt.session = self._make_session(wire, credentials)
                    await attempt.session.handshake()
                except BaseException:
                    wire.abort()
                    raise
        except Exception:
            hear()
            raise
        hear()
        return attempt.session

    async def _connect(self) -> socket.socket:
        """Takes the addresses in turn, in case one swallows packets. Fails once each has failed."""
        addresses, failed = self._look_up.addresses, set[str]()
        racing: dict[asyncio.Task[socket.socket], str] = {}
        try:
            async with asyncio.timeout(TCP_S):
                while True:
                    address = addresses[next(self._turns) % len(addresses)]
                    racing[asyncio.create_task(connect(address, self.endpoint.port))] = address
                    done, _ = await asyncio.wait(
                        racing, timeout=NEXT_SYN_S, return_when=asyncio.FIRST_COMPLETED
                    )
                    for task in sorted(done, key=lambda each: bool(each.exception())):
                        failed.add(racing.pop(task))
                        if not task.exception() or failed.issuperset(addresses):
                            return task.result()
        finally:
            for task in racing:
                abandon(task)


def _discard(attempt: asyncio.Task[S]) -> None:
    def abort(_: object) -> None:
        if not attempt.cancelled() and not attempt.exception():
            attempt.result().wire.abort()

    attempt.add_done_callback(abort)
    attempt.cancel()
