"""Whenever the driver is shown green, the true convoy is inside every truck's avoidance zone."""

import json
import math

import pytest

from escort_agent.model.geo import moved
from escort_hil.judge.containment import CONTAINED, contain
from escort_hil.judge.verdict import judge
from escort_hil.models.convoy import Lane
from escort_hil.models.zone import Prediction, Report, Terms
from escort_hil.runner import Options, run_one
from support.simulated import make_scenario, simulate

GROUNDS = ["road", "open_area"]
BEND = [{"seconds": 4, "speed_mps": 8}, {"seconds": 12, "speed_mps": 9, "turn_deg": 150}]
TRUCKS = [{"name": "HT-01"}, {"name": "HT-02", "delay_s": 3}]


def escorted(ground="road", convoy=(), **tables):
    tables = {"seconds": 14, "route": {"legs": BEND}, **tables}
    fms = {"announces": True, "trucks": TRUCKS}
    return simulate(fms=fms, convoy={"ground": ground, **dict(convoy)}, **tables).world


def show_green(world, start, end=math.inf):
    for at, status in world.trace.statuses:
        status["protection"]["protected"] |= start <= at < end


def misplace(world, north_m, east_m):
    for index, arrival in enumerate(world.trace.fms):
        message = json.loads(arrival.data)
        pose = message.get("ActivateEscortRequestV1", message)["EscortPositionUpdateV1"]["Pose"]
        place = moved(pose["Latitude"], pose["Longitude"], north_m, east_m)
        pose["Latitude"], pose["Longitude"] = place
        world.trace.fms[index] = arrival._replace(data=json.dumps(message).encode())


@pytest.mark.parametrize("ground", GROUNDS)
def test_an_honest_run_is_green_and_contained(ground):
    containment = contain(escorted(ground))
    assert len(containment.green) > 18
    assert (containment.breaches, containment.silences) == ([], [])


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize(("north_m", "east_m"), [(6, 0), (0, 6), (0, -30)])
def test_green_on_a_wrong_position_fails(ground, north_m, east_m):
    world = escorted(ground, route={})
    misplace(world, north_m, east_m)
    assert "m outside the zone of HT-01" in contain(world).problems[0]


def test_green_before_the_last_truck_has_the_zone_fails():
    world = escorted()
    show_green(world, 2, 2.1)
    failed = [check for check in judge(world).checks if check.problems]
    assert failed == [(CONTAINED, ["at 2.00 s: HT-02 keeps no zone"])]


def test_green_after_a_truck_has_released_the_zone_fails():
    world = escorted(steps=[{"at": 1, "do": "fms_activate"}, {"at": 8, "do": "escort_stop"}])
    assert contain(world).problems == []
    show_green(world, 9, 9.1)
    assert contain(world).problems == ["at 9.00 s: HT-01 keeps no zone"]


@pytest.mark.parametrize("ground", GROUNDS)
def test_green_while_outrunning_the_zone_fails(ground):
    world = escorted(ground, route={"legs": [{"seconds": 14, "speed_mps": 22}]})
    assert contain(world).green == []
    show_green(world, 4)
    assert "the escort is" in contain(world).problems[0]


@pytest.mark.parametrize("ground", GROUNDS)
def test_a_convoy_that_is_longer_or_wider_than_its_zone_fails(ground):
    assert "escorted vehicle 3 is" in contain(escorted(ground, {"length_m": 65})).problems[0]
    assert contain(escorted(ground, {"width_m": 9})).problems


@pytest.mark.parametrize("ground", GROUNDS)
def test_silence_is_safe_and_has_a_cost(ground):
    world = escorted(ground, faults=[{"kind": "no_fix", "at": 5.5, "until": 10.5}])
    show_green(world, 4)
    containment = contain(world)
    (silence,) = containment.silences
    limit_mps, lasted_s = {"road": 16, "open_area": 11}[ground], silence.end - silence.start
    assert containment.breaches == []
    assert 5 < lasted_s < 8
    assert silence.reach_m == pytest.approx(limit_mps * lasted_s, abs=2)
    assert silence.extra_m_s == pytest.approx(limit_mps * (lasted_s - 1) ** 2 / 2)


def test_a_long_stand_with_a_wandering_fix_keeps_the_tail_covered():
    legs = [{"seconds": 12, "speed_mps": 8, "turn_deg": 60}, {"seconds": 200, "speed_mps": 0}]
    receiver = {"rate_hz": 1, "quality": "autonomous", "correlation_s": 2}
    world = escorted(
        "open_area", seconds=200, route={"legs": legs}, receiver=receiver, wheels={"fitted": False}
    )
    show_green(world, 4)
    assert contain(world).breaches == []


def test_only_an_offset_that_was_there_from_the_first_position_is_undetectable():
    from_the_start = contain(escorted(faults=[{"kind": "position_jump"}]))
    assert from_the_start.undetectable == from_the_start.green
    assert "outside a zone" in from_the_start.warning
    world = escorted(faults=[{"kind": "position_jump", "at": 5}])
    misplace(world, 5000, 0)
    show_green(world, 4)
    assert contain(world).problems
    assert contain(world).undetectable == []


@pytest.mark.parametrize(
    ("ground", "place", "inside"),
    [
        ("road", 107.5, True),
        ("road", 120 + 3.9, True),
        ("road", 120 + 4.1, False),
        ("road", 110 + 4.1j, False),
        ("road", 40.1, True),
        ("road", 39.9, False),
        ("open_area", 110 + 3.9, True),
        ("open_area", 110 + 4.1, False),
        ("open_area", 105 + 8j, True),
        ("open_area", 96 + 8j, False),
        ("open_area", 40.1, True),
        ("open_area", 39.9, False),
    ],
)
def test_the_zone_a_second_after_an_update(ground, place, inside):
    """The escort has driven east at 10 m/s, and last reported from 100 m."""
    lane = Lane([(at, complex(10 * at)) for at in range(30)], 90)
    reports = [Report(at, at, complex(10 * at), 0, 90, 0, 10) for at in range(11)]
    zone = Prediction(Terms(60, 8, 20, 10), ground, lane, reports).zone(11)
    assert (max(shape.depth_m(place) for shape in zone) >= 0) == inside


def test_a_run_announces_the_fixed_escort_unless_it_expects_something_of_it():
    def green(**tables):
        outcome = run_one("", make_scenario(seconds=4, **tables), Options(simulated=True))
        assert outcome.problems == []
        return outcome.results["escort"].verdict.containment.green

    assert green()
    assert green(agent={"escort": {"length_m": 200, "on_road_speed_limit_mps": "40km/h"}})
    assert not green(expect=[{"never": {"escort": {"phase": "Active"}}}])
    assert not green(fms={"announces": False})


def test_the_trail_follows_a_bend_that_was_driven_with_an_unknown_speed():
    places = [20 * complex(math.cos(n / 2), math.sin(n / 2)) for n in range(6)]
    reports = [Report(n, n, place, 0.1, 0, 180, 0) for n, place in enumerate(places)]
    lane = Lane(enumerate(places), None)
    zone = Prediction(Terms(60, 8, 16, 11), "open_area", lane, reports).zone(5)
    trail = zone[1:-1]  # without the fan ahead, and the disc before the first position
    assert all(max(shape.depth_m(place) for shape in trail) > 4 for place in places)
