"""A real gpsd on the bench's receiver, kept away from the host's time service.

gpsd offers time in three ways. Shared memory: it gets an IPC namespace of its own. D-Bus: it is
given an address with no bus. chrony's socket: it opens none for a pseudo-terminal.
"""

import subprocess
from collections.abc import Sequence
from pathlib import Path

from escort_agent.model.errors import UserError
from escort_hil.real.daemon import HOST, Daemon, free_port, require

_OWN_NAMESPACES = ("--user", "--ipc")


def can_isolate() -> bool:
    """Containers often forbid user namespaces."""
    trial = subprocess.run([require("unshare"), *_OWN_NAMESPACES, "true"], capture_output=True)
    return trial.returncode == 0


class Gpsd(Daemon):
    def __init__(
        self, folder: Path, terminal: Path, port: int | None = None, others: Sequence[Path] = ()
    ) -> None:
        super().__init__("gpsd", folder, port or free_port())
        self.url = f"gpsd://{HOST}:{self.port}"
        self._terminals = [terminal, *others]
        if not can_isolate():
            raise UserError("gpsd is run only in a user namespace, and this computer allows none")

    def command(self) -> list[str]:
        for terminal in self._terminals:
            if terminal.resolve().parent != Path("/dev/pts"):
                raise UserError(f"{terminal} is not a pseudo-terminal")
        devices = [str(terminal.resolve()) for terminal in self._terminals]
        no_bus = "DBUS_SYSTEM_BUS_ADDRESS=unix:path=no-bus"
        # In the foreground, reading at once, and never writing to the receiver.
        options = "-N", "-n", "-b", "-S", str(self.port), *devices
        return [require("unshare"), *_OWN_NAMESPACES, "env", no_bus, self.program, *options]
