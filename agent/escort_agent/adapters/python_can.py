"""SocketCAN, and the other interfaces that python-can drives."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any

import can

from escort_agent.adapters.socketcand import BUS_OFF
from escort_agent.config.can import CanConfig
from escort_agent.model.errors import BadValue
from escort_agent.model.events import SendCan
from escort_agent.vehicle.signals import CanSignals

# More than a saturated 1 Mbit/s bus carries between two reads.
MAX_FRAMES_A_READ = 1024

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
    def __init__(self, bus: can.BusABC) -> None:
        self._bus = bus

    def read(self) -> list[tuple[int, bool, bytes]]:
        """The frames that are waiting. Never blocks."""
        frames = []
        with _as_os_error():
            for _ in range(MAX_FRAMES_A_READ):
                if (message := self._bus.recv(0)) is None:
                    break
                if not message.is_error_frame:
                    data = bytes(message.data)
                    frames.append((message.arbitration_id, message.is_extended_id, data))
                elif message.arbitration_id & BUS_OFF:
                    raise OSError("the controller is bus-off")
        return frames

    def write(self, frame: SendCan) -> None:
        message = can.Message(
            arbitration_id=frame.frame_id, is_extended_id=frame.extended, data=frame.data
        )
        with _as_os_error():
            self._bus.send(message, timeout=0)


def bus_options(config: CanConfig, signals: CanSignals) -> dict[str, Any]:
    if config.interface == "socketcan":
        filters = [
            {"can_id": signal.frame_id, "can_mask": signal.mask, "extended": signal.extended}
            for signal in signals.all
        ]
        return {"fd": True, "can_filters": filters}
    # No filters here: where python-can applies them itself, recv(0) ends at each unwanted frame.
    return {"bitrate": config.bitrate} if config.bitrate else {}


@asynccontextmanager
async def open_python_can(config: CanConfig, signals: CanSignals) -> AsyncIterator[PythonCan]:
    options = bus_options(config, signals)
    with _as_os_error():
        bus = await asyncio.to_thread(
            can.Bus, config.channel, config.interface, ignore_config=True, **options
        )
    try:
        yield PythonCan(bus)
    finally:
        with suppress(OSError), _as_os_error():
            await asyncio.to_thread(bus.shutdown)
