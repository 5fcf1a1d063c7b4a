"""A real gpsd on the bench's receiver, kept away from the host's time service.

gpsd offers time in three ways. Shared memory: it gets an IPC namespace of its own. D-Bus: it is
given an address with no bus. chrony's socket: it opens none for a pseudo-terminal.
"""

import subprocess
from pathlib import Path

from escort_agent.model.errors import UserError
from escort_hil.real.daemon import HOST, Daemon, free_port, require

_OWN_NAMESPACES = ("--user", "--ipc")


def can_isolate() -> bool:
    """Containers often forbid user namespaces."""
    trial = subprocess.run([require("unshare"), *_OWN_NAMESPACES, "true"], capture_output=True)
    return trial.returncode == 0


class Gpsd(Daemon):
    def __init__(self, folder: Path, terminal: Path, port: int | None = None) -> None:
        super().__init__("gpsd", folder, port or free_port())
        self.url = f"gpsd://{HOST}:{self.port}"
        self._terminal = terminal
        if not can_isolate():
            raise UserError("gpsd is run only in a user namespace, and this computer allows none")

    def command(self) -> list[str]:
        device = self._terminal.resolve()
        if device.parent != Path("/dev/pts"):
            raise UserError(f"{self._terminal} is not a pseudo-terminal")
        no_bus = "DBUS_SYSTEM_BUS_ADDRESS=unix:path=no-bus"
        # In the foreground, reading at once, and never writing to the receiver.
        options = "-N", "-n", "-b", "-S", str(self.port), str(device)
        return [require("unshare"), *_OWN_NAMESPACES, "env", no_bus, self.program, *options]
