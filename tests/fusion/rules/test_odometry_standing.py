"""How the wheels are tested against the estimate, and how they earn their way back."""

import math

import pytest

from escort_agent.fusion.kalman import SCALE
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.sources import Source, Sources
from support.sightings import make_wheel, moving, sighting


def test_the_scale_is_opened_only_the_first_time_that_something_can_measure_it():
    odometry, motion = Odometry(), moving(5)
    assert odometry.test(motion, Sources(), sighting(), True) == 0
    motion.kalman.x[SCALE] = 1.05
    odometry.test(motion, Sources(), sighting(), True)
    assert motion.scale == 1.05


def judged(odometry, motion, wheels, velocity=None, seconds=1.0):
    """The doubt that the wheels' test casts on the speed."""
    odometry.measurable, seen = True, sighting(seconds=seconds)
    odometry.test(motion, Sources(wheels=wheels, velocity=velocity or Source()), seen, True)
    assert seen.heading_doubt_rad == 0
    return seen.speed_doubt_mps


def exact(speed_mps, sigma_mps=0.0, scale=1.0):
    motion = moving(speed_mps, sigma_mps=sigma_mps)
    motion.kalman.reset(SCALE, scale, 0)
    return motion


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("raw_mps", "passes"), [(11.9, True), (8.1, True), (12.1, False)])
def test_wheels_pass_within_four_sigmas_of_their_own_noise_and_the_filters(way, raw_mps, passes):
    wheels = Source()
    judged(Odometry(raw_mps=raw_mps, variance=0.3**2), exact(way * 10, 0.4), wheels)
    assert (wheels.standing == "good") is passes


@pytest.mark.parametrize("way", [1, -1])
def test_an_unsure_scale_excuses_nothing_in_a_speed_that_came_from_those_wheels(way):
    odometry, motion, wheels = Odometry(raw_mps=10), moving(way * 10), Source()
    odometry.advance(motion, Sources(), make_wheel(10), 0.1, False)
    odometry.driving, odometry.raw_mps = False, 10.4
    judged(odometry, motion, wheels)
    assert wheels.standing == "disputed"


@pytest.mark.parametrize(
    ("standing", "has_velocity", "doubt_mps"),
    [("outvoted", False, 0.8), ("outvoted", True, 0), ("good", False, 0)],
)
def test_wheels_that_are_taken_back_leave_a_doubt_unless_a_velocity_checks_them(
    standing, has_velocity, doubt_mps
):
    odometry, wheels = Odometry(raw_mps=9.7), Source(standing, agreed_s=9)
    motion, velocity = exact(10, 0.5), Source(heard=has_velocity)
    assert judged(odometry, motion, wheels, velocity) == pytest.approx(doubt_mps)
    odometry.driving = True
    left_mps = judged(odometry, motion, wheels, velocity, seconds=2)
    assert left_mps == pytest.approx(doubt_mps / math.e, rel=0.3)


@pytest.mark.parametrize("has_velocity", [True, False])
def test_an_odd_scale_is_reopened_only_where_no_velocity_checks_it(has_velocity):
    motion = exact(13, scale=1.3)
    judged(Odometry(raw_mps=10, driving=True), motion, Source(), Source(heard=has_velocity))
    assert (motion.kalman.sigma(SCALE) < 0.01) is has_velocity


@pytest.mark.parametrize(("velocity", "back"), [("good", True), ("outvoted", False)])
def test_only_a_good_velocity_can_clear_disputed_wheels_at_once(velocity, back):
    wheels = Source("disputed")
    judged(Odometry(raw_mps=10), exact(10, 0.1), wheels, Source(velocity, heard=True))
    assert (wheels.standing == "good") is back


@pytest.mark.parametrize(
    ("steps_s", "is_stuck", "back"),
    [([1, 1, 1], False, True), ([9], False, False), ([1, 1, 1], True, False)],
)
def test_neither_a_gap_nor_a_stuck_value_serves_the_wheels_probation(steps_s, is_stuck, back):
    odometry, wheels = Odometry(raw_mps=10, is_stuck=is_stuck), Source("outvoted")
    for seconds in steps_s:
        judged(odometry, exact(10, 0.1), wheels, seconds=seconds)
    assert (wheels.standing == "good") is back


@pytest.mark.parametrize(("speed_mps", "guessed_m"), [(1.3, None), (-1.3, None), (0.7, 0)])
def test_wheels_that_come_back_near_a_standstill_leave_the_way_open(speed_mps, guessed_m):
    odometry = Odometry(raw_mps=abs(speed_mps), guessed_m=5)
    judged(odometry, exact(speed_mps, 0.5), Source())
    assert odometry.guessed_m == guessed_m


def test_wheels_that_the_receiver_has_just_outvoted_are_not_proven_by_the_step_they_drove():
    judged(Odometry(raw_mps=10, driving=True), exact(5, 0.1), wheels := Source("outvoted"))
    assert not wheels.proven


def test_spells_of_slip_with_grip_between_them_do_not_cost_the_learned_scale():
    odometry, motion = Odometry(raw_mps=10), exact(5, 0.1, scale=1.05)
    for standing in ("outvoted", "good", "outvoted"):
        odometry.driving = standing == "good"
        judged(odometry, motion, Source(standing), seconds=20)
    assert motion.scale == 1.05
