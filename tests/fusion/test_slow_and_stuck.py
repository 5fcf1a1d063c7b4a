"""Faults that no single step shows, and honest drives that look like faults."""

import random

import pytest
from msgspec.structs import replace

from escort_agent.fusion.repeats import Repeats
from escort_agent.model.reasons import Reason
from escort_agent.model.vehicle_state import Quality
from support.estimating import Trip, both, changed, held, moved, plain, shifted

PLACE = "latitude_deg", "longitude_deg", "elevation_m"
ROAD = [(30, 12, 0)]
PARKS = [(4, 8, 0), (50, 0, 0)]


def repeats_after(pattern, seconds=1):
    repeats = Repeats()
    for mark in pattern:
        repeats.follow(mark == "=", moving=True, seconds=seconds)
    return repeats.is_suspect, repeats.is_stuck


@pytest.mark.parametrize(
    ("pattern", "suspect", "stuck"),
    [
        ("." * 15, False, False),
        ("." * 15 + "=", True, False),
        ("." * 15 + "==", True, False),
        ("." * 15 + "===", True, True),
        ("." * 15 + "===.", False, False),
        (".==" * 10 + "=" * 30, False, False),
        ("=" * 30, False, False),
    ],
)
def test_a_value_is_stuck_once_chance_cannot_explain_its_repeats(pattern, suspect, stuck):
    assert repeats_after(pattern) == (suspect, stuck)


def test_a_fast_receiver_may_repeat_itself_for_under_a_second():
    assert repeats_after("." * 50 + "=" * 7, seconds=0.125) == (True, False)
    assert repeats_after("." * 50 + "=" * 8, seconds=0.125) == (True, True)


@pytest.mark.parametrize("rate_hz", [1, 5])
@pytest.mark.parametrize("to_mps", [0, 12])
def test_two_stuck_speeds_do_not_vouch_for_each_other(rate_hz, to_mps):
    fix, wheel = both(plain, held(12, "speed_mps")), held(12, "speed_mps")
    trip = Trip([(15, 6, 0), (20, to_mps, 0)], rate_hz=rate_hz, fix=fix, wheel=wheel)
    assert trip.assert_honest()[34].state.speed_mps == pytest.approx(to_mps, abs=1)


def test_a_stuck_course_gains_nothing_from_a_fast_receiver():
    def no_yaw(at, reading):
        return replace(reading, yaw_rate_dps=None)

    fix = both(plain, held(8, "course_deg"))
    trip = Trip([(10, 5, 0), (8, 5, 80), (6, 5, 0)], rate_hz=20, fix=fix, wheel=no_yaw)
    assert trip.assert_honest()[23].causes["velocity"] == "implausible"


def test_the_course_is_still_used_when_only_the_speed_is_wrong():
    trip = Trip(ROAD, fix=both(plain, changed(10, speed_mps=0.0))).assert_honest()
    assert trip[29].causes["velocity"] == "implausible"
    assert trip[29].state.sigma_heading_deg < 2


@pytest.mark.parametrize("rate_hz", [1, 5])
def test_a_speed_of_zero_is_not_taken_back_while_the_positions_move(rate_hz):
    trip = Trip([(30, 6, 0)], rate_hz=rate_hz, can=False, fix=changed(12, speed_mps=0.0))
    state = trip.assert_honest()[29].state
    if rate_hz == 1:  # it passed for hard braking, which leaves one against one
        assert state is Reason.POSITION_JUMP or state.disputed
    else:
        assert state.speed_mps == pytest.approx(6, abs=0.2)


def test_a_slow_vehicle_cannot_stop_without_falling_short():
    frozen = held(10, *PLACE, "course_deg", speed_mps=0.0)
    assert Trip([(20, 4, 0)], rate_hz=1, can=False, fix=frozen)[19].state is Reason.POSITION_FROZEN


@pytest.mark.parametrize("jump_m", [15, 5000])
def test_a_frozen_receiver_that_jumps_has_not_thawed(jump_m):
    fix = both(held(4, *PLACE), shifted(9, 12, north_m=jump_m))
    trip = Trip([(10, 10, 0), (15, 0, 0)], fix=fix).assert_honest()
    assert trip[24].state.disputed


def test_a_slow_drift_of_a_plain_receiver_is_covered():
    def rises(at, fix):
        return moved(fix, up_m=0.5 * max(at - 10, 0))

    def slides(at, fix):
        return moved(fix, north_m=0.3 * max(at - 10, 0))

    assert Trip(PARKS, rate_hz=1, fix=both(plain, rises)).assert_honest()[53].state.sigma_up_m > 5
    Trip([(70, 8, 0)], rate_hz=1, can=False, fix=both(plain, slides)).assert_honest()


@pytest.mark.parametrize(("step_m", "disputed"), [(3.5, False), (4.5, True)])
def test_a_step_is_disputed_only_if_the_fix_does_not_admit_it(step_m, disputed):
    state = Trip(ROAD, fix=both(plain, shifted(10, north_m=step_m)))[13].state
    assert (state.disputed, state.sigma_north_m > step_m) == (disputed, True)


@pytest.mark.parametrize("step_m", [0.3, 0.6])
def test_a_small_step_is_covered_for_a_minute_and_gone_in_two(step_m):
    trip = Trip([(130, 8, 0)], can=False, fix=shifted(30, north_m=step_m))
    assert trip[90].state.sigma_north_m > step_m / 6
    assert trip[129].state.sigma_north_m == 0.02


def gap(start, end):
    return lambda at, fix: None if start <= at < end else fix


def test_a_wild_fix_at_the_end_of_a_gap_is_covered_and_soon_forgotten():
    fix = both(shifted(18, 18.5, north_m=30), gap(10, 18))
    trip = Trip([(25, 5, 0)], fix=fix).assert_honest()
    assert trip[18].state.sigma_north_m > 6
    assert (trip[20].state.sigma_north_m, trip[20].state.disputed) == (0.02, False)


def test_a_hairpin_in_a_gap_is_no_jump():
    def no_yaw(at, reading):
        return replace(reading, yaw_rate_dps=None)

    trip = Trip([(10, 5, 0), (4.4, 5, 180), (10, 5, 0)], fix=gap(10.2, 14), wheel=no_yaw)
    assert (trip.assert_honest()[17].state.sigma_north_m, trip[17].state.disputed) == (0.02, False)


@pytest.mark.parametrize("quality", [Quality.AUTONOMOUS, Quality.RTK_FIXED])
@pytest.mark.parametrize("askew_deg", [0, -5])
def test_antennas_that_are_a_little_askew_are_not_sent_as_sure(quality, askew_deg):
    def edit(at, fix):
        return replace(fix, quality=quality, heading_deg=fix.heading_deg + askew_deg)

    state = Trip([(20, 4, 0)], antennas=True, fix=edit, antenna_m=1.5).assert_honest()[19].state
    assert (state.sigma_heading_deg == pytest.approx(0.4, abs=0.05)) is (askew_deg == 0)


def test_swapped_antennas_are_outvoted_at_one_hertz_without_wheels():
    def swap(at, fix):
        return replace(fix, heading_deg=fix.heading_deg + 180)

    moment = Trip([(30, 4, 0)], rate_hz=1, can=False, antennas=True, fix=swap)[29]
    assert (moment.causes["antennas"], moment.state.sigma_heading_deg < 2) == ("outvoted", True)


def test_an_antenna_behind_the_reported_point_costs_nothing_on_a_straight():
    assert Trip([(15, 4, 0)], antenna_m=-1).assert_honest()[14].state.sigma_north_m < 0.03


def test_without_a_velocity_the_positions_question_wheels_that_spin():
    def spin(at, reading):
        return replace(reading, speed_mps=2 * (at - 12)) if 12 < at < 14 else reading

    fix = changed(0, speed_mps=None, course_deg=None)
    state = Trip([(4, 6, 0), (10, 0, 0)], rate_hz=1, fix=fix, wheel=spin)[13].state
    assert isinstance(state, Reason) or state.speed_mps < 6 * state.sigma_speed_mps


@pytest.mark.parametrize("yaw", [{}, {"yaw_rate_dps": None}])
@pytest.mark.parametrize(("creep_mps", "fix"), [(0.25, None), (0.6, None), (0.25, plain)])
def test_a_vehicle_too_slow_for_its_wheel_sensors_still_turns(creep_mps, fix, yaw):
    def numb(at, reading):
        return replace(reading, speed_mps=reading.speed_mps * (reading.speed_mps > 0.7), **yaw)

    legs = [(8, 6, 60), (5, creep_mps, 0), (20, creep_mps, 130 * creep_mps)]
    moment = Trip(legs, fix=fix, wheel=numb).assert_honest()[32]
    assert moment.causes["yaw_rate"] in (None, "silent")
    assert not moment.state.disputed


def test_pulling_away_round_a_corner_in_a_gap_is_no_jump():
    legs = [(6, 8, 0), (10, 0, 0), (8, 7, 70), (5, 7, 0)]
    assert not Trip(legs, can=False, fix=gap(15, 24)).assert_honest()[25].state.disputed


def test_without_wheels_a_vehicle_may_gather_speed_while_the_receiver_is_frozen():
    trip = Trip([(10, 4, 0), (15, 14, 0)], can=False, fix=held(9, *PLACE, "speed_mps", end=20))
    assert trip[19].state is Reason.POSITION_FROZEN
    assert trip[24].state.sigma_north_m == 0.02


def test_the_course_and_two_antennas_outvote_a_yaw_rate_at_once():
    legs = [(8, 8, 60), (12, 8, 0)]
    trip = Trip(legs, rate_hz=1, antennas=True, fix=plain, wheel=changed(12, yaw_rate_dps=8.0))
    assert {name for name, cause in trip.assert_honest()[13].causes.items() if cause} == {
        "yaw_rate"
    }


def test_a_jump_that_is_undone_leaves_no_doubt_about_the_motion():
    state = Trip(ROAD, fix=shifted(12, 18, north_m=12))[18.2].state
    assert (state.sigma_heading_deg < 1.5, state.sigma_speed_mps < 0.1) == (True, True)


def test_a_course_that_lags_does_not_set_the_heading_swinging():
    legs = [(8, 5, 0), (8, 0, 0), (10, 10, 0)]
    truth, noise = Trip(legs, rate_hz=1).drive.truth, random.Random(2).gauss

    def lags(at, fix):
        then = truth(max(at - 0.5, 0))
        speed_mps, course_deg = abs(noise(then.speed_mps, 0.02)), noise(then.heading_deg, 0.2)
        return replace(fix, speed_mps=speed_mps, course_deg=course_deg)

    assert abs(Trip(legs, rate_hz=10, fix=lags).assert_honest()[23].errors()["heading"][0]) < 1


def test_a_stuck_course_does_not_say_which_way_the_vehicle_sets_off():
    legs = [(10, 6, 60), (8, 0, 0), (8, -2.2, 0)]
    trip = Trip(legs, rate_hz=1, fix=held(11, "speed_mps", "course_deg"), coast_seconds=3)
    assert trip.assert_honest()[25].state.reversing


def test_a_velocity_stuck_at_a_standstill_does_not_hold_the_heading_through_a_turn():
    legs = [(6, 8, 0), (10, 0, 0), (14, 6, 180), (6, 6, 0)]
    trip = Trip(legs, can=False, fix=held(14, "speed_mps", "course_deg", end=30))
    error_deg, sigma_deg, _ = trip[33].errors()["heading"]
    assert abs(error_deg) <= 3 * sigma_deg


@pytest.mark.parametrize("speed_mps", [0, 0.26])
def test_an_unproven_yaw_rate_cannot_turn_a_vehicle_on_the_spot(speed_mps):
    fix = both(plain, changed(0, speed_mps=None, course_deg=None))
    legs = [(8, 8, 0), (14, speed_mps, 0)]
    trip = Trip(legs, fix=fix, wheel=changed(15, 19, yaw_rate_dps=-20.0))
    assert abs(trip[20].state.heading_deg - trip[14.8].state.heading_deg) < 5
    assert trip[20].causes["yaw_rate"] is not None


def test_a_slow_turn_that_only_an_unproven_yaw_rate_shows_is_in_the_sigma():
    wheel = changed(15, 23, yaw_rate_dps=4.0)
    trip = Trip([(8, 8, 0), (16, 0, 0)], fix=plain, wheel=wheel).assert_honest()
    assert trip[23].causes["yaw_rate"] is not None


def test_a_proven_yaw_rate_that_turns_a_parked_vehicle_leaves_its_heading_in_doubt():
    legs = [(6, 8, 0), (8, 8, 90), (4, 8, 0), (18, 0, 0)]
    trip = Trip(legs, wheel=changed(28, 32, yaw_rate_dps=-20.0)).assert_honest()
    assert trip[27].causes["yaw_rate"] is None
    assert trip[27].state.sigma_heading_deg < 1
