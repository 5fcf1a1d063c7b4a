"""Starts and stops one peer program as a child process."""

import signal
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Self

from escort_agent.model.errors import UserError
from escort_hil import programs

HOST = "127.0.0.1"
START_S = 20.0  # A peer starts in a moment. This only ends a hang, also on a busy computer.


def free_port(kind: socket.SocketKind = socket.SOCK_STREAM) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def require(name: str) -> str:
    if path := programs.find(name):
        return path
    raise UserError(f"{name} is missing. Run `make peers`, or install it")


class Daemon(ABC):
    """Use it in `with`. After stop(), start() brings it back on the same port."""

    own_group = False
    """Whether it is kept from the terminal's Ctrl-C."""

    def __init__(self, name: str, folder: Path, port: int) -> None:
        self.name = name
        self.port = port
        self.program = require(name)
        self.folder = folder.absolute() / name
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.log = self.folder / "log"
        self.process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def command(self) -> list[str]: ...

    def is_ready(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0

    def start(self) -> None:
        """Returns once the program serves."""
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.folder,
                process_group=0 if self.own_group else None,
            )
        deadline = time.monotonic() + START_S
        while not self.is_ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop(signal.SIGKILL)
                raise UserError(f"{self.name} did not start: {self.log.read_text()[-1000:]}")
            time.sleep(0.02)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if process := self.process:
            self.process = None
            process.send_signal(how)
            process.send_signal(signal.SIGCONT)
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def restart(self) -> None:
        self.stop()
        self.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
