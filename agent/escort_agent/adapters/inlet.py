"""Reads the receiver's descriptor: at once if an update may be waiting, and else in fewer pieces.

A serial port hands over a few bytes at a time, and waking for them costs more than reading them. So
while the core has no update to send, the reader pauses in the middle of an epoch. That can only
make an arrival look later, by one pause at most, and the check of the time allows 100 ms for that.
"""

import asyncio
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from escort_agent.adapters.base import now_ns
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

CanWait: TypeAlias = Callable[[Monotonic], bool]
"""Whether the receiver's bytes can wait until this moment."""

# Less than the 16 ms for which an FTDI USB adapter holds bytes back by default.
PAUSE_NS = 15 * MILLISECOND
# The gap between two epochs shows which one a sentence without a time belongs to. So pauses come
# only just after a gap that is longer than they are together, and are over before the next epoch.
PAUSES = 2
GAP_NS = 40 * MILLISECOND
_READ_BYTES = 4096  # All that Linux holds for a terminal.


class Inlet:
    def __init__(
        self, descriptor: int, on_data: Callable[[bytes, Monotonic], None], can_wait: CanWait
    ) -> None:
        self._descriptor, self._on_data, self._can_wait = descriptor, on_data, can_wait
        self._loop = asyncio.get_running_loop()
        self._failed: asyncio.Future[OSError] = self._loop.create_future()
        self._heard_ns = self._pauses_end_ns = LONG_AGO
        self._pause: asyncio.TimerHandle | None = None

    @contextmanager
    def reading(self) -> Iterator["Inlet"]:
        self._loop.add_reader(self._descriptor, self._on_readable)
        try:
            yield self
        finally:
            self._loop.remove_reader(self._descriptor)
            if self._pause:
                self._pause.cancel()

    async def wait(self, seconds: float) -> None:
        """Raises as soon as the stream ends."""
        await asyncio.wait([self._failed], timeout=seconds)
        if self._failed.done():
            raise self._failed.result()

    def _on_readable(self) -> None:
        try:
            if not (data := os.read(self._descriptor, _READ_BYTES)):
                raise ConnectionError("unplugged or closed")
        except BlockingIOError:
            return
        except OSError as error:
            self._loop.remove_reader(self._descriptor)
            self._failed.set_result(error)
            return
        if self._hand_over(data):
            self._loop.remove_reader(self._descriptor)

    def _after_pause(self) -> None:
        """An empty terminal reads like one that has gone, so no fault is judged here."""
        try:
            data = os.read(self._descriptor, _READ_BYTES)
        except OSError:
            data = b""
        if not (data and self._hand_over(data)):
            self._loop.add_reader(self._descriptor, self._on_readable)

    def _hand_over(self, data: bytes) -> bool:
        """True if a pause has begun."""
        at_ns = now_ns()
        self._on_data(data, at_ns)
        if at_ns - self._heard_ns >= GAP_NS:
            self._pauses_end_ns = at_ns + PAUSES * PAUSE_NS
        self._heard_ns, resume_ns = at_ns, at_ns + PAUSE_NS
        if data.endswith(b"\n") or at_ns >= self._pauses_end_ns or not self._can_wait(resume_ns):
            return False
        self._pause = self._loop.call_later((resume_ns - now_ns()) / SECOND, self._after_pause)
        return True
