"""The driver's commands against the real process."""

import json
import os
import pty
import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest

from support import escorts as fms
from support.basics import AGENT
from support.live import live_bench

START = ["escort", "start", "--length", "80", "--on-road-speed-limit", "54km/h"]
NO_DEFAULTS = {"id": None, "length_m": None, "on_road_speed_limit_mps": None}
ESCORT = fms.TERMS | NO_DEFAULTS


def status(bench):
    result = bench.cli("status", "--json")
    return json.loads(result.stdout) if result.returncode == 0 else {}


@contextmanager
def ready(folder, *trucks):
    with live_bench(folder, agent={"escort": ESCORT}, fms={"trucks": trucks}) as bench:
        bench.wait_for(lambda: (bench.status() or {}).get("state"), "a position")
        yield bench


def requests(bench, name):
    return [message[name] for message in bench.messages if name in message]


@contextmanager
def watching(bench, *options, **popen):
    command = [AGENT, "status", "--watch", *options, "--config", bench.config_path]
    with subprocess.Popen(command, **popen) as watcher:
        try:
            yield watcher
        finally:
            watcher.kill()


def test_an_escort_from_start_to_stop_with_a_kill_between(tmp_path):
    with ready(tmp_path, {"name": "HT-01"}, {"name": "HT-02", "delay_s": 1}) as bench:
        assert "give --length, --on-road-speed-limit" in bench.cli("escort", "start").stderr
        started = bench.cli(*START, "--wait")
        assert started.returncode == 0, started.stderr
        assert started.stdout.splitlines()[-1].startswith("Active, protected")
        request = requests(bench, "ActivateEscortRequestV1")[0]
        assert [request[key] for key in ("Length", "Width", "OnRoadSpeedLimit")] == [80, 6, 15]
        assert "Activated   HT-02" in bench.cli("status").stdout

        bench.wait_for(lambda: request["EscortId"] in (bench.state_dir / "state.json").read_text())
        bench.kill()
        assert "not running" in bench.cli("status").stderr
        asked = len(requests(bench, "ActivateEscortRequestV1"))
        bench.start()
        bench.wait_for(lambda: status(bench).get("escort", {}).get("phase") == "Active")
        assert len(requests(bench, "ActivateEscortRequestV1")) > asked
        bench.wait_for_updates(1)

        configured = bench.config_path.read_text()
        bench.config_path.write_text(configured + "\nbuad = = 9600\n")
        shutil.rmtree(bench.state_dir, ignore_errors=True)
        stopped = bench.cli("escort", "stop", "--wait")
        assert "warning" in stopped.stderr
        bench.config_path.write_text(configured)
        assert stopped.returncode == 0, stopped.stderr
        assert stopped.stdout.endswith("Deleted: the trucks have released the zone\n")
        updates = requests(bench, "EscortPositionUpdateV1")
        assert {update["EscortId"] for update in updates} == {request["EscortId"]}
        assert bench.cli("escort", "stop").stdout == "no escort is running\n"


def test_waiting_ends_with_a_rejection_and_its_reason(tmp_path):
    with ready(tmp_path, {"name": "HT-09", "rejects": "Full\x1b[2J"}) as bench:
        result = bench.cli(*START, "--wait")
        assert result.returncode == 1
        assert r"rejected by HT-09: Full\x1b[2J" in result.stderr
        assert "\x1b" not in result.stdout + bench.log


def test_waiting_times_out_when_nobody_answers(tmp_path):
    with ready(tmp_path) as bench:
        result = bench.cli(*START, "--wait", "0.5")
        assert result.returncode == 1
        assert "0.5 s the escort is still Pending, not protected (fleet_unknown)" in result.stderr


def test_start_is_refused_without_a_position_and_watch_notices_a_frozen_agent(tmp_path):
    with live_bench(tmp_path, faults=[{"kind": "no_fix"}]) as bench:
        bench.wait_for(lambda: (bench.status() or {}).get("reason") == "no_fix")
        result = bench.cli(*START)
        assert (result.returncode, "the receiver has no fix" in result.stderr) == (1, True)

        with watching(bench, "--json", stdout=subprocess.PIPE) as watcher:
            lines = map(json.loads, watcher.stdout)
            assert next(line for line in lines if "error" not in line)["reason"] == "no_fix"
            os.kill(bench.pid, signal.SIGSTOP)
            try:
                assert "does not answer" in next(line for line in lines if "error" in line)["error"]
            finally:
                os.kill(bench.pid, signal.SIGCONT)
            assert next(line for line in lines if "error" not in line)["reason"]


def test_watch_on_a_terminal_says_when_the_agent_is_lost(tmp_path):
    screen, terminal = pty.openpty()

    def read_until(text):
        seen = b""
        while text not in seen:
            seen += os.read(screen, 4096)

    environment = {"TERM": "xterm"}
    with (
        live_bench(tmp_path) as bench,
        watching(bench, stdout=terminal, env=environment) as watcher,
    ):
        os.close(terminal)
        read_until(b"Not protected")
        bench.kill()
        read_until(b"AGENT LOST")
        watcher.send_signal(signal.SIGINT)
        read_until(b"\x1b[?1049l")  # The user's own screen is put back.
        assert watcher.wait() == 0
    os.close(screen)


@pytest.mark.parametrize("value", ["0", "nan", "200km/h", "fast"])
def test_a_bad_parameter_is_a_usage_error(value):
    command = [AGENT, "escort", "start", "--open-area-speed-limit", value]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, "Use a number from 0.1 to 50" in result.stderr) == (2, True)
