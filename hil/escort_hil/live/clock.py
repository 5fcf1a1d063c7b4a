"""The run's clock, which stands still until the agents are up, however long they take."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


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
