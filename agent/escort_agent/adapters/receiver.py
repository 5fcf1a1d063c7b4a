"""The receiver's bytes: from a serial port, a TCP server, or gpsd."""

import asyncio
import errno
import os
import socket
import termios
from collections.abc import Callable
from functools import partial
from itertools import cycle

import serial

from escort_agent.adapters.base import Emit, keep_open
from escort_agent.adapters.inlet import CanWait, Inlet
from escort_agent.adapters.outlet import Outlet
from escort_agent.config.sources import GnssConfig
from escort_agent.gnss.framing import Framer
from escort_agent.model.events import Received
from escort_agent.model.moments import Monotonic

BAUD_RATES = (115200, 9600, 38400, 4800, 460800, 230400, 57600, 19200, 921600)
"""The commonest first."""

_BAUD_TRIAL_S = 1.3  # a whole cycle of a 1 Hz receiver
_SILENCE_S = 5.0  # Five epochs of a 1 Hz receiver. Less would reopen the port for a hiccup.
_CONNECT_S = 3.0  # Time for TCP to resend a lost first packet, which it does after 1 s.
_UNACKNOWLEDGED_MS = 3000  # Time for a few resends, while the corrections are still of use.
_ADVICE = {
    errno.ENOENT: "no such device. Is the receiver plugged in?",
    errno.EACCES: "permission denied. Add the agent's user to the device's group, usually dialout",
    errno.EBUSY: "another program has it open. If that is gpsd, use gpsd://127.0.0.1",
    errno.EAGAIN: "another program has it open. If that is gpsd, use gpsd://127.0.0.1",
    errno.ECONNREFUSED: "connection refused",
}


def _is_usb(port: serial.Serial) -> bool:
    """A receiver's own USB port runs at the bus's speed, whatever baud rate is set."""
    return os.ttyname(port.fileno()).startswith("/dev/ttyACM")


class Receiver:
    def __init__(self, config: GnssConfig, emit: Emit, can_wait: CanWait = lambda _: False) -> None:
        self._config, self._emit, self._can_wait = config, emit, can_wait
        self._baud_rates = cycle(BAUD_RATES if config.baud == "auto" else [config.baud])
        self._baud = next(self._baud_rates)
        self._heard = False
        self._framer: Framer | None = None
        self._on_first_data: Callable[[], None] | None = None
        self._behind_gpsd = (config.port or "").startswith("gpsd://")
        self._outlet = Outlet()

    @property
    def outlet(self) -> Outlet | None:
        """Where corrections go. gpsd has no way in for them."""
        return None if self._behind_gpsd else self._outlet

    async def run(self) -> None:
        session = self._network if self._config.network() else self._serial
        await keep_open(
            "gnss", self._emit, session, (OSError, termios.error, ValueError), self._explain
        )

    def _explain(self, error: Exception) -> str:
        number = getattr(error, "errno", None) or 0
        return f"{self._config.port}: {_ADVICE.get(number) or str(error) or 'timed out'}"

    def _on_data(self, data: bytes, at_ns: Monotonic) -> None:
        self._emit(Received(at_ns, "gnss", data))
        if self._on_first_data:
            self._on_first_data()
            self._on_first_data = None
        if not self._heard:
            # At a wrong speed there are bytes too, so only a whole sentence proves the speed.
            self._heard = self._framer is None or bool(self._framer.feed(data))

    async def _hears(self, stream: Inlet, seconds: float) -> bool:
        self._heard = False
        self._framer = Framer() if self._config.baud == "auto" else None
        await stream.wait(seconds)
        return self._heard

    async def _serial(self, connected: Callable[[str], None]) -> None:
        with (
            serial.Serial(self._config.port, self._baud, timeout=0, exclusive=True) as port,
            Inlet(port.fileno(), self._on_data, self._can_wait).reading() as stream,
        ):
            if self._config.baud == "auto":
                await self._find_baud(port, stream)
            detail = f"{port.name} at {self._baud} baud"
            with self._outlet.open_on(port.fileno(), None if _is_usb(port) else self._baud):
                await self._until_silent(stream, partial(connected, detail))

    async def _find_baud(self, port: serial.Serial, stream: Inlet) -> None:
        self._on_first_data = None
        for _ in BAUD_RATES:
            if await self._hears(stream, _BAUD_TRIAL_S):
                return
            port.baudrate = self._baud = next(self._baud_rates)
        raise OSError("no NMEA at any usual speed, and no NAV-PVT. Switch on GGA and RMC")

    async def _network(self, connected: Callable[[str], None]) -> None:
        _, host, port = self._config.network() or ("", "", 0)
        with await asyncio.to_thread(socket.create_connection, (host, port), _CONNECT_S) as link:
            detail = self._config.port or ""
            if self._behind_gpsd:
                from escort_agent.adapters import gpsd

                address, _, wanted = detail.removeprefix("gpsd://").partition("/")
                device = await asyncio.to_thread(gpsd.watch, link, wanted)
                detail = f"gpsd://{address}/{device.lstrip('/')}"
            link.setblocking(False)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # The kernel would go on resending corrections long after they were of use.
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNACKNOWLEDGED_MS)
            with (
                Inlet(link.fileno(), self._on_data, self._can_wait).reading() as stream,
                self._outlet.open_on(link.fileno()),
            ):
                await self._until_silent(stream, partial(connected, detail))

    async def _until_silent(self, stream: Inlet, connected: Callable[[], None]) -> None:
        """Silence may be all that shows of a device or server that is gone, so it is reopened."""
        self._on_first_data = connected
        while await self._hears(stream, _SILENCE_S):
            pass
        raise OSError(f"nothing heard for {_SILENCE_S:g} s")
