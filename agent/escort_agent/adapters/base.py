"""What every adapter shares: the arrival clock, the interface, and retrying for ever."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Protocol, TypeAlias

from escort_agent.model.context import Context
from escort_agent.model.events import Event, Link, LinkChanged, Send
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import SECOND

Emit: TypeAlias = Callable[[Event], None]
"""Hands an event to the core. Call it on the event loop's thread only."""

# A brief fault should cost no update, and a peer that is back should wait for one at most. Shorter
# delays would only cost more attempts.
FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 1.0
_STEADY_S = 5 * LONGEST_RETRY_S  # A session that lasts this long ends the back-off.


def now_ns() -> Monotonic:
    """The raw monotonic clock, which no time daemon steps or slews."""
    return Monotonic(time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW))


def verified_unix_s(context: Context) -> float | None:
    """The agent's own time, for certificate dates. None until a source has said what it is."""
    if context.time is None:
        return None
    return context.leaps.to_unix_ns(context.time + (now_ns() - context.now_ns)) / SECOND


class Adapter(Protocol):
    async def run(self) -> None:
        """Work until cancelled. A missing device or peer is reported and retried, not raised."""


class Transport(Adapter, Protocol):
    def send(self, message: Send) -> None:
        """Never blocks and never raises."""


async def keep_open(
    link: Link,
    emit: Emit,
    session: Callable[[Callable[[str], None]], Awaitable[None]],
    errors: tuple[type[Exception], ...] = (OSError,),
    explain: Callable[[Exception], str] = str,
) -> None:
    """Run `session` again whenever it ends, with capped back-off, and report each change.

    The session calls its argument, with a short description, once it is connected.
    """
    delay_s = FIRST_RETRY_S
    reported: tuple[bool, str] | None = None

    def report(up: bool, detail: str) -> None:
        nonlocal reported
        if reported != (up, detail):
            reported = up, detail
            emit(LinkChanged(now_ns(), link, up, detail))

    while True:
        began = time.monotonic()
        try:
            await session(lambda detail: report(True, detail))
            report(False, "closed by the other end")
        except errors as error:
            report(False, explain(error) or type(error).__name__)
        lasted_s = time.monotonic() - began
        delay_s = FIRST_RETRY_S if lasted_s > _STEADY_S else min(2 * delay_s, LONGEST_RETRY_S)
        await asyncio.sleep(delay_s - lasted_s)  # The delay is from one start to the next.
