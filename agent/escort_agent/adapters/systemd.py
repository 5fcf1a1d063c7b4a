"""sd_notify: readiness, the status line, and a watchdog that only the core's progress feeds."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

from escort_agent.model.status import Status

_LONGEST_PERIOD_S = 1.0  # Keeps the line that `systemctl status` shows as fresh as an update.


def status_line(status: Status) -> str:
    doing = f"withholding ({status.reason}): {status.reason.text}" if status.reason else "sending"
    faults = ", ".join([*status.alarms, *status.degraded])
    return f"escort {status.escort.phase}; {doing}" + (faults and f"; {faults}")


class Notifier:
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status
        self._progressed = False

    def progress(self) -> None:
        """The core has handled an event. It does so every second, with or without a fix."""
        self._progressed = True

    async def run(self) -> None:
        if not (path := os.environ.get("NOTIFY_SOCKET")):
            return
        address = f"\0{path[1:]}" if path.startswith("@") else path
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        period_s = int(watchdog_us) / 4e6 if watchdog_us.isdecimal() else 0
        period_s = min(period_s or _LONGEST_PERIOD_S, _LONGEST_PERIOD_S)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:

            def notify(*lines: str) -> None:
                with suppress(OSError):
                    systemd.sendto("\n".join(lines).encode(), address)

            # By now the control socket and the HTTP port have had their turn to open.
            await asyncio.sleep(0.1)
            notify("READY=1")
            try:
                while True:
                    if self._progressed:
                        self._progressed = False
                        notify("WATCHDOG=1", f"STATUS={status_line(self._status())}")
                    await asyncio.sleep(period_s)
            finally:
                notify("STOPPING=1")
