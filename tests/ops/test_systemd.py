import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from escort_agent.adapters.journal import LINES_A_MINUTE, Limiter, printable
from escort_agent.adapters.resources import shipped
from escort_agent.model.events import Note
from support.basics import AGENT, EQUIPMENT_ID, free_port

UNIT = shipped("systemd") / "escort-agent.service"


@pytest.mark.parametrize("name", ["escort-agent.service", "escort-kiosk.service"])
def test_the_unit_verifies(program, tmp_path, name):
    unit, text = tmp_path / name, UNIT.with_name(name).read_text()
    unit.write_text(re.sub(r"(?m)^(ExecStart\w*=\+?)\S+", rf"\1{AGENT}", text))
    verify = [program("systemd-analyze"), "verify", "--recursive-errors=no", unit]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_unit_scores_2_or_lower(program):
    report = subprocess.check_output(
        [program("systemd-analyze"), "security", "--offline=true", UNIT]
    )
    assert float(re.search(rb"exposure level for \S+: ([\d.]+)", report)[1]) <= 2.0


@pytest.fixture
def lonely_agent(tmp_path):
    """The agent with no device and no peer, as systemd starts it."""
    settings = {
        "vehicle.equipment_id": EQUIPMENT_ID,
        "gnss.port": tmp_path / "unplugged\n<3>forged",
        "time.servers": f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}",
        "fms.url": f"ws://127.0.0.1:{free_port()}/",
        "http.listen": "127.0.0.1:0",
        "state.dir": tmp_path,
    }
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{tmp_path.name}-{os.getpid()}")
        systemd.settimeout(30)
        with (journal := tmp_path / "journal").open("w") as stream:
            environment = os.environ | {
                "NOTIFY_SOCKET": f"@{tmp_path.name}-{os.getpid()}",
                "WATCHDOG_USEC": "2000000",
                "JOURNAL_STREAM": f"{journal.stat().st_dev}:{journal.stat().st_ino}",
            }
            command = [AGENT, "run", *(f"--set={key}={value}" for key, value in settings.items())]
            process = subprocess.Popen(command, env=environment, stderr=stream)
        yield process, lambda: systemd.recv(4096).decode(), Path(journal)
        process.kill()
        process.wait()


def test_with_nothing_connected_it_is_ready_alive_and_stops_cleanly(lonely_agent):
    process, notified, journal = lonely_agent
    assert notified() == "READY=1"
    for _ in range(6):
        assert notified().startswith("WATCHDOG=1\nSTATUS=escort None; withholding (no_data): ")
    process.terminate()
    while notified() != "STOPPING=1":
        pass
    assert process.wait(30) == 0
    lines = journal.read_text().splitlines()
    assert all(re.match(r"<[346]>", line) for line in lines)
    assert len(lines) == len(set(lines))
    assert any(line.startswith("<4>gnss is down") and r"\n<3>forged" in line for line in lines)


def test_a_flapping_topic_is_limited_and_ends_on_its_last_state():
    limiter = Limiter()
    flaps = [Note("info", "fms", f"change {count}") for count in range(100)]
    written = [note for at, flap in enumerate(flaps) for note in limiter.admit(flap, at / 10)]
    assert written == flaps[:LINES_A_MINUTE]
    other = Note("warning", "gnss", "down")
    assert limiter.admit(other, 30) == [other]
    assert [note.text for note in limiter.due(60)] == ["change 99 (the last of 88 lines held back)"]
    assert limiter.admit(flaps[0], 61) == flaps[:1]


def test_outside_text_cannot_steer_a_terminal():
    assert printable("café\x1b[2J\u202e") == r"café\x1b[2J\u202e"
