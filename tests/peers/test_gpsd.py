"""The live agent with a real gpsd between it and the receiver."""

from pathlib import Path

import pytest

from escort_agent.model.errors import UserError
from escort_hil.real.gpsd import Gpsd, can_isolate
from support.basics import free_port
from support.live import live_bench


@pytest.fixture(autouse=True)
def isolation(program):
    program("gpsd")
    if not can_isolate():
        pytest.skip("without a user namespace, gpsd would share memory with the host")


def test_through_a_leap_second_and_a_restart_of_gpsd(tmp_path, seconds_sent):
    port = free_port()
    agent = {"gnss": {"port": f"gpsd://127.0.0.1:{port}"}}
    with (
        live_bench(tmp_path, start="2016-12-31T23:59:51Z", agent=agent) as bench,
        Gpsd(tmp_path, Path(bench.station.serial.path), port) as gpsd,
    ):
        for namespace in ("ipc", "user"):
            theirs = Path(f"/proc/{gpsd.process.pid}/ns/{namespace}")
            assert theirs.readlink() != Path(f"/proc/self/ns/{namespace}").readlink()
        bench.wait_for(lambda: "00:00:01" in seconds_sent(bench), "the new year")
        gpsd.stop()
        bench.wait_for(lambda: bench.status()["reason"] == "no_data", "silence")
        gpsd.start()
        update = bench.wait_for_updates(2)[-1]
    # gpsd's own reports have no 23:59:60, and these sigmas are the receiver's GST.
    assert "23:59:59 23:59:60 00:00:00 00:00:01" in seconds_sent(bench)
    assert update["Accuracy"]["Latitude"] == 0.02


def test_gpsd_is_given_only_a_pseudo_terminal(tmp_path):
    (tmp_path / "receiver").touch()
    with pytest.raises(UserError, match="not a pseudo-terminal"):
        Gpsd(tmp_path, tmp_path / "receiver").start()
