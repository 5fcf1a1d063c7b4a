"""In the guest: runs the checks that the kernel's command line names, and powers off."""

import os
import re
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path

from vm import checks, kiosk, vehicle, versions
from vm.machine import FAILED, FINISHED

# In the order that they run in. `move` needs the package gone, and the rest need it installed.
_ORDER: tuple[Callable[[], str], ...] = (
    checks.install,
    checks.confinement,
    checks.settings,
    checks.receiver_port,
    checks.watchdog,
    checks.can_link,
    versions.upgrade,
    kiosk.kiosk,
    checks.leap_second,
    checks.purge,
    versions.move,
)
CHECKS = {check.__name__: check for check in _ORDER}

_REBOOTED = Path("/var/lib/vm-test-rebooted")


def plan(names: list[str]) -> list[str]:
    """The named checks, and those that they need."""
    wanted = set(names)
    if wanted != {"move"}:
        wanted |= {"install", "purge"} if "move" in wanted else {"install"}
    return [name for name in CHECKS if name in wanted]


def _attempt(name: str) -> None:
    """A run is slow, so it goes on after a failure, to show all that it can."""
    try:
        if name == "kiosk" and not _REBOOTED.exists():
            _REBOOTED.touch()
            signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # The reboot is no failure.
            kiosk.switch_on()
            time.sleep(3600)
        print(f"ok {name}: {CHECKS[name]()}")
    except Exception:
        subprocess.run(["journalctl", "--no-pager", "--boot", "--lines=60"])
        print(f"{traceback.format_exc()}{FAILED} {name}")
        if name == "install":
            raise


def _run(names: list[str]) -> None:
    if rebooted := _REBOOTED.exists():
        names = names[names.index("kiosk") :]
    vehicle.start_peers("2016-12-30T12:30:00Z" if rebooted else "2016-12-30T12:00:00Z")
    for name in names:
        _attempt(name)
    print(FINISHED)


def main() -> None:
    named = re.search(r"escort\.vm-test=(\S+)", Path("/proc/cmdline").read_text())
    if not named:
        raise SystemExit("This changes the system, so it runs only in the guest of `make vm-test`")
    del os.environ["PYTHONPATH"]  # It is for these checks, and not for the agents that they run.
    _run(plan(named[1].split(",")))
    subprocess.run(["systemctl", "poweroff", "--force"])


if __name__ == "__main__":
    main()
