"""Makes one connection: name, TCP, TLS and the protocol's handshake."""

import asyncio
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from escort_agent.adapters.links import problems
from escort_agent.adapters.links.credentials import Credentials, read_credentials
from escort_agent.adapters.links.tls import UnixClock
from escort_agent.adapters.links.wire import LinkError, Session, Wire, connect
from escort_agent.config.link import LinkConfig
from escort_agent.model.errors import BadValue

# An attempt made during an outage may never end. Fresh ones run beside it, so that the peer's
# return is seen within 2 s and a slow handshake can still finish.
NEXT_ATTEMPT_S = 1.5
ATTEMPT_S = 3.5
REFRESH_S = 0.2  # How long to wait for a name server when its last answer is at hand.


class Dialer:
    def __init__(
        self,
        config: LinkConfig,
        clock: UnixClock,
        make_session: Callable[[Wire, Credentials], Session],
    ) -> None:
        self.endpoint = config.endpoint()
        self._config = config
        self._make_session = make_session
        self._credentials = read_credentials(config, clock)
        self._clock = clock
        self._addresses: list[str] = []
        self._refreshed: asyncio.Future[None] | None = None
        self._turn = 0

    async def dial(self) -> Session:
        """The outcome of whichever attempt ends first."""
        attempts: list[asyncio.Task[Session]] = []
        winner = None
        try:
            while not winner:
                attempts.append(asyncio.create_task(self._attempt()))
                done, _ = await asyncio.wait(
                    attempts, timeout=NEXT_ATTEMPT_S, return_when=asyncio.FIRST_COMPLETED
                )
                # Of several that end together, a broker keeps the newest.
                winner = next((task for task in reversed(attempts) if task in done), None)
            return winner.result()
        finally:
            for task in attempts:
                if task is not winner:
                    task.add_done_callback(_discard)
                    task.cancel()

    def explain(self, error: Exception) -> str:
        text = problems.explain(error, self._config)
        if secret := self._credentials.secret:
            text = text.replace(secret, "***")  # A server may quote what it refuses.
        return f"{self.endpoint}: " + "".join(c if c.isprintable() else "?" for c in text)

    async def _attempt(self) -> Session:
        stage = problems.Stage.NAME
        try:
            async with asyncio.timeout(ATTEMPT_S):
                await self._refresh()
                stage = problems.Stage.TCP
                sock = await self._connect()
                stage = problems.Stage.TLS
                wire = await Wire.over(sock, self._credentials.tls, self.endpoint.host)
                stage = problems.Stage.HANDSHAKE
                try:
                    session = self._make_session(wire, self._credentials)
                    await session.handshake()
                except BaseException:
                    wire.abort()
                    raise
                return session
        except (OSError, EOFError) as error:
            raise LinkError(problems.explain(error, self._config, stage)) from error

    async def _connect(self) -> socket.socket:
        """Each attempt begins at another address, in case one of them swallows packets."""
        first = self._turn % len(self._addresses)
        self._turn += 1
        *others, last = self._addresses[first:] + self._addresses[:first]
        for address in others:
            with suppress(OSError):
                return await connect(address, self.endpoint.port)
        return await connect(last, self.endpoint.port)

    async def _refresh(self) -> None:
        """Pick up renewed credentials and a new address. If that fails, the last ones serve."""
        if self._refreshed is None or self._refreshed.done():
            self._refreshed = _in_own_thread(self._look_up)
        await asyncio.wait([self._refreshed], timeout=REFRESH_S if self._addresses else None)
        if not self._addresses:
            raise LinkError(problems.unresolved(self._config))

    def _look_up(self) -> None:
        with suppress(BadValue, OSError):
            self._credentials = read_credentials(self._config, self._clock, self._credentials)
        with suppress(OSError):
            self._addresses = _resolve(self.endpoint.host)


def _resolve(host: str) -> list[str]:
    if host == "localhost":  # Plain text is allowed to this name, so no name server may move it.
        return ["127.0.0.1", "::1"]
    return [str(info[4][0]) for info in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]


def _in_own_thread(work: Callable[[], None]) -> asyncio.Future[None]:
    """In asyncio's pool, a look-up that hangs would hold up other work and the agent's exit."""
    future: Future[None] = Future()

    def run() -> None:
        try:
            work()
        finally:
            future.set_result(None)

    threading.Thread(target=run, name="link-look-up", daemon=True).start()
    return asyncio.wrap_future(future)


def _discard(attempt: asyncio.Task[Session]) -> None:
    if not attempt.cancelled() and not attempt.exception():
        attempt.result().wire.abort()
