import asyncio
import json
import re
import signal
import socket
import sys
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner

from escort_hil.cli import main
from escort_hil.fms.relay import Relay
from escort_hil.fms.servers import serving
from escort_hil.fms.target import Target
from escort_hil.judge.update import read_update
from escort_hil.models.protocol import ACTIVATE, DEACTIVATE, UPDATE
from escort_hil.real.daemon import free_port
from escort_hil.sim import fleet
from escort_hil.world import Arrival
from support.relays import Altering

HIL = Path(sys.executable).with_name("escort-hil")


class Listening(Relay):
    def __init__(self):
        super().__init__()
        self.heard = defaultdict(list)

    def from_vehicle(self, vehicle, data):
        self.heard[vehicle].append(Arrival(self.clock.now(), data))
        super().from_vehicle(vehicle, data)


@pytest.mark.parametrize("most_estimated", [fleet.MOST_ESTIMATED, 0])
def test_each_vehicle_runs_a_whole_escort_on_its_own_connection(monkeypatch, most_estimated):
    monkeypatch.setattr(fleet, "MOST_ESTIMATED", most_estimated)

    async def run(relay):
        async with serving(relay) as url:
            settings = {"escort": {"length_m": 150}}
            return await fleet.Fleet(7, Target(url, settings=settings, place=(60, 17))).run(2.5)

    tally = asyncio.run(run(relay := Listening()))
    assert (tally.streaming, len(relay.heard)) == (7, 7)
    assert tally.made == tally.arrived == relay.updates
    assert tally.made + tally.skipped >= 7 * 3
    ids = set()
    for arrivals in relay.heard.values():
        messages = [json.loads(each.data) for each in arrivals]
        ids |= {message["EquipmentId"] for message in messages}
        assert next(each[ACTIVATE] for each in messages if ACTIVATE in each)["Length"] == 150
        assert DEACTIVATE in messages[-1]
        updates = [*filter(None, (read_update(each, relay.calendar) for each in arrivals))]
        assert len(updates) == sum(UPDATE in each for each in messages)
        assert all(-0.1 < each.arrived - each.measured < 3 for each in updates)
        assert all(round(b.measured - a.measured, 3) % 1 == 0 for a, b in pairwise(updates))
        assert updates[-1].payload.pose.latitude == pytest.approx(60, abs=0.01)
    assert len(ids) == 7


@pytest.mark.realtime
def test_a_fleet_counts_the_escorts_that_an_fms_never_confirms():
    async def never_active(relay):
        async with serving(relay) as url:
            await (vehicles := fleet.Fleet(2, Target(url))).run(2)
            return vehicles.never_active()

    async def both():
        return await asyncio.gather(*map(never_active, (Relay(), Altering(lambda *_: None))))

    assert asyncio.run(both()) == [0, 2]


def test_the_python_entry_point_counts_through_a_broker(program):
    program("mosquitto")
    tally = fleet.run_fleet(20, seconds=1, link="mqtt")
    assert tally.made == tally.arrived >= 20


def test_one_vehicle_is_the_real_agent_and_obeys_keys():
    async def drive():
        pipes = dict.fromkeys(("stdin", "stdout"), asyncio.subprocess.PIPE)
        process = await asyncio.create_subprocess_exec(HIL, "sim", **pipes)

        async def expect(pattern, after=b""):
            process.stdin.write(after)
            async for line in process.stdout:
                if match := re.search(pattern, line.decode()):
                    return match
            raise AssertionError(f"it ended without {pattern}")

        try:
            async with asyncio.timeout(90):
                await expect(r"Cab display: http://127\.0\.0\.1:\d+/")
                config = Path((await expect("Configuration: (.*)"))[1])
                assert "[gnss]" in config.read_text()
                await expect("Protected")
                await expect("the receiver has no fix", after=b"n")
                await expect("Protected", after=b"n")
                await expect("No escort", after=b"d")
                await expect("Protected", after=b"s")
                process.send_signal(signal.SIGINT)
                await expect("No escort")
                await expect(r"[1-9]\d* updates arrived")
                assert (await process.wait(), config.exists()) == (0, False)
        finally:
            if process.returncode is None:
                process.terminate()
                await process.wait()

    asyncio.run(drive())


@pytest.mark.realtime
def test_no_arrival_is_exit_1_with_the_cause():
    url = f"ws://127.0.0.1:{free_port()}/"
    result = CliRunner().invoke(main, ["sim", "--fms", url, "--vehicles", "2", "--seconds", "0.1"])
    assert result.exit_code == 1
    assert re.search(f"no update arrived. {url[:-1]}.*refused", result.stderr), result.output


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("sim --fms wss://fms.example/", "add --allow-remote"),
        ("sim --vehicles 5 --fms mqtt://fms.example", "add --allow-remote"),
        ("sim --fms ws://localhost.example --set fms.allow_plaintext=true", "add --allow-remote"),
        ("check-fms --fms wss://fms.example/", "add --allow-remote"),
        ("check-fms --fms ws://127.0.0.1:1/ --ahs wss://ahs.example/", "--ahs: ahs.example is not"),
        ("sim --set fms.url=wss://fms.example/", "give the address with --fms"),
        ("sim --set v2x.url=udp://radio.example:4401", "cannot be used here"),
        ("sim --fms fms.example", "write it as ws://"),
        ("sim --fms ws://127.0.0.1:1/ --set fms.token_file=absent", "--set fms.token_file"),
        ("sim --fms ws://127.0.0.1:1/ --link mqtt", "the address says it"),
        ("sim --set escort.lenght_m=9", "Did you mean escort.length_m?"),
        ("sim --set vehicle.equipment_id=7", "UUID"),
        ("sim --vehicles 2 --set fusion.coast_seconds=3", "cannot be used here"),
        ("sim --seconds nan", "must be a number"),
        ("sim --at 91,0", "--at"),
        ("sim --at nan,0", "--at"),
        ("check-fms --ahs ws://127.0.0.1:1/", "Add --fms"),
        ("check-fms --fms ws://127.0.0.1:1/ --delete-with absent-program", "--delete-with"),
    ],
)
def test_bad_usage_is_exit_2_before_any_look_up_or_connection(monkeypatch, arguments, said):
    attempts = []

    def refuse(*what, **_):
        attempts.append(what)
        raise OSError("this test allows no network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    result = CliRunner().invoke(main, arguments.split())
    assert (result.exit_code, said in result.stderr, attempts) == (2, True, []), result.output
