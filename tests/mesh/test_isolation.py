"""The mesh and MPAI in the whole core: they change no update, and cost nothing when off."""

import json
import subprocess
import sys

import pytest

from escort_agent.model.events import Received
from escort_agent.model.status import Degradation
from support.ams import command
from support.simulated import SimulatedRun, make_scenario

ON = {"mesh": {}, "mpai": {}}
# It reaches the escort's road with the escort, 240 m on.
CROSSING = {"latitude_deg": -23.361667, "longitude_deg": 119.737347, "heading_deg": 0}


def drive(agent, rate_hz):
    """A drive beside a second vehicle, with a lost fix, an advisory route and junk."""
    run = SimulatedRun(
        make_scenario(
            seconds=20,
            receiver={"rate_hz": rate_hz},
            faults=[{"kind": "no_fix", "at": 12, "until": 14}],
            agent=agent | {"v2x": {"station_id": None, "rotate_seconds": 5}},
            others={"truck": {"route": CROSSING, "agent": {"mesh": {"vehicle_type": "HV"}}}},
        )
    )
    run.until(5.03)
    if agent:
        run.handle(Received(run.now_ns, "mpai", command("1", "Execute", [(0, 0), (900, 0)])))
        run.handle(Received(run.now_ns, "mesh", b"junk", "127.0.0.1:1"))
    return run.until(20)


@pytest.mark.parametrize("rate_hz", [1, 10])
def test_updates_and_cams_are_the_same_bytes_at_the_same_times(rate_hz):
    off, on = drive({}, rate_hz), drive(ON, rate_hz)
    assert len(off.updates) >= 12
    assert on.world.trace.fms == off.world.trace.fms
    assert on.world.trace.radio == off.world.trace.radio

    status = on.status()
    assert (status.mesh.advice, status.mpai.phase) == (
        "proceed",
        "executing",
    )  # an escort goes first
    assert Degradation.CHANNEL_FAILED not in status.degraded
    assert (off.status().mesh, off.status().mpai) == (None, None)


def test_their_code_is_not_imported_when_they_are_off():
    script = """
import json, sys
import escort_agent.service
from escort_agent.adapters.boot import boot
from escort_agent.adapters.config_file import config_from
boot(config_from({"v2x": {}}), 0).status()
print(json.dumps(sorted(sys.modules)))
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    prefixes = "escort_agent.mesh.", "escort_agent.mpai.", "escort_agent.adapters.mesh"
    prefixes += ("escort_agent.v2x.stations",)
    loaded = [name for name in json.loads(output) if name.startswith(prefixes)]
    assert loaded == []
