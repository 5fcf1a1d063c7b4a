"""What another build can take over from the summary with which a recording begins."""

import json

import msgspec
import pytest
from msgspec import Raw
from msgspec.structs import replace

from escort_agent.core import Core
from escort_agent.core.snapshot import read_snapshot, resumed, taken_over
from escort_agent.model.units import SECOND
from escort_agent.vehicle.wheels import Wheels
from support.basics import START
from support.core_parts import SPEED_ONLY
from support.rig import Rig


def summary_of(rig):
    return read_snapshot(rig.core.snapshot())


def test_the_exact_memory_is_used_if_there_is_one_and_else_the_summary():
    snapshot = summary_of(Rig().drive(3))
    assert resumed(snapshot).ledger.sent == 2
    fresh = resumed(replace(snapshot, memory=Raw()))
    assert (fresh.ledger.sent, fresh.context.links_up) == (0, {"fms"})


def test_a_core_that_takes_over_is_live_and_reads_the_same_bus():
    rig = Rig()
    rig.core.memory.positioning.wheels = Wheels(SPEED_ONLY)
    memory = taken_over(summary_of(rig))
    assert memory.positioning.wheels.signals == SPEED_ONLY
    assert memory.timekeeper.clock.verified() is None


def test_a_core_that_takes_over_a_drive_sends_the_very_next_second():
    rig = Rig().drive(3)
    assert (taken_over(summary_of(rig)).positioning.floor - START) / SECOND == pytest.approx(2)


def test_without_a_position_the_agent_may_have_restarted_so_the_whole_floor_is_kept():
    rig = Rig(saved=Rig().drive(3).saved)
    assert taken_over(summary_of(rig)).positioning.floor == rig.core.memory.positioning.floor


def test_a_position_without_a_stored_floor_leaves_none():
    snapshot = replace(summary_of(Rig()), positioned=True)
    assert taken_over(snapshot).positioning.floor is None


def test_the_replay_of_a_log_has_no_ntp_time_to_hand_over():
    memory = Rig().drive(1).core.memory
    assert read_snapshot(Core(replace(memory, timekeeper=None)).snapshot()).ntp is None


def as_0_1_0_wrote(running):
    """The parts of that release's memory that the summary is picked from."""
    now = msgspec.json.decode(Rig().core.snapshot())
    context = {name: now[name] for name in ("seed", "now_ns", "leaps", "links_up")}
    clock = {"offset_ns": 123, "sample": {"error_ns": 45} if running else None}
    wheels = {"signals": msgspec.to_builtins(SPEED_ONLY)} if running else None
    return {
        "config": now["config"],
        "context": context | {"station_id": 7, "state": {} if running else None},
        "timekeeper": {"clock": clock},
        "positioning": {"wheels": wheels, "estimator": {"heading": {"held": None}}},
        "saved_floor_unix_ns": 10**18,
        "lifecycle": {"roster": now["state_file"]["escorts"]},
    }


@pytest.mark.parametrize(
    ("running", "ntp", "signals"), [(True, (123, 45), SPEED_ONLY), (False, None, None)]
)
def test_a_summary_is_made_from_the_memory_of_release_0_1_0(running, ntp, signals):
    snapshot = read_snapshot(json.dumps(as_0_1_0_wrote(running)).encode())
    assert (snapshot.positioned, snapshot.ntp, snapshot.signals) == (running, ntp, signals)
    assert not resumed(snapshot).state_file_corrupt


@pytest.mark.parametrize("data", [b"{}", b'{"context":1,"timekeeper":1}', b'{"memory":{}}', b"[]"])
def test_an_incomplete_snapshot_is_refused(data):
    with pytest.raises(ValueError, match=r"incomplete|missing|Expected"):
        read_snapshot(data)
