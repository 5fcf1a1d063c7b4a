"""The next TCP connection, made while the last one stands.

Nothing is said on it until it is needed, so a server cannot take it for a second session.
"""

import asyncio
import socket
from collections.abc import Callable, Coroutine
from typing import Any

SOON_S = 2.0  # The reset that it is made for comes within a round trip or two, if at all.

Connecting = asyncio.Task[socket.socket]


class Spare:
    def __init__(self, connect: Callable[[], Coroutine[Any, Any, socket.socket]]) -> None:
        self._connect = connect
        self._held: tuple[Connecting, asyncio.TimerHandle] | None = None

    def __bool__(self) -> bool:
        return self._held is not None

    def begin(self) -> None:
        """A reset is likely."""
        if not self._held:
            timer = asyncio.get_running_loop().call_later(SOON_S, self.drop)
            self._held = asyncio.create_task(self._connect()), timer

    def take(self) -> Connecting | None:
        """None if there is none, or if it has failed or the server has closed it."""
        if not self._held:
            return None
        connecting, timer = self._held
        if connecting.done() and (connecting.exception() or not _is_idle(connecting.result())):
            self.drop()
            return None
        self._held = None
        timer.cancel()
        return connecting

    def drop(self) -> None:
        held, self._held = self._held, None
        if held:
            held[1].cancel()
            abandon(held[0])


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
