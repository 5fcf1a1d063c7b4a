"""An event loop that skips its waits, so that real I/O runs through a day in minutes.

Python's clocks in this process move only when nothing is left to do. Loopback delivers at once, so
a peer in the same loop has always answered by then.
"""

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar
from unittest.mock import patch

T = TypeVar("T")

_THREAD_POLL_S = 0.001
_wrap_future = asyncio.wrap_future


class _Skipper(selectors.EpollSelector):
    def __init__(self) -> None:
        super().__init__()
        self.now_ns = time.monotonic_ns()
        self.in_threads: set[asyncio.Future[Any]] = set()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if self.in_threads or timeout is None:
            return super().select(0 if timeout == 0 else _THREAD_POLL_S)
        if not (ready := super().select(0)) and timeout:
            self.now_ns += int(timeout * 1e9) + 1000  # Just past it, as a real timer is.
        return ready


def run(main: Callable[[], Coroutine[Any, Any, T]]) -> T:
    skipper = _Skipper()
    to_unix_ns = time.time_ns() - skipper.now_ns

    def wrap_future(work: Future[Any], **options: Any) -> asyncio.Future[Any]:
        """Every wait for a thread goes through this."""
        future = _wrap_future(work, **options)
        skipper.in_threads.add(future)
        future.add_done_callback(skipper.in_threads.discard)
        return future

    clocks: dict[str, Any] = {
        "monotonic": lambda: skipper.now_ns / 1e9,
        "clock_gettime_ns": lambda _: skipper.now_ns,
        "time": lambda: (skipper.now_ns + to_unix_ns) / 1e9,
        "time_ns": lambda: skipper.now_ns + to_unix_ns,
    }
    with (
        patch.multiple(time, **clocks),
        patch("asyncio.wrap_future", wrap_future),
        patch("asyncio.futures.wrap_future", wrap_future),
        asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(skipper)) as runner,
    ):
        return runner.run(main())
