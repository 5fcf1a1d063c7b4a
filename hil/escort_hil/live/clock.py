"""The run's clock, which stands still until the agents are up, however long they take."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from escort_hil.models.utc import Calendar

T = TypeVar("T")

_POLL_S = 0.05


class Clock:
    def __init__(self) -> None:
        self.running = asyncio.Event()
        self._zero_s = math.inf

    def start(self, in_s: float) -> None:
        self._zero_s = time.monotonic() + in_s
        self.running.set()

    def now(self) -> float:
        return time.monotonic() - self._zero_s

    async def sleep_until(self, at: float) -> None:
        await self.running.wait()
        await asyncio.sleep(at - self.now())

    async def play(self, stream: Iterable[tuple[float, T]], deliver: Callable[[T], None]) -> None:
        for at, item in stream:
            await self.sleep_until(at)
            deliver(item)


def on_host_time() -> tuple[Clock, Calendar]:
    """A running clock, whose zero was the host's last whole second."""
    clock, now_s = Clock(), time.time()
    clock.start(-(now_s % 1))
    return clock, Calendar.starting(time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(now_s)))


async def until(is_done: Callable[[], object], most_s: float) -> bool:
    """Whether it came true in time."""
    latest = time.monotonic() + most_s
    while not is_done() and time.monotonic() < latest:
        await asyncio.sleep(_POLL_S)
    return bool(is_done())
