"""The short cut for a fast receiver is taken only by an epoch that brings no surprise."""

import cmath
import math

import pytest

from escort_agent.fusion.steady import Steady
from escort_agent.model import geo
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import Quality
from support.basics import START, make_state
from support.estimating import moved
from support.sightings import make_fix

USUAL = {"course_deg": 60, "heading_deg": 60, "satellites": 14, "hdop": 1, "elevation_m": 500}
AHEAD = cmath.rect(1, math.radians(60))


def steady_at(speed_mps=10, arm_m=0):
    fix = make_fix(latitude_deg=-23, longitude_deg=119, speed_mps=speed_mps, **USUAL)
    place = {"latitude_deg": -23, "longitude_deg": 119, "elevation_m": 498}
    state = make_state(heading_deg=60, speed_mps=speed_mps, **place)
    return Steady(fix, state, 0.1, arm_m, geo.metres_per_degree(-23))


def later(steady, seconds=0.1, out=0j, up_m=0, wheel_mps=None, **changes):
    step = AHEAD * steady.fix.speed_mps * seconds + out
    fields = USUAL | {"latitude_deg": -23, "longitude_deg": 119, "speed_mps": steady.fix.speed_mps}
    fix = moved(make_fix(**fields | changes), step.real, step.imag, up_m)
    if state := steady.state_for(START + ns(seconds), fix, wheel_mps):
        steady.skipped = state.time, fix
    return state


@pytest.mark.parametrize(
    ("name", "passes", "fails"),
    [
        ("seconds", [0.5], [0.51, 0]),
        ("out", [0.09, -0.09j], [0.11, -0.11j]),
        ("up_m", [0.31, -0.31], [0.33, -0.33]),
        ("speed_mps", [10.49, 9.51], [10.51, 9.49, None]),
        ("course_deg", [62.8, 57.2], [63, 57]),
        ("wheel_mps", [10.25, 9.75], [10.26, 9.74]),
        ("heading_deg", [61, 59], [61.1, 58.9, None]),
        ("quality", [], [Quality.RTK_FLOAT]),
        ("satellites", [], [13]),
        ("hdop", [], [1.1]),
        ("height_ambiguity_m", [], [30]),
        (
            "sigmas",
            [(0.0209, 0.0191, 0.04)],
            [(0.0211, 0.02, 0.04), (0.02, 0.019, 0.04), (0.02, 0.02, None)],
        ),
    ],
)
def test_what_counts_as_a_surprise(name, passes, fails):
    assert all(later(steady_at(), **{name: value}) for value in passes)
    assert not any(later(steady_at(), **{name: value}) for value in fails)


def test_the_state_follows_the_fix_and_its_sigmas_cover_the_change():
    steady = steady_at()
    later(steady)
    state = later(steady, 0.2, up_m=0.1, speed_mps=10.24, course_deg=62)
    step = complex(*geo.displacement(-23, 119, state.latitude_deg, state.longitude_deg))
    assert (step, state.elevation_m) == pytest.approx((2 * AHEAD, 498.1), abs=1e-3)
    assert (state.time, state.speed_mps, state.heading_deg) == (
        START + ns(0.2),
        10.24,
        pytest.approx(62),
    )
    assert (state.sigma_heading_deg, state.sigma_speed_mps) == pytest.approx((math.sqrt(2), 0.13))


def test_wheels_give_the_speed_where_there_are_any():
    state = later(steady_at(), speed_mps=10.1, wheel_mps=10.34)
    assert (state.speed_mps, state.sigma_speed_mps) == pytest.approx((10.34, 0.13))


def test_at_a_walking_pace_the_course_is_not_followed_and_the_sigma_allows_for_steering():
    state = later(steady_at(2), course_deg=65)
    assert (state.heading_deg, state.sigma_heading_deg) == (60, pytest.approx(1.52, abs=0.01))


@pytest.mark.parametrize(("arm_m", "taken"), [(0.55, True), (0.6, False)])
def test_a_turn_that_swings_the_antenna_by_2_cm_gets_the_full_tests(arm_m, taken):
    assert bool(later(steady_at(arm_m=arm_m), course_deg=62)) is taken


def test_the_full_tests_run_on_each_whole_and_half_second():
    assert [steady_at().is_over(START + ns(at)) for at in (0.49, 0.5)] == [False, True]
