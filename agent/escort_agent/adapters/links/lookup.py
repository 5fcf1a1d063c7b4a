"""A link's addresses and credentials, read again before each connection, off the event loop."""

import asyncio
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from escort_agent.adapters.links import problems
from escort_agent.adapters.links.credentials import read_credentials
from escort_agent.adapters.links.tls import UnixClock
from escort_agent.adapters.links.wire import LinkError
from escort_agent.config.link import LinkConfig
from escort_agent.model.errors import BadValue

FIRST_LOOK_UP_S = 5.0  # The C library's own wait for one name server.
# How long to wait for a name server when its last answer is at hand. Each reconnection may be this
# much slower, and a later answer serves the next attempt.
REFRESH_S = 0.2
_FILES_S = 0.02  # With a connection at hand, only the credentials are waited for.


class LookUp:
    def __init__(self, config: LinkConfig, clock: UnixClock) -> None:
        self._config, self._clock = config, clock
        self.credentials = read_credentials(config, clock)
        self.addresses: list[str] = []
        self._running: asyncio.Future[None] | None = None

    async def refresh(self, *, in_haste: bool = False) -> None:
        """Pick up renewed credentials and a new address. If that fails, the last ones serve."""
        if self._running is None or self._running.done():
            self._running = _in_own_thread(self._look_up)
        wait_s = _FILES_S if in_haste else REFRESH_S
        await asyncio.wait([self._running], timeout=wait_s if self.addresses else FIRST_LOOK_UP_S)
        if not self.addresses:
            raise LinkError(problems.unresolved(self._config))

    def _look_up(self) -> None:
        with suppress(BadValue, OSError):
            self.credentials = read_credentials(self._config, self._clock, self.credentials)
        with suppress(OSError):
            self.addresses = _resolve(self._config.endpoint().host)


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
