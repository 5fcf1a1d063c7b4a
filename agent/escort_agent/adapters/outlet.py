"""Writes corrections to the receiver. It never blocks, and keeps nothing for over a second."""

import asyncio
import fcntl
import os
import sys
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal

MAX_WAIT_S = 1.0  # Corrections that have waited longer are out of date.
MAX_QUEUED_BYTES = 16 << 10  # several times the largest epoch of RTCM
_BITS_PER_BYTE = 10  # with the start and stop bits


class Outlet:
    def __init__(self) -> None:
        self._descriptor: int | None = None
        self._room = 0
        self._pending = b""
        self._pending_since_s = 0.0
        self._taken = 0
        """All the bytes that have ever been accepted."""
        self._lost = False

    @contextmanager
    def open_on(self, descriptor: int, baud: int | None = None) -> Iterator[None]:
        line_bytes = int(baud * MAX_WAIT_S / _BITS_PER_BYTE) if baud else MAX_QUEUED_BYTES
        self._descriptor, self._room = descriptor, min(line_bytes, MAX_QUEUED_BYTES)
        try:
            yield
        finally:
            self._discard()  # closing a serial port would wait for its queue
            self._descriptor, self._lost = None, False

    def write(self, data: bytes) -> Literal["no_receiver", "receiver_slow"] | None:
        """Says why, if anything had to be thrown away. The newest bytes are the ones kept."""
        if self._descriptor is None:
            return "no_receiver"
        if self._is_stuck() or self._queued() + len(data) > self._room:
            self._lost = True
            self._discard()
        if not self._pending:
            self._pending_since_s = time.monotonic()
        # A socket's queue cannot be emptied, so it takes no more until it has room.
        if (room := self._room - self._in_kernel()) > 0:
            self._pending += data[-room:]
            self._taken += min(len(data), room)
            asyncio.get_running_loop().call_later(MAX_WAIT_S, self._expire, self._taken)
            self._flush()
        lost, self._lost = self._lost, False
        return "receiver_slow" if lost else None

    def _expire(self, taken_then: int) -> None:
        """All that had been accepted a second ago must have left by now."""
        if self._descriptor is not None:
            newer = self._taken - taken_then
            late = self._queued() > newer
            self._lost |= late
            if late or not newer:  # some drivers do not say what they hold
                self._discard()

    def _queued(self) -> int:
        return self._in_kernel() + len(self._pending)

    def _is_stuck(self) -> bool:
        return bool(self._pending) and time.monotonic() - self._pending_since_s > MAX_WAIT_S

    def _in_kernel(self) -> int:
        assert self._descriptor is not None
        try:
            count = fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4))
        except OSError:
            return 0
        return int.from_bytes(count, sys.byteorder)

    def _discard(self) -> None:
        assert self._descriptor is not None
        self._pending = b""
        asyncio.get_running_loop().remove_writer(self._descriptor)
        with suppress(termios.error):
            termios.tcflush(self._descriptor, termios.TCOFLUSH)

    def _flush(self) -> None:
        assert self._descriptor is not None
        if self._is_stuck():
            self._lost = True
            self._discard()
            return
        try:
            self._pending = self._pending[os.write(self._descriptor, self._pending) :]
        except BlockingIOError:
            pass
        except OSError:
            self._pending = b""  # the reader sees the same fault, and reopens the port
        if self._pending:
            asyncio.get_running_loop().add_writer(self._descriptor, self._flush)
        else:
            asyncio.get_running_loop().remove_writer(self._descriptor)
