"""The receiver's speed and course as a measurement of the vehicle's, and what each is worth."""

import math

import pytest

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.velocity_reading import read
from escort_agent.model.vehicle_state import Quality
from support.sightings import moving, sighting

PLAIN = Quality.AUTONOMOUS


def reading_of(motion, speed_mps, on_wheels=False, in_doubt=False, doppler=None, **fix):
    seen = sighting(speed_mps=speed_mps, **{"course_deg": 0} | fix)
    doppler = Doppler(speed_mps=speed_mps, **doppler or {})
    return read(doppler, motion, seen, on_wheels, in_doubt), seen


def turning(speed_mps, rate, heading_deg=0, **mounting):
    motion = moving(speed_mps, heading_deg, **mounting)
    motion.turn_rate, motion.steered = rate, False
    return motion


@pytest.mark.parametrize("way", [1, -1])
def test_a_speed_in_doubt_is_still_read_but_the_filters_sure_speed_weighs_the_course(way):
    course = {"course_deg": 90 - way * 90}
    doubted, _ = reading_of(moving(way * 5, sigma_mps=1.5), 20, in_doubt=True, **course)
    slow, _ = reading_of(moving(way * 5), 2, **course)
    assert (doubted.speed_mps, doubted.turn_noise) == pytest.approx((way * 20, slow.turn_noise))


def test_and_it_gives_no_course_to_a_vehicle_that_may_be_standing():
    assert reading_of(moving(1, sigma_mps=1), 20, in_doubt=True)[0].turn_rad is None


@pytest.mark.parametrize(("wheels_mps", "used"), [(0.6, True), (-0.6, True), (0.2, False)])
def test_without_rtk_a_slow_course_is_used_only_if_the_wheels_show_motion(wheels_mps, used):
    reading, seen = reading_of(moving(wheels_mps), 0.6, on_wheels=True, quality=PLAIN)
    assert (reading.turn_rad is not None, seen.speed_doubt_mps) == (used, 0)


@pytest.mark.parametrize(
    ("speed_mps", "in_doubt", "doubt_mps"), [(1.3, False, 1.3), (2.4, False, 0), (1.3, True, 0)]
)
def test_a_low_speed_from_a_plain_receiver_alone_may_all_be_multipath(
    speed_mps, in_doubt, doubt_mps
):
    _, seen = reading_of(moving(speed_mps), speed_mps, in_doubt=in_doubt, quality=PLAIN)
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad) == (doubt_mps, 0)


@pytest.mark.parametrize(
    ("speed_mps", "heading_deg", "on_wheels", "way"),
    [(0.2, 0, False, -1), (0.2, 0, True, 1), (0.6, 0, True, -1), (5, None, False, 1)],
)
def test_a_course_against_the_heading_means_reverse_unless_the_wheels_say_it_is_noise(
    speed_mps, heading_deg, on_wheels, way
):
    reading, _ = reading_of(moving(speed_mps, heading_deg), speed_mps, on_wheels, course_deg=180)
    assert reading.speed_mps == pytest.approx(way * speed_mps)


@pytest.mark.parametrize(("steered", "turn_rad"), [(True, 0.1), (False, -0.05)])
def test_a_lagging_course_is_brought_on_by_a_proven_yaw_rate_or_else_by_its_own(steered, turn_rad):
    motion = turning(10, -0.1)
    motion.steered = steered
    reading, seen = reading_of(motion, 10, doppler={"lag_s": 0.5, "turn_rate": 0.2})
    assert (reading.turn_rad, seen.speed_doubt_mps) == pytest.approx((turn_rad, 0))


def test_an_unknown_lag_blurs_the_course_by_the_turn_made_within_it():
    unknown, _ = reading_of(turning(10, 0.3), 10, doppler={"lag_variance": 0.2**2})
    known, _ = reading_of(turning(10, 0.3), 10, doppler={"lag_variance": 0})
    assert math.sqrt(unknown.turn_noise - known.turn_noise) == pytest.approx(0.06)


def test_with_no_heading_the_lever_arm_is_not_taken_off():
    reading, _ = reading_of(turning(5, 0.4, None, forward_m=3, right_m=1), 5)
    assert (reading.speed_mps, reading.turn_rad) == (5, 0)


def test_a_swing_faster_than_the_antenna_moves_is_taken_for_no_more_than_45_degrees_of_it():
    reading, _ = reading_of(turning(2, 1, forward_m=3), 2)
    assert reading.speed_mps == pytest.approx(2 * math.cos(math.radians(45)))


@pytest.mark.parametrize("speed_mps", [1.5, 4])
def test_an_unknown_swing_blurs_the_speed_by_what_it_would_add_to_it(speed_mps):
    motion = turning(speed_mps, 0.4)
    added = reading_of(motion, speed_mps)[0].speed_noise
    added -= reading_of(turning(speed_mps, 0), speed_mps)[0].speed_noise
    with_swing_mps = math.hypot(speed_mps, math.sqrt(motion.swing_variance()))
    assert math.sqrt(added) == pytest.approx(with_swing_mps - speed_mps, rel=0.02)
