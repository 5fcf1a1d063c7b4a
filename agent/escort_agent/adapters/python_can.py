"""SocketCAN, and the other interfaces that python-can drives."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

import can

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.can_batch import BUS_OFF, Batch, Heard, StampClock
from escort_agent.config.can import CanConfig
from escort_agent.model.errors import BadValue
from escort_agent.model.events import SendCan
from escort_agent.model.units import SECOND
from escort_agent.vehicle.signals import CanSignals

# More than a saturated 1 Mbit/s bus carries between two reads.
MAX_FRAMES_A_READ = 2048
# A timestamp this near the host's clock is fresh, even if that clock was set a moment ago.
_FRESH_S = 0.1
# Each driver's own way to neither send nor acknowledge. SocketCAN's is a setting of the link.
_LISTEN_ONLY: dict[str, dict[str, Any]] = {
    "kvaser": {"driver_mode": False},
    "pcan": {"state": can.BusState.PASSIVE},
    "seeedstudio": {"operation_mode": "silent"},
    "systec": {"state": can.BusState.PASSIVE},
    "vector": {"listen_only": True},
}

# It would log every failed attempt to open; the link's state is reported once instead.
logging.getLogger("can").setLevel(logging.CRITICAL)


def check_interface(name: str) -> None:
    if name not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES))
        raise BadValue("can.interface", f"unknown interface {name!r:.40}. Choose from {known}")


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # Each driver has its own, down to NameError for a missing library.
        raise OSError(str(error) or type(error).__name__) from error


class PythonCan:
    def __init__(self, bus: can.BusABC, host_stamps: bool) -> None:
        """`host_stamps` says that the timestamps are known to come from the host's clock."""
        self._bus = bus
        self._host_stamps = host_stamps
        self._clock = StampClock()

    def read(self) -> Batch:
        """The frames that are waiting. Never blocks."""
        frames: list[Heard] = []
        at_s, unix_s, complete = int(now_ns()) / SECOND, time.time(), False
        with _as_os_error():
            for _ in range(MAX_FRAMES_A_READ):
                if (message := self._bus.recv(0)) is None:
                    complete = True
                    break
                if not message.is_error_frame:
                    data = bytes(message.data)
                    stamp_s = message.timestamp if math.isfinite(message.timestamp) else 0.0
                    frames.append((message.arbitration_id, message.is_extended_id, data, stamp_s))
                elif message.arbitration_id & BUS_OFF:
                    raise OSError("the controller is bus-off")
        if self._host_stamps or not frames:
            return Batch(frames, unix_s, complete)
        newest_s = frames[-1][3]
        if abs(unix_s - newest_s) < _FRESH_S:
            self._clock = StampClock()
            self._clock.lag_s(unix_s, at_s)
            return Batch(frames, unix_s, complete)
        return Batch(frames, newest_s + self._clock.lag_s(newest_s, at_s), complete)

    def write(self, frame: SendCan) -> None:
        message = can.Message(
            arbitration_id=frame.frame_id, is_extended_id=frame.extended, data=frame.data
        )
        with _as_os_error():
            self._bus.send(message, timeout=0)


def bus_options(config: CanConfig, signals: CanSignals | None) -> dict[str, Any]:
    if config.interface == "socketcan":
        filters = [
            {"can_id": signal.frame_id, "can_mask": signal.mask, "extended": signal.extended}
            for signal in (signals.all if signals else ())
        ]
        return {"fd": True, "can_filters": filters or None}
    # No filters here: where python-can applies them itself, recv(0) ends at each unwanted frame.
    options = {} if config.poll else _LISTEN_ONLY.get(config.interface, {})
    return options | ({"bitrate": config.bitrate} if config.bitrate else {})


@asynccontextmanager
async def open_python_can(
    config: CanConfig, signals: CanSignals | None
) -> AsyncIterator[PythonCan]:
    options = bus_options(config, signals)
    with _as_os_error():
        bus = await asyncio.to_thread(
            can.Bus, config.channel, config.interface, ignore_config=True, **options
        )
    try:
        yield PythonCan(bus, host_stamps=config.interface == "socketcan")
    finally:
        with suppress(OSError), _as_os_error():
            await asyncio.to_thread(bus.shutdown)
