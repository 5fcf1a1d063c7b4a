"""Tells systemd that the service is ready and alive."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

from escort_agent.status import Status


class Notifier:
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status
        self._progressed = False

    def progress(self) -> None:
        self._progressed = True

    async def run(self) -> None:
        if not (path := os.environ.get("NOTIFY_SOCKET")):
            return
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as notify:
            while True:
                if self._progressed:
                    self._progressed = False
                    text = f"READY=1\nWATCHDOG=1\nSTATUS={self._status().reason or 'sending'}"
                    with suppress(OSError):
                        notify.sendto(text.encode(), "\0" + path[1:] if path[0] == "@" else path)
                await asyncio.sleep(1)
