"""Lining a CAN log up with the receiver's, and accounting for its frames."""

import os
import re
import subprocess

import can
import pytest
from click.testing import CliRunner

from escort_agent.cli.main import main
from support import learning_drive as car
from support.basics import AGENT

J1939 = {
    0x18FEF121: lambda s: 0,
    0x18FEF100: lambda s: car.put(s.kmh * 256 * 1.02, 8),
}
SPEED = {0x18FEF100: J1939[0x18FEF100]}


def replay(log, can_log, *options):
    return CliRunner().invoke(main, ["replay", str(log), "--can", str(can_log), *options])


@pytest.mark.parametrize(("first", "start_s"), [(0, 0.3), (400, 12.75), (150, car.START_S + 7200)])
def test_auto_lines_up_logs_that_began_at_different_times(tmp_path, first, start_s):
    logs = car.write_logs(tmp_path, J1939, can_part=slice(first, None), can_start_s=start_s)
    said = replay(*logs, "--can-shift", "auto").stderr
    shift_s = float(re.search(r"shifted by (\S+) s", said)[1])
    assert shift_s == pytest.approx(car.START_S - start_s, abs=0.03)


def test_auto_refuses_logs_of_different_drives(tmp_path):
    other = car.route([(0, 9), (9, 2), (20, 14), (27, 5), (40, 6), (47, 1), (55, 12), (68, 3)])
    can_log = car.write_logs(tmp_path, SPEED, other)[1].rename(tmp_path / "other.log")
    result = replay(car.write_logs(tmp_path, SPEED)[0], can_log, "--can-shift", "auto")
    assert result.exit_code == 1
    assert "found no stretch" in result.stderr


@pytest.mark.parametrize(("start_s", "said"), [(0, "begin together"), (car.START_S, "as they are")])
def test_auto_says_when_the_speed_cannot_tell(tmp_path, start_s, said):
    steady = car.route([(0, 9), (20, 9)], car.STRAIGHT)
    logs = car.write_logs(tmp_path, SPEED, steady, slice(100, None), start_s)
    assert said in replay(*logs, "--can-shift", "auto").stderr


def test_auto_reads_a_pipe(tmp_path):
    log, can_log = car.write_logs(tmp_path, SPEED, can_start_s=5, rate_hz=1)
    command = [AGENT, "replay", log, "--can", "-", "--can-shift", "auto"]
    done = subprocess.run(command, input=can_log.read_bytes(), capture_output=True, check=True)
    assert re.search(rb"wheel speed for 6[78] of 68 epochs", done.stderr)


def test_it_says_how_much_of_the_wheel_data_it_used(tmp_path):
    failing = {0x18FEF100: lambda s: car.put(0xFE00 if s.at_s < 1 else s.kmh * 256, 8)}
    steady = car.route([(0, 9), (20, 9)], car.STRAIGHT)
    logs = car.write_logs(tmp_path, failing, steady, can_start_s=car.START_S + 9.01, rate_hz=1)
    said = replay(*logs).stderr
    assert "wheel speed for 9 of 20 epochs (45%), from 180 of 400 speed frames" in said
    assert "outside the time of the receiver's log: 200" in said
    assert "an error code or a value out of range: 20" in said


@pytest.mark.parametrize("kind", ["blf", "trc"])
@pytest.mark.parametrize("written_in_s", [8 * 3600, 0], ids=["local", "utc"])
def test_blf_and_trc_hold_local_time_unless_python_can_wrote_them(tmp_path, kind, written_in_s):
    steady = car.route([(0, 9), (5, 9)], car.STRAIGHT)
    log, _ = car.write_logs(tmp_path, SPEED, steady, rate_hz=1)
    with can.Logger(can_log := tmp_path / f"can.{kind}") as logger:
        for state, frame_id, data in car.frames(steady, SPEED):
            at_s = car.START_S + written_in_s + state.at_s - 0.25
            logger(can.Message(at_s, frame_id, data=data, channel=0))
    command, zone = [AGENT, "replay", log, "--can", can_log], {"TZ": "AWST-8"}
    done = subprocess.run(command, env=os.environ | zone, capture_output=True, check=True)
    assert b"wheel speed for 5 of 5 epochs" in done.stderr
