"""The short cut at low speeds, in turns either way, and with values that a receiver leaves out."""

import pytest
from msgspec.structs import replace

from escort_agent.fusion.steady import Steady
from escort_agent.model import geo
from escort_agent.model.units import ns
from support.basics import START, make_state
from support.estimating import moved
from support.sightings import make_fix


def next_state(full, now, state_mps=None, arm_m=0):
    """A tenth of a second further north. `full` and `now` are what differs in the two fixes."""
    first = make_fix(**{"speed_mps": 3, "course_deg": 0} | full)
    state = make_state(heading_deg=0, speed_mps=first.speed_mps if state_mps is None else state_mps)
    fix = moved(replace(first, **now), first.speed_mps / 10 + 0.001, 0)
    steady = Steady(first, state, 0.1, arm_m, geo.metres_per_degree(0))
    return steady.state_for(START + ns(0.1), fix, None)


@pytest.mark.parametrize(
    ("before_mps", "now_mps", "course_deg", "heading_deg"),
    [(3, 3, 2, 2), (3, 3, 358, 358), (1.9, 2.1, 2, 0), (2.1, 1.9, 2, 0)],
)
def test_the_heading_follows_a_course_that_is_clear_in_both_fixes(
    before_mps, now_mps, course_deg, heading_deg
):
    state = next_state({"speed_mps": before_mps}, {"speed_mps": now_mps, "course_deg": course_deg})
    assert state.heading_deg == pytest.approx(heading_deg)


@pytest.mark.parametrize("course_deg", [2, 358])
def test_a_turn_either_way_that_swings_a_distant_antenna_gets_the_full_tests(course_deg):
    assert next_state({}, {"course_deg": course_deg}, arm_m=2) is None


def test_a_parked_receiver_with_no_course_takes_the_short_cut_and_stays_parked():
    state = next_state({"speed_mps": 0, "course_deg": None}, {})
    assert (state.speed_mps, state.heading_deg) == (0, 0)


def test_the_speed_is_never_negative():
    state = next_state({"speed_mps": 0.1}, {"speed_mps": 0.02}, state_mps=0)
    assert 0 <= state.speed_mps < 0.1


@pytest.mark.parametrize(
    ("full", "now", "taken"),
    [
        ({}, {"heading_deg": 0}, False),
        ({"sigmas": (1, 1, None)}, {"sigmas": (1.01, 1, None)}, True),
        ({"sigmas": (1, 1, None)}, {"sigmas": (1, 1, 1)}, False),
        ({"sigmas": (1, 1, 1)}, {"sigmas": (1, 1, None)}, False),
    ],
)
def test_a_value_that_comes_or_goes_is_news_and_one_that_stays_away_is_not(full, now, taken):
    assert (next_state(full, now) is not None) is taken
