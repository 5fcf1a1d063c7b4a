"""In the guest: the install, and the service under systemd. A check says what it saw, or raises."""

import os
import re
import signal
import subprocess
from pathlib import Path

from vm import vehicle
from vm.technician import follow, type_in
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
    assert "amd64" in type_in("install.md", "dpkg --print-architecture")
    follow("install.md", "Install", _ANSWERS)
    assert (unit("ActiveState"), unit("UnitFileState")) == ("active", "enabled")
    vehicle.start_escort()
    assert vehicle.received("ActivateEscortRequestV1")[-1]["OnRoadSpeedLimit"] == 15
    until(lambda: "sending" in unit("StatusText"), "the status line")
    links = status()["links"]
    assert all(links[name]["up"] for name in ("gnss", "can", "fms")), links
    assert "sending" in type_in("install.md", "sudo systemctl status escort-agent")
    return unit("StatusText")


def confinement() -> str:
    process = Path(f"/proc/{unit('MainPID')}/status").read_text()
    assert "\nUid:\t0\t" not in process
    assert "\nCapEff:\t0000000000000000\n" in process
    assert "\nSeccomp:\t2\n" in process
    ask = ["escort-agent", "status", "--json"]
    assert subprocess.run(ask, user="nobody", group="nogroup", capture_output=True).returncode == 1
    run("useradd NAME")
    type_in("install.md", "sudo adduser NAME escort-agent")
    run("sudo -u NAME escort-agent status")
    rating = type_in("install.md", "systemd-analyze security escort-agent")
    assert re.search(r"escort-agent.service: 1\.\d ", rating), rating[-200:]
    return "no root, no capabilities; the control socket answers its group alone"


def _doctor_says(fault: str = "") -> None:
    """It must report this fault and no other, or be ready if there is none."""
    done = subprocess.run(["escort-agent", "doctor"], capture_output=True, text=True)
    faults = [line for line in done.stdout.splitlines() if line.startswith("FAIL")]
    assert [fault in line for line in faults] == ([True] if fault else []), done
    assert (done.returncode, done.stdout.endswith("Ready.\n")) == (bool(fault), not fault), done


def settings() -> str:
    """The file comes back from Windows with a token in it, and at first only root can read it."""
    follow("install.md", "Secrets and certificates")
    Path("/etc/escort-agent/ca.pem").unlink()  # The guest's FMS has no TLS.
    text, process = vehicle.CONFIG.read_text(), unit("MainPID")
    text = text.replace("\n[fms]\n", '\n[fms]\ntoken_credential = "fms-token"\n')
    vehicle.CONFIG.write_text(text, "utf-8-sig", newline="\r\n")
    _doctor_says("another [fms]")
    vehicle.CONFIG.chmod(0o600)
    try:
        assert "may not read" in follow("install.md", "Change a setting", fails=True)
    finally:
        vehicle.CONFIG.chmod(0o644)
    assert unit("MainPID") == process
    follow("install.md", "Change a setting")
    _doctor_says()  # At once, as the page has it.
    updates_flow()
    Path("/etc/credstore/fms-token").write_text("renewed")
    _doctor_says("since the service started")
    return "an unreadable file held back the restart, and doctor was ready only after it"


def receiver_port() -> str:
    """QEMU's USB serial adapter stands in for a receiver that is not a u-blox."""
    link, rule = Path("/dev/escort-gnss"), Path("/etc/udev/rules.d/70-escort-gnss.rules")
    assert not link.exists()
    ids = dict(re.findall(r'(id\w+)}=="(\w+)"', follow("install.md", "The receiver's port")))
    text = rule.read_text().replace('"1546"', f'"{ids["idVendor"]}"')
    rule.write_text(text.replace('"01a[5-9]"', f'"{ids["idProduct"]}"'))
    try:
        type_in("install.md", "sudo udevadm control --reload && sudo udevadm trigger -s tty")
        run("udevadm settle")
    finally:
        rule.unlink()
    assert (link.resolve(), link.group()) == (Path("/dev/ttyUSB0"), "dialout")
    assert "ID_MM_DEVICE_IGNORE=1" in run(f"udevadm info {link}")
    return f"with its ids in the rule, a USB adapter is {link}"


def watchdog() -> str:
    assert unit("NRestarts") == "0"
    os.kill(int(unit("MainPID")), signal.SIGSTOP)
    until(lambda: unit("NRestarts") == "1" and unit("ActiveState") == "active", "a restart")
    assert "Watchdog timeout" in type_in("install.md", "sudo journalctl -u escort-agent")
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
