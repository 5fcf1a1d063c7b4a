"""The live agent with a real gpsd between it and the receiver."""

import asyncio
import json
from pathlib import Path

import pytest

from escort_agent.adapters.gpsd import choose_device, read_report
from escort_agent.adapters.receiver import Receiver
from escort_agent.config.sources import GnssConfig
from escort_agent.gnss.assembly import Assembler
from escort_agent.model.errors import UserError
from escort_agent.model.events import Received
from escort_hil.live.serial_line import Pty
from escort_hil.real.gpsd import Gpsd, can_isolate
from support import nmea
from support.basics import free_port
from support.binary import pvt_drive
from support.live import live_bench


@pytest.fixture(autouse=True)
def isolation(program):
    program("gpsd")
    if not can_isolate():
        pytest.skip("without a user namespace, gpsd would share memory with the host")


def test_through_a_leap_second_and_a_restart_of_gpsd(tmp_path, seconds_sent):
    port = free_port()
    agent = {"gnss": {"port": f"gpsd://127.0.0.1:{port}"}}
    slow = {"rate_hz": 1}  # With a faster one, an earlier epoch may stand in for a late one.
    with (
        live_bench(tmp_path, start="2016-12-31T23:59:51Z", agent=agent, receiver=slow) as bench,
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


def test_one_of_two_devices_is_watched_and_its_own_bytes_come_through(tmp_path):
    binary, text = Pty(tmp_path / "binary"), Pty(tmp_path / "text")
    sent = list(zip(pvt_drive(300, hAcc=25_000), map(nmea.lines, nmea.drive(300)), strict=True))

    async def listen(port, enough):
        events = []
        task = asyncio.create_task(Receiver(GnssConfig(port=port), events.append).run())
        for frame, sentences in sent:
            binary.write(frame)
            text.write(sentences)
            await asyncio.sleep(0.05)
            if enough(events):
                break
        task.cancel()
        await asyncio.wait([task])
        return events

    binary.open()
    text.open()
    with Gpsd(tmp_path, Path(binary.path), others=[Path(text.path)]) as gpsd:
        (refusal,) = asyncio.run(listen(gpsd.url, bool))
        assert "several devices" in refusal.detail
        assert str(Path(text.path).resolve()) in refusal.detail
        events = asyncio.run(listen(gpsd.url + binary.path, lambda events: len(events) > 8))
    binary.close()
    text.close()
    data = b"".join(event.data for event in events if isinstance(event, Received))
    assert b"$G" not in data
    assert {epoch.fix.sigmas[0] for epoch in Assembler(live=False).feed(data)} == {25}


def test_which_device_is_meant():
    def choose(wanted, *paths):
        line = json.dumps({"class": "DEVICES", "devices": [{"path": path} for path in paths]})
        return choose_device(read_report(line.encode()), wanted)

    assert choose("", "/dev/pps0", "/dev/ttyS0", "ntrip://a.example/B") == "/dev/ttyS0"
    assert choose("tcp://a.example:1", "/dev/ttyS0", "tcp://a.example:1") == "tcp://a.example:1"
    for arguments, said in (([""], "no receiver"), (["dev/ttyS1", "/dev/ttyS0"], "has /dev/ttyS0")):
        with pytest.raises(OSError, match=said):
            choose(*arguments)
    with pytest.raises(OSError, match="not gpsd"):
        read_report(b"$GPGGA,\r\n")
