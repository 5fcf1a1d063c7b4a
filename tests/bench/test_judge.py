"""The judge must fail outputs that are broken on purpose, each by the check that is meant to."""

import re
from pathlib import Path

import pytest

import escort_hil
from escort_hil.judge.verdict import judge
from escort_hil.models.faults import Fault, Timeline
from escort_hil.world import Arrival
from support.simulated import simulate

LEAP = {"start": "2016-12-31T23:59:55Z", "seconds": 9, "expect": [{"from": 2, "updates": "flow"}]}
FLOW = "2 to 9 s: updates flow"


def failed(world, slack_s=0):
    return {check.name for check in judge(world, slack_s).checks if check.problems}


def test_good_outputs_pass():
    world = simulate(**LEAP).world
    assert judge(world).problems == []
    assert len(judge(world).updates) == 8


@pytest.mark.parametrize(
    ("pattern", "replacement", "check"),
    [
        (rb'"Heading":[\d.]+', b'"Heading":360.00', "updates conform"),
        (rb'"Speed":[\d.]+}', b'"Speed":0}', "updates conform"),
        (rb'"Speed":[\d.]+', b'"Speed":NaN', "updates conform"),
        (rb'("Latitude":-23\.\d{5})\d+', rb"\1", "updates conform"),
        (rb"Open-Autonomy", b"OpenAutonomy", "updates conform"),
        (rb"f0c3d5ab", b"00000000", "updates conform"),
        (rb'"StationId":"\d+",', b"", "updates conform"),
        (rb"2016-12-31T23:59:60", b"2016-12-30T23:59:60", "updates conform"),
        (rb"23:59:60.000", b"23:59:59.000", "timestamps increase"),
        (rb"2016-12-31T23:59:60", b"2017-01-01T00:00:00", "timestamps are true and fresh"),
        (rb"60\.\d{3}Z", b"59.950Z", "timestamps are true and fresh"),
        (rb'"Latitude":-23\.359\d\d', b'"Latitude":-23.35948', "errors fit the sigmas"),
        (rb'"Elevation":535', b'"Elevation":545', "errors fit the sigmas"),
        (rb'"Heading":[\d.]+', b'"Heading":270.00', "errors fit the sigmas"),
        (rb'"Speed":[\d.]+', b'"Speed":28.8', "errors fit the sigmas"),
    ],
)
def test_one_broken_update_fails(pattern, replacement, check):
    world = simulate(**LEAP).world
    arrivals = world.trace.fms
    index = next(n for n, each in enumerate(arrivals) if b"23:59:60.000" in each.data)
    data, count = re.subn(pattern, replacement, arrivals[index].data, count=1)
    assert count
    arrivals[index] = arrivals[index]._replace(data=data)
    assert check in failed(world)


@pytest.mark.parametrize("byte", [0, 5, 7, 11, 21, 26, 29])
def test_a_broken_cam_fails(byte):
    """The version, station id, time, latitude, altitude, heading and speed."""
    world = simulate(**LEAP).world
    for index, (at, data) in enumerate(world.trace.radio):
        broken = data[:byte] + bytes([data[byte] ^ 0xFF]) + data[byte + 1 :]
        world.trace.radio[index] = Arrival(at, broken)
    assert "CAMs agree" in failed(world)


@pytest.mark.parametrize(
    ("lost_at", "counted_at", "slack_s", "passes"),
    [
        ([5], 6, 2, True),
        ([5], 6, 0, False),
        ([5], 99, 2, False),
        ([5], 4, 2, False),
        ([5], 8, 2, False),
        ([5, 6], 7, 2, False),
    ],
)
def test_a_cam_may_be_missing_only_if_a_busy_agent_counted_it(lost_at, counted_at, slack_s, passes):
    world = simulate(**LEAP).world
    trace = world.trace
    trace.radio[:] = [each for each in trace.radio if int(each.at) not in lost_at]
    for at, status in trace.statuses:
        status["dropped"] = {"v2x": {"stale": int(at >= counted_at)}}
    assert ("CAMs agree" not in failed(world, slack_s)) == passes


@pytest.mark.parametrize("framing", ["btp", "geonet", "cohda", "json"])
def test_every_framing_is_read(framing):
    verdict = judge(simulate(agent={"v2x": {"format": framing}}).world)
    assert verdict.problems == []
    assert len(verdict.heard) >= 9


def test_a_missing_update_fails():
    world = simulate(**LEAP).world
    del world.trace.fms[4]
    assert failed(world) == {FLOW}


def test_a_late_update_fails_unless_there_is_slack():
    world = simulate(**LEAP).world
    world.trace.fms[4] = world.trace.fms[4]._replace(at=world.trace.fms[4].at + 0.15)
    assert failed(world) == {FLOW}
    assert failed(world, slack_s=0.1) == set()


def test_a_backlog_fails():
    world = simulate().world
    world.trace.fms[2:6] = [each._replace(at=6.1) for each in world.trace.fms[2:6]]
    assert failed(world) == {"timestamps are true and fresh"}


@pytest.mark.parametrize(
    "fault",
    [
        Fault(kind="no_fix", at=3.5, until=4.5),
        Fault(kind="fix_simulated", at=3.5, until=4.5),
        Fault(kind="receiver_time", at=3.5, until=4.5),
        Fault(kind="ntp_silent", until=3),
        Fault(kind="ntp_offset", at=2),
        Fault(kind="fms_wrong_certificate", at=2),
    ],
    ids=lambda fault: fault.kind,
)
def test_sending_through_a_fault_fails(fault):
    world = simulate().world
    world.faults = Timeline([fault])
    assert failed(world) == {"silent when it must be"}


def test_silence_and_writing_to_the_bus_fail():
    world = simulate().world
    world.trace.fms.clear()
    world.trace.bus_writes = 1
    assert len(judge(world).problems) == 2


@pytest.mark.parametrize(
    ("expectation", "problem"),
    [
        ({"updates": "none"}, "update at 1.05 s"),
        ({"cams": "none"}, "CAM at"),
        ({"shows": {"escort": {"phase": "Active"}}}, 'had escort.phase = "Pending"'),
        ({"never": {"escort": {"phase": "Pend*"}}}, "had it at"),
        ({"never": {"escort": {"fase": "Active"}}}, "has no key fase"),
        ({"sends": {"EscortPositionUpdateV1": {"Speed": [0, 1]}}}, "the last message had"),
    ],
)
def test_an_unmet_expectation_says_what_happened(expectation, problem):
    assert problem in judge(simulate(seconds=4, expect=[expectation]).world).problems[0]


def test_the_judge_and_the_models_import_none_of_the_agents_encoders_or_leap_code():
    package = Path(escort_hil.__file__).parent
    source = "".join(
        p.read_text() for p in (*package.glob("judge/*.py"), *package.glob("models/*.py"))
    )
    imported = set(re.findall(r"escort_agent\.([\w.]+)", source))
    assert imported == {"config.keys", "model.geo", "model.units"}
