import os
import pwd
import re
import termios
import threading
from pathlib import Path

import pytest

from escort_agent.doctor.access import may
from escort_agent.doctor.looks import Looks
from escort_hil.live.serial_line import Pty
from support import nmea
from support.basics import free_port
from support.live import live_bench
from support.simulated import SimulatedRun, make_scenario


def examine(folder, *arguments, **tables):
    """The doctor's report with the service stopped, and what the peers got meanwhile."""
    with live_bench(folder, **tables) as bench:
        bench.wait_for(lambda: bench.clock.now() > 0.3)  # past the start of the faults
        bench.stop()
        before = len(bench.messages), len(bench.cams)
        done = bench.cli("doctor", *arguments)
        assert (len(bench.messages), len(bench.cams)) == before
    assert "Traceback" not in done.stderr
    return done


def failed(done):
    return set(re.findall(r"(?m)^FAIL (\S+)", done.stdout))


def test_a_healthy_vehicle_is_ready_and_no_position_leaves(tmp_path):
    done = examine(tmp_path)
    assert (done.returncode, failed(done)) == (0, set()), done.stdout
    for line in ("receiver .*115200 baud", "sentences +GGA GSA GST RMC", "fix +rtk_fixed, 14"):
        assert re.search(f"ok +{line}", done.stdout)
    for line in ("ntp .*stratum 1, [-+]0.0", "can .*speed 29", "fms ", "leap table", "v2x "):
        assert re.search(line, done.stdout)


@pytest.mark.parametrize(
    ("kinds", "parts", "said"),
    [
        (
            ["unplugged", "ntp_silent", "bus_off", "fms_down"],
            {"receiver", "ntp", "can", "fms"},
            ["plugged in?", "does not answer", "socketcand is running"],
        ),
        (
            ["no_fix", "ntp_stratum", "can_invalid", "fms_wrong_certificate"],
            {"fix", "ntp", "can", "fms"},
            ["clear sky", "(stratum 2)", "no valid speed", "fms.ca_file"],
        ),
        (["receiver_time"], {"time"}, ["and NTP disagree", "cold start"]),
        (["can_stuck"], {"can"}, ["GNSS contradicts"]),
    ],
    ids=["absent", "invalid", "time", "wheels"],
)
def test_each_fault_is_named_with_its_fix(tmp_path, kinds, parts, said):
    done = examine(tmp_path, faults=[{"kind": kind} for kind in kinds], fms={"link": "wss"})
    assert (done.returncode, failed(done)) == (1, parts), done.stdout
    assert [text for text in said if text not in done.stdout] == [], done.stdout


def looks_at(*faults, from_s=4, seconds=2):
    run, looks = SimulatedRun(make_scenario(seconds=9, faults=faults)), Looks(1 / 50)
    for step in range(seconds * 50):
        looks.add(run.until(from_s + step / 50).status())
    return looks


def test_a_gap_at_the_last_moment_does_not_hide_the_lasting_fault():
    looks = looks_at({"kind": "can_stuck"}, {"kind": "can_silent", "at": 5.2})
    assert looks.usual().degraded == ["can_contradicted"]
    assert looks.passing() == ["can_silent"]


def test_a_source_that_comes_and_goes_is_not_called_well():
    looks = looks_at({"kind": "no_fix", "at": 5.3, "until": 5.5})
    assert (looks.steadily_well, looks.usual().position_reason) == (False, None)
    assert looks.passing() == ["no_fix"]


def test_the_troubles_of_the_start_do_not_count():
    looks = looks_at({"kind": "no_fix", "until": 4.5})
    assert (looks.steadily_well, looks.usual().position_reason) == (True, None)
    assert looks.passing() == []


def test_missing_sentences_and_an_unusable_state_directory(tmp_path):
    (tmp_path / "file").touch()
    state = f"--set=state.dir={tmp_path}/file/state"
    done = examine(tmp_path, state, receiver={"sentences": ["GGA", "ZDA"]})
    assert failed(done) == {"state"}, done.stdout
    assert "Switch on RMC" in done.stdout
    assert "Switch on GST" in done.stdout


def test_a_wrong_baud_rate_is_found(tmp_path):
    pty, over = Pty(tmp_path / "slow"), threading.Event()
    pty.open()
    terminal = os.open(pty.path, os.O_RDWR | os.O_NOCTTY)

    def speak():
        while not over.wait(0.1):
            heard = termios.tcgetattr(terminal)[4] == termios.B9600
            pty.write(nmea.lines(nmea.drive(1)[0]) if heard else b"\xf8\x80\x00")

    (thread := threading.Thread(target=speak)).start()
    try:
        done = examine(tmp_path, f"--set=gnss.port={pty.path}")
    finally:
        over.set()
        thread.join()
        os.close(terminal)
        pty.close()
    assert re.search(r"FAIL receiver +the speed is wrong: .* 9600 baud", done.stdout)


def test_beside_a_running_service_it_takes_nothing_from_it(tmp_path):
    with live_bench(tmp_path) as bench:
        bench.wait_for_updates(2)
        done = bench.cli("doctor", f"--set=fms.url=ws://127.0.0.1:{free_port()}/")
        assert "The service is running" in done.stdout
        assert failed(done) == {"settings"}
        assert "not tried: the service was started with another [fms]" in done.stdout
        assert bench.cli("doctor").returncode == 0
        assert bench.status()["links"]["gnss"]["losses"] == 0


def test_permissions_are_judged_for_the_services_user_within_its_unit(tmp_path):
    stranger = pwd.struct_passwd(("stranger", "", 64_999, 64_999, "", "", ""))
    assert may(stranger, Path("/dev/null"), os.R_OK | os.W_OK)
    assert may(stranger, Path("/etc/passwd"), os.R_OK)
    assert not may(stranger, Path("/etc/passwd"), os.W_OK)
    (behind_a_private_folder := tmp_path / "vehicle.dbc").touch(0o644)
    assert not may(stranger, behind_a_private_folder, os.R_OK)
