"""Where the receiver's bytes go: a pseudo-terminal, or a real serial port."""

import os
import tty
from contextlib import suppress
from pathlib import Path

import serial

from escort_agent.model.errors import UserError


class Pty:
    """`path` is a link to the terminal, as udev makes one for a USB receiver."""

    def __init__(self, path: Path) -> None:
        self.path = str(path)
        self._ends: tuple[int, ...] = ()

    def open(self) -> None:
        if not self._ends:
            self._ends = ours, theirs = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            Path(self.path).symlink_to(os.ttyname(theirs))

    def close(self) -> None:
        Path(self.path).unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def write(self, data: bytes) -> None:
        # Like a UART, it loses what nobody reads.
        with suppress(BlockingIOError):
            if self._ends:
                os.write(self._ends[0], data)

    def read(self) -> bytes:
        """What the agent has written to the receiver."""
        try:
            return os.read(self._ends[0], 65536) if self._ends else b""
        except BlockingIOError:
            return b""


class SerialPort:
    def __init__(self, path: str, baud: int) -> None:
        self.path = path
        self._port = serial.Serial(baudrate=baud)
        self._port.port = path

    def open(self) -> None:
        try:
            if not self._port.is_open:
                self._port.open()
        except (OSError, ValueError) as error:
            raise UserError(f"--serial {self.path}: {error}") from error

    def close(self) -> None:
        self._port.close()

    def write(self, data: bytes) -> None:
        try:
            os.write(self._port.fileno(), data)
        except BlockingIOError:
            raise UserError(f"{self.path} cannot carry the sentences. Raise --baud") from None
        except OSError as error:
            raise UserError(f"cannot write to {self.path}: {error.strerror}") from error
