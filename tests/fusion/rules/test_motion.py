"""What the filter knows at the start, and what it gives up when a source has misled it."""

import math

import pytest

from escort_agent.fusion.kalman import (
    BIAS,
    CURVE,
    EAST,
    ERROR_EAST,
    ERROR_NORTH,
    HEADING,
    NORTH,
    SCALE,
    SPEED,
)
from escort_agent.fusion.motion import Motion, wrapped
from support.sightings import heading_deg, moving


@pytest.mark.parametrize(("angle_deg", "turn_deg"), [(10, 10), (170, 170), (190, -170), (-350, 10)])
def test_a_turn_is_taken_the_shorter_way_round(angle_deg, turn_deg):
    assert math.degrees(wrapped(math.radians(angle_deg))) == pytest.approx(turn_deg)


def test_at_the_start_the_speed_and_the_heading_could_be_anything():
    motion = Motion.start(0, 0)
    assert (motion.oriented, motion.steered, motion.way) == (False, True, 1)
    assert motion.kalman.sigma(HEADING) == pytest.approx(math.pi)
    assert 20 < 2 * motion.kalman.sigma(SPEED) < 40


def test_at_the_start_the_sensors_are_taken_for_ordinary_uncalibrated_ones():
    motion = Motion.start(0, 0)
    assert (motion.scale, motion.kalman.x[BIAS]) == (1, 0)
    assert 0.01 < motion.kalman.sigma(SCALE) < 0.02
    assert 0.4 < math.degrees(motion.kalman.sigma(BIAS)) < 0.8


@pytest.mark.parametrize(("mounted_m", "arm_m"), [(0.5, 0.5), (0, 0), (-2, 0)])
def test_an_antenna_behind_the_reported_point_is_taken_to_be_over_the_axle(mounted_m, arm_m):
    assert Motion.start(mounted_m, 0).forward_m == arm_m


def test_a_turn_blurs_the_course_more_at_a_low_speed_but_no_more_below_a_walking_pace():
    def blur(speed_mps):
        motion = moving(speed_mps)
        motion.turn_rate = 0.2
        return math.sqrt(motion.course_variance)

    assert blur(0) == pytest.approx(blur(0.7), rel=0.01)
    assert blur(1.3) == pytest.approx(2 * blur(2.6), rel=0.01)


def test_on_a_straight_road_the_tyres_slip_sideways_by_a_fraction_of_a_degree():
    assert 0.2 < math.degrees(math.sqrt(moving(10).swing_variance()) / 10) < 0.4


@pytest.mark.parametrize(("before_m", "after_m"), [(3, 5), (5, 3)])
def test_a_stated_sigma_that_changes_either_way_lets_the_receivers_error_change(before_m, after_m):
    motion = moving(0)
    motion.move_origin(0j, before_m, continues=False)
    for error in (ERROR_NORTH, ERROR_EAST):
        motion.kalman.reset(error, 0, 0)
    motion.move_origin(0j, after_m, continues=True)
    assert (motion.kalman.sigma(ERROR_NORTH), motion.kalman.sigma(ERROR_EAST)) == (4, 4)


@pytest.mark.parametrize(
    ("wander", "states"),
    [
        (Motion.let_error_wander, (ERROR_NORTH, ERROR_EAST)),
        (Motion.let_position_wander, (NORTH, EAST)),
    ],
)
def test_wander_adds_up_on_both_axes(wander, states):
    motion = moving(0)
    wander(motion, 3**2)
    wander(motion, 4**2)
    assert [motion.kalman.sigma(state) for state in states] == [5, 5]


@pytest.mark.parametrize(
    ("miss", "sigma_m"), [(0.01, 0.3), (-5, 0.3), (0.01j, 0.4), (-5j, 0.4), (0, 0.4)]
)
def test_a_miss_is_weighed_along_its_own_direction_and_no_miss_along_the_wider_axis(miss, sigma_m):
    motion = moving(0)
    motion.kalman.reset(NORTH, -miss.real, 0.3**2)
    motion.kalman.reset(EAST, -miss.imag, 0.4**2)
    assert motion.position_innovation(0) == pytest.approx((miss, sigma_m**2))


def test_a_fix_as_sure_as_the_filter_takes_it_half_way_and_ends_its_straying():
    motion = moving(0)
    motion.kalman.reset(NORTH, 2, 1)
    motion.kalman.reset(EAST, -4, 1)
    motion.astray_m = 3
    motion.fuse_position(1)
    assert (*motion.kalman.x[:2], motion.astray_m) == pytest.approx((1, -2, 0))


def test_a_new_heading_says_nothing_of_the_bend():
    motion = moving(2, None)
    motion.kalman.reset(CURVE, 0.05, 0)
    motion.orient(math.radians(-10), 0.01)
    assert (math.degrees(motion.heading_rad), motion.kalman.x[CURVE]) == pytest.approx((350, 0))
    assert 8 < 1 / motion.kalman.sigma(CURVE) < 13


def test_a_doubt_about_the_velocity_gives_no_heading_to_a_filter_that_had_none():
    motion = moving(5, None)
    motion.doubt_velocity(1)
    assert not motion.oriented


def test_the_heading_blurs_in_proportion_to_an_unseen_distance_until_it_could_be_anything():
    def blur_deg(distance_m):
        motion = moving(0, sigma_deg=2)
        motion.steer_blind(distance_m)
        return math.degrees(motion.kalman.sigma(HEADING))

    assert 2 < blur_deg(1) - 2 < 4
    assert blur_deg(10) - 2 == pytest.approx(10 * (blur_deg(1) - 2))
    assert blur_deg(1000) == pytest.approx(180)


@pytest.mark.parametrize("way", [1, -1])
def test_changing_way_leaves_the_heading_as_it_was(way):
    motion = moving(way * 2, 30)
    motion.change_way()
    assert (motion.way, motion.speed_mps) == (-way, -way * 2)
    assert heading_deg(motion) == pytest.approx(30)


@pytest.mark.parametrize(
    ("scale", "reopened"), [(1.1, False), (0.9, False), (1.2, True), (0.8, True)]
)
def test_a_wheel_scale_that_no_tyre_explains_never_settles(scale, reopened):
    motion = moving(5)
    motion.kalman.reset(SCALE, scale, 0.001**2)
    motion.reopen_odd_scale()
    assert motion.scale == scale
    assert motion.kalman.sigma(SCALE) == pytest.approx(0.035 if reopened else 0.001, rel=0.3)


def test_a_scale_that_is_lost_allows_for_a_change_of_tyre_size():
    motion = moving(5)
    motion.kalman.reset(SCALE, 1.3, 0)
    motion.lose_scale()
    assert motion.scale == 1
    assert 0.1 < 4 * motion.kalman.sigma(SCALE) < 0.2
