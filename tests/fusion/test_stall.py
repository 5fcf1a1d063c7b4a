"""A receiver that stands still while another source says that the vehicle moves."""

import math

import pytest

from escort_agent.fusion.sources import Source, Sources
from escort_agent.fusion.stall import Stall
from support.sightings import make_wheel, sighting


@pytest.mark.parametrize(
    ("last_mps", "seen", "frozen"),
    [
        (0, {"wheel": make_wheel(1)}, True),
        (0, {"wheel": make_wheel(0.3)}, False),
        (0, {"wheel": make_wheel(0.35)}, True),
        (0, {"wheel": make_wheel(1), "position_step_m": 1.8}, False),
        (0, {"wheel": make_wheel(1), "step": 0.01, "speed_mps": 0.09}, True),
        (0, {"wheel": make_wheel(1), "step": 0.01, "speed_mps": 0.11}, False),
        (0, {"wheel": make_wheel(1), "step": 0.01, "speed_mps": 0, "continues": False}, False),
        (0, {"wheel": make_wheel(1), "continues": False}, True),
        (9, {"wheel": make_wheel(0)}, False),
        (0, {"speed_mps": 0.4}, True),
        (0, {"speed_mps": 0.3, "seconds": 5}, False),
        (2.5, {"speed_mps": 0}, False),
        (2.6, {"speed_mps": 0}, True),
    ],
)
def test_a_position_that_stands_while_something_says_that_it_moves_is_frozen(
    last_mps, seen, frozen
):
    stall = Stall(last_mps=last_mps)
    stall.check(Sources(), sighting(**seen), 0)
    assert stall.frozen is frozen


@pytest.mark.parametrize("name", ["wheels", "velocity"])
def test_a_dismissed_source_cannot_say_so(name):
    stall, seen = (
        Stall(),
        sighting(wheel=make_wheel(5)) if name == "wheels" else sighting(speed_mps=5),
    )
    stall.check(Sources(**{name: Source("outvoted")}), seen, 0)
    assert not stall.frozen


def stalled_for_10_m():
    stall = Stall()
    for speed_mps in (5, 5, 0):
        stall.check(Sources(), sighting(wheel=make_wheel(speed_mps)), 0)
    return stall


def test_the_distance_stays_in_doubt_after_the_vehicle_stops_and_fades_only_on_live_fixes():
    stall = stalled_for_10_m()
    assert (stall.frozen, stall.hidden_m) == (False, pytest.approx(9.9))
    stall.check(Sources(), sighting(0.001, 180, wheel=make_wheel(0), speed_mps=0), 0)
    assert stall.hidden_m == pytest.approx(10 / math.e - 0.1, abs=0.01)


@pytest.mark.parametrize(
    ("step_m", "thaws"), [(0.1, False), (1, True), (12.2, True), (12.3, False)]
)
def test_it_thaws_by_moving_no_further_than_the_vehicle_may_have(step_m, thaws):
    stall = stalled_for_10_m()
    assert stall.check(Sources(), sighting(step_m, wheel=make_wheel(0)), 0) is thaws
    assert (stall.hidden_m == 0) is thaws


@pytest.mark.parametrize(("step_m", "thaws"), [(26.2, True), (26.3, False)])
def test_with_no_wheels_to_count_the_distance_it_may_have_gathered_speed(step_m, thaws):
    stall = Stall()
    stall.check(Sources(), sighting(speed_mps=10), 0)
    assert stall.check(Sources(), sighting(step_m, speed_mps=10), 0) is thaws


@pytest.mark.parametrize(("speed_mps", "thaws"), [(0.3, False), (0.31, True)])
def test_a_live_velocity_thaws_it_before_the_positions_can(speed_mps, thaws):
    seen = sighting(0.01, wheel=make_wheel(0), speed_mps=speed_mps)
    assert stalled_for_10_m().check(Sources(), seen, 0) is thaws


def test_one_twitch_does_not_end_the_doubt():
    stall = stalled_for_10_m()
    stall.check(Sources(), sighting(1, wheel=make_wheel(1)), 0)
    stall.check(Sources(), sighting(wheel=make_wheel(1)), 0)
    assert stall.hidden_m == pytest.approx(11.9)


@pytest.mark.parametrize(
    ("step_m", "continues", "last_mps"),
    [(10, True, 10), (8, True, 6), (8, False, 3), (20, False, 10), (1, False, 1)],
)
def test_a_speed_that_drops_faster_than_the_positions_allow_is_remembered(
    step_m, continues, last_mps
):
    stall = Stall(last_mps=10)
    stall.check(Sources(), sighting(step_m, continues=continues, speed_mps=1), 0)
    assert stall.last_mps == pytest.approx(last_mps)
