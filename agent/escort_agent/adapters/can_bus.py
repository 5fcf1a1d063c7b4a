"""The live bus: hands the core the newest wanted frames, at a bounded rate and with their age."""

import asyncio
import errno
import functools
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.adapters.can_batch import Batch, Bus
from escort_agent.adapters.socketcand import open_socketcand
from escort_agent.config.can import CanConfig
from escort_agent.config.keys import split_address
from escort_agent.model.events import CanFrame, Dropped, SendCan
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND, SECOND, ns
from escort_agent.vehicle.signals import CanSignals

# Reading on a timer makes a flooded bus cost little more than a quiet one. A frame's time is then
# uncertain by up to 30 ms at one sigma, which the speed's sigma allows for.
READ_PERIOD_NS = 100 * MILLISECOND
# A full queue loses its newest frames, and SocketCAN's holds about this much of a car's bus.
HELD_UP_NS = 300 * MILLISECOND

_FIXES: dict[int | None, str] = {
    errno.ENODEV: "Check can.channel against `ip link`",
    errno.EAFNOSUPPORT: "This kernel has no SocketCAN: load the can_raw module",
    errno.ECONNREFUSED: "Check can.host and can.port, and that socketcand is running",
}


class CanBus:
    def __init__(self, config: CanConfig, signals: CanSignals | None, emit: Emit) -> None:
        """Without `signals`, every frame on the bus is emitted."""
        self._signals = signals
        self._emit = emit
        self._poll = config.poll
        self._stale_ns = ns(config.stale_seconds)
        self._bus: Bus | None = None
        self._open: Callable[[], AbstractAsyncContextManager[Bus]]
        self._name = config.channel
        if config.interface == "socketcand":
            address = f"[{config.host}]" if ":" in config.host else config.host
            split_address("can.host", address, config.port)
            self._name += f" at {address}:{config.port}"
            self._open = functools.partial(open_socketcand, config)
        elif config.interface == "slcan":
            from escort_agent.adapters import slcan

            slcan.check_slcan(config)
            self._open = functools.partial(slcan.open_slcan, config)
        else:
            from escort_agent.adapters import python_can

            python_can.check_interface(config.interface)
            self._open = functools.partial(python_can.open_python_can, config, signals)

    async def run(self) -> None:
        await keep_open("can", self._emit, self._session, explain=self._explain)

    def send(self, frame: SendCan) -> None:
        if self._bus and self._poll:
            try:
                self._bus.write(frame)
            except OSError:
                self._emit(Dropped(now_ns(), "can", "send_failed"))

    async def _session(self, opened: Callable[[str], None]) -> None:
        async with self._open() as bus:
            # SocketCAN opens an interface that is down, and says so only on the first read.
            # What this read returns has waited for an unknown time.
            previous_ns = now_ns()
            was_behind = not bus.read().complete
            self._bus = bus
            try:
                opened(self._name)
                while True:
                    await asyncio.sleep(READ_PERIOD_NS / SECOND)
                    read_ns = now_ns()
                    batch = bus.read()
                    behind = now_ns() - previous_ns > HELD_UP_NS or not batch.complete
                    # Emptying our queue lets in what waited further up, in an adapter or a server.
                    if not (behind or was_behind):
                        self._deliver(batch, read_ns)
                    elif batch.frames:
                        self._emit(Dropped(now_ns(), "can", "backlog"))
                    previous_ns, was_behind = read_ns, behind
            finally:
                self._bus = None

    def _deliver(self, batch: Batch, read_ns: Monotonic) -> None:
        late = 0
        for index, least_age_ns in self._wanted(batch):
            frame_id, extended, data, stamp_s = batch.frames[index]
            age_ns = max(least_age_ns, ns(batch.now_s - stamp_s))
            if age_ns > self._stale_ns:
                late += 1
            else:
                self._emit(CanFrame(read_ns - age_ns, frame_id, extended, data))
        if late:
            self._emit(Dropped(now_ns(), "can", "late", late))

    def _wanted(self, batch: Batch) -> list[tuple[int, int]]:
        """The newest frame of each signal from each sender, in bus order, with its least age."""
        if self._signals is None:
            return [(index, 0) for index in range(len(batch.frames))]
        indices: dict[tuple[str, int], list[int]] = {}
        for signal in self._signals.all:
            for index, (frame_id, extended, data, _) in enumerate(batch.frames):
                if frame_id & signal.mask == signal.frame_id and signal.is_in(
                    frame_id, extended, data
                ):
                    indices.setdefault((signal.name, frame_id), []).append(index)
        # Of frames that come evenly, the last came on average half a spacing ago.
        return sorted({at[-1]: READ_PERIOD_NS // (2 * len(at)) for at in indices.values()}.items())

    def _explain(self, error: Exception) -> str:
        assert isinstance(error, OSError)
        cause = "no answer" if isinstance(error, TimeoutError) else error.strerror or str(error)
        fix = _FIXES.get(error.errno)
        return f"{self._name}: {cause}" + (f". {fix}" if fix else "")
