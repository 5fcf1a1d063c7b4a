"""The next TCP connection, made while the last one stands.

Nothing is said on it until it is needed, so a server cannot take it for a second session.
"""

import asyncio
import socket
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

SOON_S = 2.0  # The reset that it is made for comes within a round trip or two, if at all.
# A `websockets` server waits 10 s for a request. Each renewal may be a line in a server's log.
RENEW_S = 6.0

Connecting = asyncio.Task[socket.socket]


class Taken(NamedTuple):
    connecting: Connecting
    has_stood: bool
    """It was made before the trouble began, so it does not show that the network works now."""


class Spare:
    def __init__(self, connect: Callable[[], Coroutine[Any, Any, socket.socket]]) -> None:
        self._connect = connect
        self._held: tuple[Connecting, asyncio.TimerHandle] | None = None
        self._is_kept = False

    def __bool__(self) -> bool:
        return self._held is not None

    def begin(self) -> None:
        """A reset is likely."""
        if not self._held:
            self._hold(asyncio.create_task(self._connect()), is_kept=False)

    def keep(self) -> None:
        """Have one ready before the next sign of trouble, for as long as this is repeated."""
        now = asyncio.get_running_loop().time()
        if self._held and self._is_kept and self._held[1].when() - now <= SOON_S:
            self.drop()
        self.begin()
        if self._held and not self._is_kept:
            self._held[1].cancel()
            self._hold(self._held[0], is_kept=True)

    def take(self) -> Taken | None:
        """None if there is none, or if it has failed or the server has closed it."""
        if not self._held:
            return None
        connecting, timer = self._held
        if connecting.done() and (connecting.exception() or not _is_idle(connecting.result())):
            self.drop()
            return None
        self._held = None
        timer.cancel()
        return Taken(connecting, self._is_kept and connecting.done())

    def drop(self) -> None:
        held, self._held = self._held, None
        if held:
            held[1].cancel()
            abandon(held[0])

    def _hold(self, connecting: Connecting, *, is_kept: bool) -> None:
        life_s = RENEW_S + SOON_S if is_kept else SOON_S
        timer = asyncio.get_running_loop().call_later(life_s, self.drop)
        self._held, self._is_kept = (connecting, timer), is_kept


def abandon(connecting: Connecting) -> None:
    def close(_: object) -> None:
        if not connecting.cancelled() and not connecting.exception():
            connecting.result().close()

    connecting.add_done_callback(close)
    connecting.cancel()


def _is_idle(sock: socket.socket) -> bool:
    try:
        sock.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
