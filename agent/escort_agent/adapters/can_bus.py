"""The live bus: hands the core the newest wanted frames, at a bounded rate."""

import asyncio
import errno
import functools
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.adapters.socketcand import open_socketcand
from escort_agent.config.can import CanConfig
from escort_agent.config.keys import split_address
from escort_agent.model.events import CanFrame, Dropped, SendCan
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.vehicle.signals import CanSignals

# Reading on a timer makes a flooded bus cost little more than a quiet one. A frame's time is then
# uncertain by up to 30 ms at one sigma, which the speed's sigma allows for.
READ_PERIOD_NS = 100 * MILLISECOND

_MENDS: dict[int | None, str] = {
    errno.ENODEV: "Check can.channel against `ip link`",
    errno.EAFNOSUPPORT: "This kernel has no SocketCAN: load the can_raw module",
    errno.ECONNREFUSED: "Check can.host and can.port, and that socketcand is running",
}


class Bus(Protocol):
    """Neither call blocks, and both raise only OSError."""

    def read(self) -> list[tuple[int, bool, bytes]]: ...

    def write(self, frame: SendCan) -> None: ...


class CanBus:
    def __init__(self, config: CanConfig, signals: CanSignals, emit: Emit) -> None:
        self._signals = signals
        self._emit = emit
        self._bus: Bus | None = None
        self._open: Callable[[], AbstractAsyncContextManager[Bus]]
        self._name = config.channel
        if config.interface == "socketcand":
            address = f"[{config.host}]" if ":" in config.host else config.host
            split_address("can.host", address, config.port)
            self._name += f" at {address}:{config.port}"
            self._open = functools.partial(open_socketcand, config)
        else:
            from escort_agent.adapters import python_can

            python_can.check_interface(config.interface)
            self._open = functools.partial(python_can.open_python_can, config, signals)

    async def run(self) -> None:
        await keep_open("can", self._emit, self._session, explain=self._explain)

    def send(self, frame: SendCan) -> None:
        if self._bus and self._signals.poll:
            try:
                self._bus.write(frame)
            except OSError:
                self._emit(Dropped(now_ns(), "can", "send_failed"))

    async def _session(self, opened: Callable[[str], None]) -> None:
        async with self._open() as bus:
            # SocketCAN opens an interface that is down, and says so only on the first read.
            frames = bus.read()
            self._bus = bus
            try:
                opened(self._name)
                while True:
                    read_ns = now_ns()
                    self._deliver(frames, read_ns)
                    await asyncio.sleep(READ_PERIOD_NS / SECOND)
                    frames = bus.read()
                    if frames and now_ns() - read_ns > self._signals.stale_ns:
                        # The process was held up, and what queued meanwhile may be stale.
                        frames = []
                        self._emit(Dropped(now_ns(), "can", "backlog"))
            finally:
                self._bus = None

    def _deliver(self, frames: list[tuple[int, bool, bytes]], at_ns: Monotonic) -> None:
        """Emit the newest frame of each signal from each sender, in their order on the bus."""
        indices: dict[tuple[str, int], list[int]] = {}
        for signal in self._signals.all:
            for index, (frame_id, extended, data) in enumerate(frames):
                if frame_id & signal.mask == signal.frame_id and signal.is_in(
                    frame_id, extended, data
                ):
                    indices.setdefault((signal.name, frame_id), []).append(index)
        for index, count in sorted({each[-1]: len(each) for each in indices.values()}.items()):
            # Of frames that come evenly, the last came on average half a spacing ago.
            self._emit(CanFrame(at_ns - READ_PERIOD_NS // (2 * count), *frames[index]))

    def _explain(self, error: Exception) -> str:
        assert isinstance(error, OSError)
        cause = "no answer" if isinstance(error, TimeoutError) else error.strerror or str(error)
        mend = _MENDS.get(error.errno)
        return f"{self._name}: {cause}" + (f". {mend}" if mend else "")
