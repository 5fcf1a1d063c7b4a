"""A client for serial adapters that speak slcan (LAWICEL).

python-can has one, but it reads a byte at a time, and falls behind on a busy bus.
"""

import asyncio
import re
import termios
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

import serial

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.can_batch import Batch, Heard, StampClock
from escort_agent.config.can import CanConfig
from escort_agent.model.errors import BadValue
from escort_agent.model.events import SendCan
from escort_agent.model.units import SECOND

BITRATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 750_000, 10**6, 83_300)
"""In the order of the commands S0 to S9."""
LONGEST_LINE = 160  # A CAN FD frame with a timestamp has 142 characters.

_DEFAULT_BAUD = 115200  # python-can's default. An adapter with its own USB port ignores it.
# An adapter that is built on an Arduino restarts when its port is opened.
_RESTART_S = 2.0
# A tty hands over 4 KiB at a time, which a full 500 kbit/s bus fills in 40 ms.
_DRAIN_PERIOD_S = 0.025
_READ_BYTES = 1 << 16
_MOST_READS = 32  # 128 KiB from a tty, or over a second of a full bus. Then the loop gets its turn.
_WRAP_S = 60  # An adapter's timestamps wrap each minute.
_SIZES = (*range(9), 12, 16, 20, 24, 32, 48, 64)
_FRAME = re.compile(
    rb"(?:[tdb]([0-7][0-9A-Fa-f]{2})|[TDBx]([01][0-9A-Fa-f]{7}))([0-9A-Fa-f])((?:[0-9A-Fa-f]{2})*)"
)


def check_slcan(config: CanConfig) -> None:
    if config.bitrate and config.bitrate not in BITRATES:
        known = ", ".join(map(str, sorted(BITRATES)))
        raise BadValue("can.bitrate", f"slcan has no such rate. Choose from {known}")
    if not re.fullmatch(r"[^@]+(@[1-9]\d{2,7})?", config.channel):
        raise BadValue("can.channel", 'write it as "/dev/ttyACM0" or "/dev/ttyUSB0@921600"')


class SlcanParser:
    def __init__(self) -> None:
        self._unread = b""
        self._clock = StampClock()
        self._ahead_s = 0.0

    def feed(self, data: bytes, at_s: float) -> list[Heard]:
        """The frames that `data` completes, stamped on the clock of `at_s`."""
        *lines, rest = re.split(rb"[\r\n\a]", self._unread + data)
        self._unread = rest[:LONGEST_LINE]
        found: list[tuple[int, bool, bytes, float | None]] = []
        for match in filter(None, map(_FRAME.fullmatch, lines)):
            short, long, code, digits = match.groups()
            size, payload = _SIZES[int(code, 16)], bytes.fromhex(digits.decode())
            # After the command Z1, an adapter appends milliseconds, which wrap each minute.
            if len(payload) in (size, size + 2):
                stamp_s = int.from_bytes(payload[size:]) / 1000 if payload[size:] else None
                found.append((int(short or long, 16), bool(long), payload[:size], stamp_s))
        if found and (newest_s := found[-1][3]) is not None:
            newest_s += _WRAP_S * round((at_s + self._ahead_s - newest_s) / _WRAP_S)
            self._ahead_s = newest_s - at_s
            at_s -= self._clock.lag_s(newest_s, at_s)
        return [(frame_id, extended, payload, at_s) for frame_id, extended, payload, _ in found]


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except (termios.error, ValueError) as error:
        raise OSError(str(error)) from error


class Slcan:
    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        self._parser = SlcanParser()
        self._frames: list[Heard] = []
        self._complete = True

    def read(self) -> Batch:
        self._drain()
        frames, self._frames = self._frames, []
        return Batch(frames, int(now_ns()) / SECOND, self._complete)

    def write(self, frame: SendCan) -> None:
        frame_id = f"T{frame.frame_id:08X}" if frame.extended else f"t{frame.frame_id:03X}"
        self.command(f"{frame_id}{len(frame.data)}{frame.data.hex().upper()}")

    def command(self, text: str) -> None:
        with _as_os_error():
            self._port.write(text.encode() + b"\r")

    async def keep_draining(self) -> None:
        with suppress(OSError):  # The next read meets the same error, and reports it.
            while True:
                await asyncio.sleep(_DRAIN_PERIOD_S)
                self._drain()

    def _drain(self) -> None:
        self._complete = False
        for _ in range(_MOST_READS):
            with _as_os_error():
                data = self._port.read(_READ_BYTES)
            if not data:
                self._complete = True
                return
            self._frames += self._parser.feed(data, int(now_ns()) / SECOND)


@asynccontextmanager
async def open_slcan(config: CanConfig) -> AsyncIterator[Slcan]:
    url, _, baud = config.channel.partition("@")
    with _as_os_error():
        # pyserial's write spins on a full buffer unless it has a timeout above zero.
        port = await asyncio.to_thread(
            serial.serial_for_url, url, int(baud or _DEFAULT_BAUD), timeout=0, write_timeout=0.01
        )
    with port:
        await asyncio.sleep(_RESTART_S)
        bus = Slcan(port)
        # Whoever used the adapter last may have left it open, and active.
        bus.command("C")
        if config.bitrate:
            bus.command(f"S{BITRATES.index(config.bitrate)}")
        with _as_os_error():
            port.reset_input_buffer()
        bus.command("O" if config.poll else "L")
        draining = asyncio.create_task(bus.keep_draining())
        try:
            yield bus
        finally:
            draining.cancel()
            with suppress(OSError):
                bus.command("C")
