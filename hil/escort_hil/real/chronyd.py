"""A real stratum-1 NTP server that keeps the bench's time. It never touches the host's clock."""

import os
import pwd
import signal
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from escort_agent.model.errors import UserError
from escort_hil.live.process import faketime_library
from escort_hil.models.utc import Calendar
from escort_hil.real.daemon import HOST, Daemon

# chrony's refclock_sock.c: system time, true time minus that, pulse, leap, padding, magic.
_SAMPLE = struct.Struct("qqdiiii")
_MAGIC = 0x534F434B  # "SOCK", which ends each sample for chrony's reference clock of that name.
_LEAP_FLAG = {0: 0, 1: 1, -1: 2}
_SAMPLE_PERIOD_S = 0.1  # Frequent samples let chronyd synchronise soon after it starts.
_CLIENT_REQUEST = b"\x23".ljust(48, b"\x01")


class Chronyd(Daemon):
    """`now` gives the seconds since the start of `calendar`. A smear takes about 12 s."""

    def __init__(
        self,
        folder: Path,
        port: int,
        calendar: Calendar,
        now: Callable[[], float],
        smear: bool = False,
    ) -> None:
        super().__init__("chronyd", folder, port)
        self._calendar, self._now = calendar, now
        self._library = faketime_library()
        if not self._library:
            raise UserError("libfaketime is missing. Run `make peers`, or install it")
        self._ahead_s = round(calendar.unix_s(now()) - time.time())
        self._stopping = threading.Event()
        lines = [
            f"port {port}",
            f"bindaddress {HOST}",
            f"allow {HOST}",
            "cmdport 0",
            "bindcmdaddress /",  # No command socket either.
            "pidfile chronyd.pid",
            "refclock SOCK gps.sock refid GPS poll 0 dpoll -2",
        ]
        if smear:
            lines += ["leapsecmode slew", "smoothtime 100000 50000 leaponly"]
        (self.folder / "chrony.conf").write_text("\n".join(lines) + "\n")

    def command(self) -> list[str]:
        date = f"LD_PRELOAD={self._library}", f"FAKETIME={self._ahead_s:+d}"
        user = pwd.getpwuid(os.geteuid()).pw_name
        # -x: leave the system clock alone. -U and -u: run as whoever we are.
        options = "-x", "-d", "-4", "-U", "-u", user, "-f", "chrony.conf"
        return ["env", *date, "FAKETIME_DONT_FAKE_MONOTONIC=1", self.program, *options]

    def is_ready(self) -> bool:
        with socket.socket(type=socket.SOCK_DGRAM) as probe, suppress(OSError):
            probe.settimeout(0.1)
            probe.connect((HOST, self.port))
            probe.send(_CLIENT_REQUEST)
            return bool(probe.recv(len(_CLIENT_REQUEST)))
        return False

    def start(self) -> None:
        """It answers as unsynchronised for the first few seconds, as after any start."""
        super().start()
        assert self.process
        self._stopping = threading.Event()
        # Through /proc, because the folder's own path may be too long for a socket.
        arguments = f"/proc/{self.process.pid}/cwd/gps.sock", self._stopping
        threading.Thread(target=self._be_reference_clock, args=arguments, daemon=True).start()

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        self._stopping.set()
        super().stop(how)

    def _be_reference_clock(self, path: str, stopping: threading.Event) -> None:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as feed:
            while not stopping.wait(_SAMPLE_PERIOD_S):
                at, system_s = self._now(), time.time() + self._ahead_s
                leap = self._calendar.leap if at < self._calendar.leap_at else 0
                taken = divmod(round(system_s * 1e6), 1_000_000)
                offset_s = self._calendar.unix_s(at) - system_s
                with suppress(OSError):
                    feed.sendto(
                        _SAMPLE.pack(*taken, offset_s, 0, _LEAP_FLAG[leap], 0, _MAGIC), path
                    )
