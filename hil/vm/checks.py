"""In the guest: the install, and the service under systemd. A check says what it saw, or raises."""

import os
import signal
import subprocess
from pathlib import Path

from vm import vehicle
from vm.technician import follow
from vm.vehicle import run, status, unit, until, updates_flow

_ANSWERS = {
    "UUID": vehicle.EQUIPMENT_ID,
    "FMS's address": "ws://127.0.0.1:8765/",
    "NTP": "127.0.0.1",
    "receiver": "/dev/ttyS1",
    "CAN": "",
    "length": "200",
    "width": "8",
    "on roads": "54",
    "km/h": "54",
}


def install() -> str:
    follow("install.md", "Install", _ANSWERS)
    assert (unit("ActiveState"), unit("UnitFileState")) == ("active", "enabled")
    vehicle.start_escort()
    assert vehicle.received("ActivateEscortRequestV1")[-1]["OnRoadSpeedLimit"] == 15
    until(lambda: "sending" in unit("StatusText"), "the status line")
    links = status()["links"]
    assert all(links[name]["up"] for name in ("gnss", "can", "fms")), links
    return unit("StatusText")


def confinement() -> str:
    process = Path(f"/proc/{unit('MainPID')}/status").read_text()
    assert "\nUid:\t0\t" not in process
    assert "\nCapEff:\t0000000000000000\n" in process
    assert "\nSeccomp:\t2\n" in process
    ask = ["escort-agent", "status", "--json"]
    assert subprocess.run(ask, user="nobody", group="nogroup", capture_output=True).returncode == 1
    subprocess.run(ask, user="nobody", group="escort-agent", capture_output=True, check=True)
    return "no root, no capabilities; the control socket answers its group alone"


def settings() -> str:
    text = vehicle.CONFIG.read_text()
    vehicle.CONFIG.write_text(text.replace("# antenna_up_m = 0.0", "antenna_up_m = 2.0"))
    before = subprocess.run(["escort-agent", "doctor"], capture_output=True, text=True)
    assert before.returncode == 1, before
    assert "another [gnss]" in before.stdout, before
    follow("install.md", "Change a setting")
    updates_flow()
    after = subprocess.run(["escort-agent", "doctor"], capture_output=True, text=True)
    assert after.stdout.endswith("Ready.\n"), after
    return "doctor is not ready after an edit, and is after the restart"


def watchdog() -> str:
    assert unit("NRestarts") == "0"
    os.kill(int(unit("MainPID")), signal.SIGSTOP)
    until(lambda: unit("NRestarts") == "1" and unit("ActiveState") == "active", "a restart")
    assert "Watchdog timeout" in run("journalctl --unit escort-agent")
    updates_flow()
    return "restarted after SIGSTOP, and sending again"


def can_link() -> str:
    process = unit("MainPID")
    run("ip link set can0 down")
    until(lambda: not status()["links"]["can"]["up"], "the link to be missed")
    updates_flow()
    assert "can_silent" in status()["degraded"]
    follow("install.md", "The CAN link")
    until(lambda: status()["wheels"]["speed_mps"], "the wheel speed")
    assert unit("MainPID") == process
    return "updates went on while it was down, and the wheel speed came back with systemd-networkd"


def leap_second() -> str:
    def stamps() -> list[str]:
        return [update["Timestamp"] for update in vehicle.updates()]

    run("escort-agent escort stop --wait && systemctl stop escort-agent")
    vehicle.start_peers("2016-12-31T23:59:25Z")
    run("systemctl start escort-agent")
    vehicle.start_escort()
    until(lambda: stamps()[-1] > "2017-01-01T00:00:10", "the new year")
    assert "inserting leap second 23:59:60" in run("dmesg")
    sent = stamps()
    assert sent == sorted(set(sent))
    around = [each[11:19] for each in sent if "2016-12-31T23:59:58" < each < "2017-01-01T00:00:02"]
    assert around == ["23:59:58", "23:59:59", "23:59:60", "00:00:00", "00:00:01"], around
    assert status()["time"]["source"] == "ntp"
    return " ".join(around)


def purge() -> str:
    recordings = set(vehicle.STATE.glob("recordings/*.mcap"))
    follow("install.md", "Remove")
    assert unit("ActiveState") == "inactive"
    left = run("find /etc /usr -xdev -name '*escort*' ! -name '*.network'")
    assert not left, left
    assert recordings <= set(vehicle.STATE.glob("recordings/*"))
    return "nothing is left but the recordings, the users and the CAN link"
