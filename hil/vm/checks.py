"""In the guest: each check, run by name. It prints what it saw, or raises."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.request import urlopen

from vm.peers import UPDATES

_PATIENCE_S = 300


def _until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(1)


def _output(command: str) -> str:
    return subprocess.check_output(command.split(), text=True).strip()


def _unit(name: str) -> str:
    return _output(f"systemctl show --value --property {name} escort-agent")


def _status() -> Any:
    return json.load(urlopen("http://127.0.0.1:9464/status"))


def _stamps() -> list[str]:
    lines = UPDATES.read_text().split("\n")[:-1]
    return [json.loads(line)["EscortPositionUpdateV1"]["Timestamp"] for line in lines]


def _updates_flow() -> None:
    before = len(_stamps())
    _until(lambda: len(_stamps()) >= before + 3, "updates")


def peers() -> str:
    _until(UPDATES.exists, "the peers")
    return "up"


def readiness() -> str:
    assert _unit("ActiveState") == "active"
    _updates_flow()
    _until(lambda: "sending" in _unit("StatusText"), "the status line")
    status = _status()
    assert all(link["up"] for link in status["links"].values()), status["links"]
    return _unit("StatusText")


def confinement() -> str:
    process = Path(f"/proc/{_unit('MainPID')}/status").read_text()
    assert "\nUid:\t0\t" not in process
    assert "\nCapEff:\t0000000000000000\n" in process
    assert "\nSeccomp:\t2\n" in process
    ask = ["escort-agent", "status", "--json"]
    assert subprocess.run(ask, user="nobody", group="nogroup", capture_output=True).returncode == 1
    subprocess.run(ask, user="nobody", group="escort-agent", capture_output=True, check=True)
    return "no root, no capabilities; the control socket answers its group alone"


def watchdog() -> str:
    assert _unit("NRestarts") == "0"
    os.kill(int(_unit("MainPID")), signal.SIGSTOP)
    _until(lambda: _unit("NRestarts") == "1" and _unit("ActiveState") == "active", "a restart")
    assert "Watchdog timeout" in _output("journalctl --unit escort-agent")
    _updates_flow()
    return "restarted after SIGSTOP, and sending again"


def can_link() -> str:
    _output("ip link set can0 down")
    _until(lambda: not _status()["links"]["can"]["up"], "the link to be missed")
    _updates_flow()
    assert "can_silent" in _status()["degraded"]
    _output("ip link set can0 up")
    _until(lambda: _status()["wheels"]["speed_mps"], "the wheel speed")
    assert _unit("NRestarts") == "1"
    return "updates went on while it was down, and the wheel speed came back"


def leap_second() -> str:
    _until(lambda: _stamps()[-1] > "2017-01-01T00:00:10", "the new year")
    assert "inserting leap second 23:59:60" in _output("dmesg")
    stamps = _stamps()
    assert stamps == sorted(set(stamps))
    around = [
        stamp[11:19] for stamp in stamps if "2016-12-31T23:59:58" < stamp < "2017-01-01T00:00:02"
    ]
    assert around == ["23:59:58", "23:59:59", "23:59:60", "00:00:00", "00:00:01"], around
    assert _status()["time"]["source"] == "ntp"
    return " ".join(around)


if __name__ == "__main__":
    checks = peers, readiness, confinement, watchdog, can_link, leap_second
    check = next(check for check in checks if check.__name__ == sys.argv[1])
    print(f"ok {check.__name__}: {check()}")
