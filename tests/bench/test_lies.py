"""The bench's lying sources, and the two checks that keep an agent between trust and silence."""

import math
import re
from collections import Counter

import pytest

from escort_agent.model.geo import displacement, turn_deg
from escort_hil.judge.unseen import unseen
from escort_hil.judge.verdict import judge
from escort_hil.models import nmea
from escort_hil.models.drive import Drive
from escort_hil.models.faults import Timeline
from escort_hil.models.witnesses import LIES, Witnesses
from escort_hil.random_faults import random_scenario
from escort_hil.world import World
from support.simulated import make_scenario, simulate

BEND = {"legs": [{"seconds": 30, "speed_mps": 8, "turn_deg": 150}]}
RECEIVER = {"rate_hz": 1, "sentences": ["RMC", "GGA", "GST", "HDT"]}
KNOT_MPS = 1852 / 3600


def fault(kind, at=5, until=math.inf, **more):
    return {"kind": kind, "at": at, "until": until, **more}


def world_of(*faults, **tables):
    tables = {"seconds": 30, "route": BEND, "receiver": RECEIVER, "faults": faults} | tables
    return World(make_scenario(**tables), "escort")


def said(world, at):
    """The fields of each sentence that the receiver sends for one epoch."""
    data = next(data for sent, data in world.serial() if sent >= at)
    sentences = [line[1:-3].split(",") for line in data.decode().split()]
    return {nmea.kind(sentence): sentence for sentence in sentences}


def errors(world, at):
    """Of what the receiver says, against the truth."""
    epoch, truth = said(world, at), world.path.truth(at)
    gga, rmc = epoch["GGA"], epoch["RMC"]
    assert gga[2:6] == rmc[3:7]
    north, east = displacement(*truth[:2], nmea.degrees(*gga[2:4]), nmea.degrees(*gga[4:6]))
    return {
        "north": north,
        "east": east,
        "up": float(gga[9]) + float(gga[11]) - truth.elevation_m,
        "speed": float(rmc[7]) * KNOT_MPS - truth.speed_mps,
        "course": turn_deg(truth.heading_deg, float(rmc[8])),
        "heading": turn_deg(truth.heading_deg, float(epoch["HDT"][1])),
    }


# From 4 s to 10 s the vehicle turns from 110° to 140°, along a chord of 47.45 m at 125°.
LEFT_BEHIND = {"north": 27.2, "east": -38.9}


@pytest.mark.parametrize(
    ("lie", "wrong"),
    [
        (fault("wrong_fix", size=10, bearing_deg=90, tilt_deg=-30), {"east": 8.66, "up": -5}),
        (fault("drift", size=2, bearing_deg=180), {"north": -10}),
        (fault("position_frozen"), LEFT_BEHIND),
        (fault("receiver_frozen"), LEFT_BEHIND | {"course": -30, "heading": -30}),
        (fault("receiver_parked"), LEFT_BEHIND | {"course": -30, "heading": -30, "speed": -8}),
        (fault("velocity_stuck"), {"course": -30}),
        (fault("velocity_zero"), {"course": -30, "speed": -8}),
        (fault("antennas_frozen"), {"heading": -30}),
        (fault("antennas_zero"), {"heading": -140}),
        (fault("antennas_misaligned", size=-90), {"heading": -90}),
    ],
)
def test_a_lie_changes_its_own_fields_while_it_lasts(lie, wrong):
    world = world_of(lie | {"until": 12})
    sound = dict.fromkeys(errors(world, 4), 0)
    assert errors(world, 10) == pytest.approx(sound | wrong, abs=0.9)
    assert said(world, 10)["GGA"][1] == "041010.000"
    assert said(world, 10)["GGA"][6] == "4"
    for at in (4, 12):
        assert said(world, at) == said(world_of(), at)


def test_multipath_is_as_large_as_asked_and_gst_hides_it():
    world = world_of(
        fault("multipath", size=10),
    )
    lines = (
        line
        for _, (_, data) in zip(range(2000), world.serial(), strict=False)
        for line in data.split()
    )
    heights = [float(line.split(b",")[9]) - 545.2 for line in lines if b"GGA" in line][5:]
    assert math.sqrt(sum(each**2 for each in heights) / len(heights)) == pytest.approx(15, rel=0.1)
    assert said(world, 10)["GST"] == said(world_of(), 10)["GST"]
    assert (said(world, 10)["GGA"][6], said(world, 10)["RMC"][12]) == ("5", "F")


def test_a_velocity_can_lag():
    world = world_of(receiver=RECEIVER | {"velocity_lag_s": 2})
    assert errors(world, 10)["course"] == pytest.approx(-10, abs=1)


@pytest.mark.parametrize(
    ("faults", "rolls", "gear"),
    [
        ([], False, -1),
        ([], True, 3),
        ([fault("gear_wrong", 0)], False, 3),
        ([fault("gear_wrong", 0)], True, -1),
        ([fault("gear_stuck", 0)], False, 3),
        ([fault("gear_stuck", 0, size=-1)], True, -1),
    ],
)
def test_the_gear_while_going_backwards(faults, rolls, gear):
    world = world_of(*faults, route={"legs": [{"seconds": 9, "speed_mps": -1, "rolls": rolls}]})
    assert next(world.can())[1][1].data[3] - 125 == gear


def test_a_dead_yaw_sensor_and_a_creeping_wheel():
    route = {"legs": [{"seconds": 9, "speed_mps": 0.5, "turn_deg": 40}]}
    world = world_of(fault("yaw_dead", 0, size=4), route=route, wheels={"least_mps": 0.7})
    speed, _, yaw = next(world.can())[1]
    assert speed.data[1:3] == b"\0\0"
    yaw_dps = math.degrees(int.from_bytes(yaw.data[3:5], "little") / 8192 - 3.92)
    assert yaw_dps == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    ("lie", "tables", "words"),
    [
        (fault("antennas_frozen"), {"receiver": {}}, "Add HDT"),
        (fault("velocity_zero"), {"receiver": {"sentences": ["GGA"]}}, "Add RMC"),
        (fault("gear_wrong"), {"wheels": {"direction": False}}, "wheels.direction"),
        (fault("yaw_dead"), {"wheels": {"fitted": False}}, "wheels.fitted"),
        (fault("yaw_dead"), {"route": {"nmea": "drive.nmea"}}, "recorded log"),
        (fault("multipath", bearing_deg=10), {}, "has no direction"),
    ],
)
def test_a_lie_that_would_do_nothing_is_refused(lie, tables, words):
    with pytest.raises(ValueError, match=words):
        world_of(lie, **tables)


NO_CAN = {"wheels": {"fitted": False}}
CREEPS = {"route": {"legs": [{"seconds": 9, "speed_mps": 0.5}]}}
PARKED = {"route": {"legs": [{"seconds": 9, "speed_mps": 0}]}}


@pytest.mark.parametrize(
    ("faults", "tables", "revealed"),
    [
        ([fault("wrong_fix")], NO_CAN, True),
        ([fault("wrong_fix", 0)], {}, False),
        ([fault("wrong_fix"), fault("killed", 20, 21)], {}, True),
        ([fault("wrong_fix"), fault("killed", 20, 21), fault("disk_full")], {}, False),
        ([fault("wrong_fix"), fault("state_corrupt", 20, 21)], {}, False),
        ([fault("receiver_parked")], CREEPS, True),
        ([fault("receiver_parked")], CREEPS | {"wheels": {"least_mps": 0.7}}, False),
        ([fault("wrong_fix"), fault("unplugged", 20, 21)], {}, True),
        ([fault("drift"), fault("unplugged", 20, 21)], {}, False),
        ([fault("drift"), fault("velocity_stuck", 9)], {}, False),
        ([fault("receiver_parked")], PARKED, True),
        ([fault("receiver_parked")], PARKED | NO_CAN, False),
        ([fault("receiver_parked"), fault("can_stuck", 9)], PARKED, False),
        ([fault("receiver_frozen")], NO_CAN, True),
        ([fault("antennas_misaligned", 0)], NO_CAN, True),
        ([fault("gear_wrong", 0)], {}, True),
        ([fault("gear_wrong", 0)], PARKED, False),
        ([fault("yaw_dead", 0), fault("no_fix", 1, 9)], {}, True),
        ([fault("yaw_dead", 5), fault("no_fix", 1, 9)], {}, False),
    ],
)
def test_which_lies_another_source_could_reveal(faults, tables, revealed):
    world = world_of(*faults, **tables)
    witnesses = Witnesses(world.vehicle.receiver, world.vehicle.wheels, world.path, world.faults)
    assert witnesses.can_reveal_all() == revealed


def test_random_timelines_hold_every_lie_and_every_slow_manoeuvre():
    seen = Counter()
    for scenario in map(random_scenario, range(1, 301)):
        drive, wheels = Drive(scenario.route, scenario.route.legs), scenario.wheels
        faults = Timeline(scenario.faults)
        assert Witnesses(scenario.receiver, wheels, drive, faults).can_reveal_all()
        seen.update({each.kind for each in scenario.faults})
        truths = [drive.truth(at) for at in range(int(scenario.seconds))]
        back = [truth for truth in truths if truth.reversing and truth.speed_mps > 0.2]
        seen["creeps"] += sum(0.1 < t.speed_mps <= 1 and not t.reversing for t in truths) > 7
        seen["rolls back"] += wheels.fitted and wheels.direction and any(t.rolling for t in back)
        seen["no gear"] += not wheels.direction and any(not t.rolling for t in back)
    rare = {name: seen[name] for name in (*LIES, "creeps", "rolls back", "no gear")}
    assert min(rare.values()) >= 5, rare


def run(*faults, **tables):
    tables = {"seconds": 30, "route": BEND, "receiver": RECEIVER, "agent": {"v2x": None}} | tables
    return simulate(faults=faults, **tables).world


def rewrite(world, start, end, pattern, replacement):
    """Edits the updates that arrived in a span."""
    for index, arrival in enumerate(world.trace.fms):
        if start <= arrival.at < end:
            data, count = re.subn(pattern, replacement, arrival.data)
            assert count == 1
            world.trace.fms[index] = arrival._replace(data=data)


def sigma(name):
    return rb'("Accuracy":\{[^}]*"%s":)[\d.]+' % name.encode()


def problems(world, check):
    return next(each.problems for each in judge(world).checks if each.name.startswith(check))


@pytest.mark.parametrize("kind", ["wrong_fix", "drift", "position_jump"])
def test_an_agent_that_believes_the_receivers_sigma_fails(kind):
    world = run(fault(kind, 8))
    assert problems(world, "errors fit") == []
    rewrite(world, 0, 30, sigma("Latitude"), rb"\g<1>0.02")
    assert len(problems(world, "errors fit")) > 15


@pytest.mark.parametrize("kind", ["velocity_stuck", "antennas_frozen", "yaw_dead"])
def test_an_agent_that_believes_a_stuck_heading_fails(kind):
    world = run(fault(kind, 8))
    assert problems(world, "errors fit") == []
    rewrite(world, 20, 30, rb'("Pose":\{[^}]*"Heading":)[\d.]+', rb"\g<1>130.00")
    assert len(problems(world, "errors fit")) == 10


def test_the_allowance_for_a_lie_is_small_and_ends_with_it():
    world = world_of(fault("drift", 8, 12))
    assert unseen(world, 10) == pytest.approx(
        {"north": 0.5, "east": 0.5, "up": 1.78, "heading": 2, "speed": 0.2}
    )
    assert not any([*unseen(world, 7.9).values(), *unseen(world, 14).values()])
    assert unseen(world_of(fault("gear_wrong")), 10)["north"] == 0


def test_the_allowance_is_wider_only_where_no_better_witness_is_left():
    plain = {"rate_hz": 1, "quality": "autonomous"}
    with_can, without = (
        unseen(world_of(fault("velocity_stuck"), receiver=plain, **tables), 10)
        for tables in ({}, NO_CAN)
    )
    assert (with_can["speed"], with_can["heading"]) == (0.2, 2)
    # 4 sigmas of a 0.52 m step and 1 s of acceleration make 3.59 m/s, or 24.19° at 8 m/s.
    assert (without["speed"], without["heading"]) == pytest.approx((3.79, 26.19), abs=0.01)


def caution(world):
    return problems(world, "useful")


def silenced(world, start, end):
    world.trace.fms[:] = [each for each in world.trace.fms if not start <= each.at < end]
    return world


@pytest.mark.parametrize("faults", [[], [fault("antennas_frozen")], [fault("can_stuck")]])
def test_needless_silence_fails(faults):
    world = run(*faults)
    assert caution(world) == []
    assert caution(silenced(world, 20, 21)) == ["no update from 19.05 to 21.05 s"]


def test_silence_after_a_fault_is_needless_only_once_there_has_been_time_to_recover():
    world = run(fault("no_fix", 6, 8))
    assert caution(silenced(world, 8, 20)) == []
    assert caution(silenced(world, 8, 30)) == ["no update from 20.05 to 30.00 s"]


@pytest.mark.parametrize(
    ("field", "name", "most"),
    [
        ("Longitude", "position", 0.08),
        ("Elevation", "elevation", 0.16),
        ("Heading", "heading", 5),
        ("Speed", "speed", 0.5),
    ],
)
def test_a_needlessly_wide_sigma_fails(field, name, most):
    world = run()
    rewrite(world, 10, 20, sigma(field), rb"\g<1>%g" % most)
    rewrite(world, 20, 22, sigma(field), rb"\g<1>%g" % (most * 1.1))
    assert caution(world) == []
    rewrite(world, 22, 23, sigma(field), rb"\g<1>%g" % (most * 1.1))
    [problem] = caution(world)
    assert problem.startswith(
        f"the sigma of the {name} is up to {most * 1.1:g} from 20.00 to 22.00"
    )


@pytest.mark.parametrize(
    ("lie", "tables", "needless"),
    [
        (fault("wrong_fix", 6, 8), {}, True),
        (fault("wrong_fix", 6, 20), {}, False),
        (fault("drift", 6, 8), {}, False),
        (fault("velocity_zero", 6, 8), {}, True),
        (fault("velocity_zero", 6, 8), NO_CAN, False),
        (fault("can_stuck", 6, 8, size=5), {}, True),
        (fault("can_stuck", 6, 8, size=5), PARKED, False),
    ],
)
def test_doubt_may_last_only_where_no_evidence_ends_it(lie, tables, needless):
    world = run(lie, **tables)
    rewrite(world, 25, 30, sigma("Latitude"), rb"\g<1>3")
    assert any("position" in problem for problem in caution(world)) == needless


SLIPS = {"legs": [{"seconds": 8, "speed_mps": 8}, {"seconds": 3, "speed_mps": 8, "slip": 0.4}]}
CRAWLS = {"legs": [{"seconds": 4, "speed_mps": 4}, {"seconds": 9, "speed_mps": 0.4}]}
NO_VELOCITY = RECEIVER | {"sentences": ["GGA", "GST", "ZDA"]}


@pytest.mark.parametrize(
    ("route", "receiver", "least_mps", "needless"),
    [
        (SLIPS, RECEIVER, 0, True),
        (SLIPS, NO_VELOCITY, 0, False),
        (CRAWLS, RECEIVER, 0.7, True),
        (CRAWLS, NO_VELOCITY, 0.3, True),
        (CRAWLS, NO_VELOCITY, 0.7, False),
    ],
)
def test_wheels_against_the_positions_alone_leave_a_doubt(route, receiver, least_mps, needless):
    world = run(route=route, receiver=receiver, wheels={"least_mps": least_mps})
    rewrite(world, 25, 30, sigma("Latitude"), rb"\g<1>3")
    assert any("position" in problem for problem in caution(world)) == needless


@pytest.mark.parametrize(("size", "needless"), [(1.2, False), (1.4, True)])
def test_so_does_a_wrong_height_that_a_ramp_could_explain(size, needless):
    world = run(fault("wrong_fix", 6, 8, size=size, tilt_deg=90))
    rewrite(world, 25, 30, sigma("Latitude"), rb"\g<1>3")
    assert any("position" in problem for problem in caution(world)) == needless
