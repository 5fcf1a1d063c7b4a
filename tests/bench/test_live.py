"""The real process, end to end."""

import asyncio
import os
import re
import socket
import subprocess
import sys
import threading
import tomllib
import tty
from contextlib import suppress
from pathlib import Path

import can
import pytest

from escort_hil import catalog
from escort_hil.judge.cam import decode
from escort_hil.judge.verdict import judge
from escort_hil.live import hardware
from escort_hil.live.hardware import Hardware
from escort_hil.live.process import fetch_status, to_toml
from escort_hil.live.sockets import LOOPBACK
from escort_hil.runner import Options, run_one
from support.basics import AGENT, EQUIPMENT_ID, ESCORT_ID, free_port
from support.live import live_bench
from support.simulated import make_scenario

HIL = Path(sys.executable).with_name("escort-hil")


def test_the_fms_and_the_radio_get_the_same_fix(tmp_path):
    from pycrate_asn1dir.ITS_CAM_2 import CAM_PDU_Descriptions

    with live_bench(tmp_path) as bench:
        updates = bench.wait_for_updates(4)[:3]
        assert bench.stop() == 0
    assert {message["EquipmentId"] for message in bench.messages} == {EQUIPMENT_ID}
    cams = {}
    for data in bench.cams:
        CAM_PDU_Descriptions.CAM.from_uper(data)
        cam = CAM_PDU_Descriptions.CAM.get_val()
        cams[cam["cam"]["generationDeltaTime"]] = cam, decode(data)
    for update in updates:
        cam, ours = cams[bench.world.calendar.its_ms(bench.measured_at(update)) % 65_536]
        parameters = cam["cam"]["camParameters"]
        place = parameters["basicContainer"]["referencePosition"]
        motion = parameters["highFrequencyContainer"][1]
        pose, truth = update["Pose"], bench.truth(update)
        assert update["EscortId"] == ESCORT_ID
        assert update["StationId"] == str(cam["header"]["stationID"]) == str(ours.station_id)
        assert place["latitude"] / 1e7 == ours.latitude_deg
        assert place["longitude"] / 1e7 == ours.longitude_deg
        assert place["altitude"]["altitudeValue"] / 100 == ours.elevation_m
        assert motion["heading"]["headingValue"] / 10 == ours.heading_deg
        assert motion["speed"]["speedValue"] / 100 == ours.speed_mps
        sent = pose["Latitude"], pose["Longitude"]
        assert (ours.latitude_deg, ours.longitude_deg) == pytest.approx(sent, abs=1e-7)
        assert sent == pytest.approx(truth[:2], abs=2e-6)
        assert ours.elevation_m == pytest.approx(pose["Elevation"], abs=0.011)
        assert ours.speed_mps == pytest.approx(update["Speed"], abs=0.011)
        assert update["Speed"] == pytest.approx(truth.speed_mps, abs=0.3)


def test_the_escort_and_the_heading_survive_kill_9(tmp_path):
    """The kill-9 scenario, but waiting for a restart that a busy computer can make slow."""
    scenario = tomllib.loads(catalog.shipped()["kill-9"].read_text())
    with live_bench(tmp_path, route=scenario["route"], steps=scenario["steps"]) as bench:
        bench.wait_for(lambda: bench.updates and bench.measured_at(bench.updates[-1]) > 8)
        bench.kill()
        held_deg = bench.updates[-1]["Pose"]["Heading"]
        bench.start()
        resumed = bench.wait_for_updates(3)[-1]
        bench.wait_for(lambda: (bench.status() or {}).get("escort", {}).get("phase") == "Active")
    # The yaw rate carries the heading through a stop, so its noise moves it a little.
    assert resumed["Pose"]["Heading"] == pytest.approx(held_deg, abs=0.5)
    assert resumed["Accuracy"]["Heading"] < 20
    checks = dict(judge(bench.world, slack_s=2).checks)
    for name in ("timestamps increase", "errors fit the sigmas", "the agent behaves"):
        assert checks[name] == []


@pytest.mark.alone
def test_the_demo(tmp_path):
    demo = subprocess.run([HIL, "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert demo.returncode == 0, demo.stdout + demo.stderr
    assert re.search(r"Cab display: http://127\.0\.0\.1:\d+/", demo.stdout)
    assert re.search(r"^23:59:60\.\d{3} -23\.\d{8} .* \| 23983958 -23\.\d{7}", demo.stdout, re.M)
    assert '"EscortPositionUpdateV1": {' in demo.stdout
    assert "\nPASS" in demo.stdout
    assert max(map(len, demo.stdout.splitlines())) <= 100


@pytest.fixture
def cable():
    """Two serial devices, of which the second receives what is written to the first."""
    (near, near_device), (far, far_device) = os.openpty(), os.openpty()
    tty.setraw(far_device)
    os.set_blocking(far, False)

    def carry():
        with suppress(OSError):
            while data := os.read(near, 4096):
                with suppress(BlockingIOError):
                    os.write(far, data)

    thread = threading.Thread(target=carry)
    thread.start()
    yield os.ttyname(near_device), os.ttyname(far_device)
    os.close(near_device)
    thread.join()
    for end in (near, far, far_device):
        os.close(end)


def test_a_running_unit_is_fed_through_a_serial_port_and_a_can_interface(
    tmp_path, cable, monkeypatch
):
    http, fms = free_port(), free_port()
    radio, ntp = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM)
    for name, port in (("FMS_PORT", fms), ("RADIO_PORT", radio), ("NTP_PORT", ntp)):
        monkeypatch.setattr(hardware, name, port)
    config = {
        "vehicle": {"equipment_id": "aaaaaaaa-2d6e-4a12-b9d9-9eaf1efc0abc"},
        "escort": {"id": ESCORT_ID},
        "gnss": {"port": cable[1]},
        "time": {"servers": [f"{LOOPBACK}:{ntp}"]},
        "fms": {"url": f"ws://{LOOPBACK}:{fms}/"},
        "v2x": {"url": f"udp://{LOOPBACK}:{radio}"},
        "http": {"listen": f"{LOOPBACK}:{http}"},
    }
    (tmp_path / "unit.toml").write_text(to_toml(config))
    scenario = make_scenario(
        seconds=8,
        faults=[{"kind": "no_fix", "at": 2, "until": 4}],
        expect=[
            {"shows": {"reason": "no_fix"}},
            {"from": 5, "updates": "flow", "cams": "flow"},
            {"from": 5, "shows": {"protection": {"protected": True}}},
        ],
    )
    equipment = Hardware(serial=cable[0], can=("virtual", "unit"), unit=(LOOPBACK, http))
    with (
        can.Bus(interface="virtual", channel="unit", ignore_config=True) as bus,
        subprocess.Popen([AGENT, "run", "--config", tmp_path / "unit.toml"]) as unit,
    ):
        try:
            while not asyncio.run(fetch_status((LOOPBACK, http))):
                with pytest.raises(subprocess.TimeoutExpired):
                    unit.wait(0.1)
            outcome = run_one("unit", scenario, Options(slack_s=2, hardware=equipment))
        finally:
            unit.terminate()
        assert bus.recv(0).arbitration_id == 0x18FEF100
    assert outcome.status == "passed", outcome.problems
