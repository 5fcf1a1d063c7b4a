"""In the guest: what the checks see of the service and of its peers."""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.request import urlopen

CONFIG = Path("/etc/escort-agent/config.toml")
STATE = Path("/var/lib/escort-agent")
MESSAGES = Path("/run/fms.jsonl")
"""All that the FMS has received since the peers started."""
EQUIPMENT_ID = "f0c3d5ab-2d6e-4a12-b9d9-9eaf1efc0abc"

_PATIENCE_S = 180  # In the guest's time. The longest wait is for Chromium to start.


def until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(1)


def run(command: str) -> str:
    return subprocess.check_output(command, shell=True, text=True, cwd="/mnt").strip()


def unit(name: str) -> str:
    return run(f"systemctl show --value --property {name} escort-agent")


def status() -> Any:
    return json.load(urlopen("http://127.0.0.1:9464/status"))


def received(kind: str) -> list[Any]:
    messages = map(json.loads, MESSAGES.read_text().split("\n")[:-1])
    return [message[kind] for message in messages if kind in message]


def updates() -> list[Any]:
    return received("EscortPositionUpdateV1")


def updates_flow() -> None:
    before = len(updates())
    until(lambda: len(updates()) >= before + 3, "updates")


def start_peers(start: str) -> None:
    """They set the guest's clock to `start`."""
    if MESSAGES.exists():
        run("systemctl stop peers")
        MESSAGES.unlink()
    else:
        run("ip link add can0 up type vcan")
    options = "--quiet --collect --unit peers --nice -10 --setenv PYTHONPATH=/mnt/lib"
    run(f"systemd-run {options} /usr/bin/python3 -m vm.peers {start}")
    until(MESSAGES.exists, "the peers")


def start_escort() -> None:
    until(lambda: status()["state"] and status()["links"]["fms"]["up"], "a position and the FMS")
    run("escort-agent escort start --wait")
    updates_flow()
