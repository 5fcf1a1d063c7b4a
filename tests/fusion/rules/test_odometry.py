"""When the wheels move the filter on, and which way they move it."""

import pytest

from escort_agent.fusion.gyro import Trial
from escort_agent.fusion.kalman import BIAS, SCALE
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.sources import Source, Sources
from escort_agent.model.units import ns
from support.sightings import make_wheel, moving, sighting


def roll(odometry, motion, *speeds_mps, sources=None, seconds=0.1, **wheel):
    sources = sources or Sources()
    for speed_mps in speeds_mps:
        result = odometry.advance(motion, sources, make_wheel(speed_mps, **wheel), seconds, False)
    return result


def test_a_first_reading_counts_its_scaled_distance_but_does_not_yet_give_the_speed():
    odometry, motion, sources = Odometry(), moving(3), Sources()
    motion.kalman.x[SCALE] = 1.1
    assert roll(odometry, motion, 10, sources=sources) == pytest.approx((0.3, 1.1))
    assert (sources.wheels.standing, sources.gear.heard) == ("good", False)


def test_wheels_that_are_stuck_along_with_the_receiver_do_not_give_the_speed():
    odometry, motion = Odometry(is_stuck=True), moving(3)
    roll(odometry, motion, 10, 10)
    assert (odometry.driving, motion.speed_mps) == (False, 3)


def test_a_silent_bus_ends_the_yaw_rates_trial_and_leaves_the_vehicle_free_to_steer():
    odometry, motion = Odometry(), moving(5)
    odometry.gyro.last, odometry.gyro.trial = 0.1, Trial(0, 0)
    assert odometry.advance(motion, Sources(), None, 1, False) == (5, 0)
    assert (odometry.gyro.last, odometry.gyro.trial, motion.steered) == (None, None, True)


@pytest.mark.parametrize(
    ("speed_mps", "changes", "is_bias"),
    [(0, {}, True), (1, {}, False), (0, {"creeping": True}, False), (0, {"is_stuck": True}, False)],
)
def test_a_yaw_rate_is_taken_for_bias_only_while_the_vehicle_surely_stands(
    speed_mps, changes, is_bias
):
    motion = moving(speed_mps)
    roll(Odometry(raw_mps=speed_mps, **changes), motion, speed_mps, yaw_rate_dps=1)
    assert (motion.kalman.x[BIAS] != 0) is is_bias


@pytest.mark.parametrize(
    ("speeds_mps", "unchanged_s"),
    [([5], 0.1), ([5, 5, 5], 0.3), ([5, 5, 5.1], 0), ([5, 5, 5.1, 5.1], 0.1), ([5, 5, 9], 0.1)],
)
def test_the_time_for_which_the_wheels_repeat_begins_again_at_any_change(speeds_mps, unchanged_s):
    roll(odometry := Odometry(), moving(5), *speeds_mps)
    assert odometry.unchanged_s == pytest.approx(unchanged_s)


@pytest.mark.parametrize(
    ("speeds_mps", "least_mps2", "most_mps2"),
    [([5], 0, 0), ([5, 5.2], 0.5, 0.9), ([5, 9], 0, 0), ([9 - n / 5 for n in range(20)], -2, -1.9)],
)
def test_the_acceleration_is_smoothed_and_takes_nothing_from_an_impossible_change(
    speeds_mps, least_mps2, most_mps2
):
    roll(odometry := Odometry(), moving(5), *speeds_mps)
    assert least_mps2 <= odometry.acceleration_mps2 <= most_mps2


@pytest.mark.parametrize(
    ("speed_mps", "wheel", "may_have_stopped"),
    [(0.5, {}, False), (0.5, {"resolution_mps": 0.3}, True), (0.7, {"resolution_mps": 0.3}, False),
     (1, {"age_ns": ns(0.5)}, True), (1.7, {"age_ns": ns(0.5)}, False)],
)  # fmt: skip
def test_a_coarse_or_stale_reading_may_hide_a_stop(speed_mps, wheel, may_have_stopped):
    motion = moving(speed_mps)
    roll(Odometry(), motion, speed_mps, speed_mps, reversing=True, **wheel)
    assert motion.way == (-1 if may_have_stopped else 1)


@pytest.mark.parametrize(
    ("reversing", "gear", "guessed_m", "speed_mps", "way"),
    [
        (None, "good", None, 0.1, 1),
        (None, "good", None, 0.5, -1),
        (None, "good", 3, 0.1, -1),
        (False, "good", 3, 0.5, 1),
        (False, "outvoted", 3, 0.1, -1),
        (True, "good", None, 0.1, -1),
    ],
)
def test_after_reversing_a_good_gear_gives_the_way_and_else_only_a_clear_new_stop_means_forward(
    reversing, gear, guessed_m, speed_mps, way
):
    odometry, motion = Odometry(raw_mps=speed_mps, guessed_m=guessed_m), moving(-speed_mps)
    sources = Sources(gear=Source(gear))
    roll(odometry, motion, speed_mps, sources=sources, reversing=reversing, resolution_mps=0.3)
    assert motion.way == way


def test_a_vehicle_that_is_parked_in_a_forward_gear_keeps_its_way():
    roll(Odometry(raw_mps=0), motion := moving(0), 0, reversing=False)
    assert motion.way == 1


def test_wheels_that_are_left_out_do_not_show_a_stop():
    odometry, motion = Odometry(), moving(5)
    roll(odometry, motion, 0, 0, sources=Sources(wheels=Source("outvoted")), reversing=True)
    assert (motion.way, odometry.guess_sigma_m) == (1, 0)


def test_a_second_stop_keeps_the_guessed_distance_and_forgets_how_fast_it_was_driven():
    odometry = Odometry(raw_mps=0, guessed_m=30, forward=2)
    assert 4 < 2 * 30 / odometry.guess_sigma_m < 6
    roll(odometry, moving(0), 0)
    assert 2.4 < 2 * 30 / odometry.guess_sigma_m < 3.6


def test_with_no_guess_open_a_velocity_does_not_change_the_way():
    motion = moving(1)
    assert not Odometry(raw_mps=1).check_way(motion, sighting(-1), -1)
    assert motion.way == 1


@pytest.mark.parametrize(
    ("speed_mps", "heading_deg", "forward_mps", "wrong"),
    [(-1, 0, 0.3, True), (-1, 0, -0.3, False), (1, 0, 0.3, False), (1, None, -0.3, False)],
)
def test_a_clear_velocity_overrules_the_gear_at_once_if_the_heading_is_known(
    speed_mps, heading_deg, forward_mps, wrong
):
    odometry = Odometry(raw_mps=0, guessed_m=0.01, shown_m=0.01, in_gear=True)
    seen = sighting(continues=False)
    assert odometry.check_way(moving(speed_mps, heading_deg), seen, forward_mps) is wrong
    assert (odometry.guessed_m, odometry.shown_m) == (None, 0)


def test_a_position_that_drifts_while_the_wheels_stand_settles_nothing():
    odometry = Odometry(raw_mps=0, guessed_m=2)
    assert not odometry.check_way(moving(0), sighting(-2), None)
    assert (odometry.guessed_m, odometry.shown_m) == (0, 0)


def test_small_steps_add_up_until_they_show_the_way():
    odometry, motion, found = Odometry(raw_mps=0.1, guessed_m=0), moving(0.1), []
    for _ in range(10):
        odometry.guessed_m += 0.01
        found.append(odometry.check_way(motion, sighting(-0.01, 0.1), None))
        if odometry.guessed_m is None:
            break
    assert 4 <= found.index(True) + 1 <= 6


@pytest.mark.parametrize(("speed_mps", "settled"), [(4, True), (0.2, False)])
def test_a_rough_position_shows_the_way_by_a_quick_metre_and_not_by_a_slow_one(speed_mps, settled):
    odometry = Odometry(raw_mps=speed_mps, guessed_m=1)
    assert odometry.check_way(moving(1), sighting(-1, sigmas=(2, 2, 4)), None) is settled


def test_a_small_step_the_way_that_the_gear_says_settles_the_guess():
    odometry = Odometry(raw_mps=1, guessed_m=0.07, in_gear=True)
    assert not odometry.check_way(moving(1), sighting(0.07), None)
    assert odometry.guessed_m is None


def test_a_jump_does_not_show_the_way_of_wheels_that_have_hardly_turned():
    assert not Odometry(raw_mps=1, guessed_m=0.01).check_way(moving(1), sighting(-5), None)
