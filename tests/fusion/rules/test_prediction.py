"""How much less is known of the vehicle after a step."""

import math

import pytest

from escort_agent.fusion.kalman import BIAS, CURVE, EAST, HEADING, NORTH, SCALE, SPEED
from escort_agent.fusion.prediction import predict
from support.sightings import moving


def sure(speed_mps, heading_deg=0.0, **changes):
    """A filter that knows its sensors exactly."""
    motion = moving(speed_mps, heading_deg, **changes)
    motion.kalman.reset(SCALE, 1, 0)
    motion.kalman.reset(BIAS, 0, 0)
    return motion


@pytest.mark.parametrize(
    ("rate", "proven", "steered"), [(0.1, True, False), (0.1, False, True), (None, True, True)]
)
def test_only_a_proven_yaw_rate_takes_the_place_of_the_estimated_bend(rate, proven, steered):
    motion = sure(5)
    motion.kalman.x[CURVE] = 0.04
    predict(motion, 1, (5, 0), rate, proven)
    assert motion.heading_rad == pytest.approx((rate or 0) + 0.2 * steered)
    assert (motion.steered, motion.kalman.x[CURVE] > 0) == (steered, steered)


@pytest.mark.parametrize(
    ("speed_mps", "wheel", "turn_rad"),
    [(0.05, (0.05, 0), 0.0025), (0.05, None, 0), (-0.15, None, -0.0075)],
)
def test_a_crawl_follows_the_bend_if_the_wheels_show_it_or_it_is_beyond_noise(
    speed_mps, wheel, turn_rad
):
    motion = sure(speed_mps, 90)
    motion.kalman.x[CURVE] = 0.1
    predict(motion, 0.5, wheel, None, False)
    assert motion.heading_rad - math.pi / 2 == pytest.approx(turn_rad)


def test_a_bend_is_forgotten_as_fast_in_reverse_as_forward():
    forward, reverse = sure(2), sure(-2)
    for motion in (forward, reverse):
        motion.kalman.x[CURVE] = 0.1
        predict(motion, 1, None, None, False)
    assert reverse.kalman.x[CURVE] == forward.kalman.x[CURVE] < 0.1


@pytest.mark.parametrize("steps", [1, 8])
def test_the_wheels_noise_is_the_speeds_and_adds_up_along_the_road_as_a_random_walk(steps):
    motion = sure(5)
    for _ in range(steps):
        predict(motion, 0.125, (5, 0.2**2), 0, True)
    assert motion.kalman.sigma(SPEED) == pytest.approx(0.2, rel=0.01)
    assert motion.kalman.sigma(NORTH) == pytest.approx(0.2 * math.sqrt(steps / 8), rel=0.05)


def test_sideslip_adds_up_across_the_road():
    motion = sure(10)
    predict(motion, 0.25, (10, 0), 0, True)
    assert 0.02 < motion.kalman.sigma(EAST) < 0.035
    assert motion.kalman.sigma(NORTH) < 0.001


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("sigma_deg", "short_m"), [(20, 20 * (1 - math.cos(math.radians(20)))), (170, 20)]
)
def test_a_vehicle_that_may_point_elsewhere_may_fall_short_by_up_to_the_whole_distance(
    way, sigma_deg, short_m
):
    motion = sure(way * 10, sigma_deg=sigma_deg)
    for _ in range(4):
        predict(motion, 0.5, (10, 0), 0, True)
    assert motion.kalman.sigma(NORTH) == pytest.approx(short_m, rel=0.02)


def test_driving_back_or_losing_the_heading_takes_nothing_off_how_far_it_may_have_strayed():
    motion = sure(2, sigma_deg=20)
    for change in (motion.change_way, motion.change_way, motion.lose_heading):
        change()
        before_m = motion.astray_m
        predict(motion, 0.5, (2, 0), 0, True)
        assert motion.astray_m > before_m


def test_with_no_heading_an_unknown_speed_may_have_taken_the_vehicle_any_way():
    motion = sure(30, None, sigma_mps=40)
    predict(motion, 0.1, None, None, False)
    assert motion.kalman.sigma(EAST) == pytest.approx(5, rel=0.01)


def test_a_driver_takes_a_second_or_two_to_reach_any_steering():
    motion, shares = sure(2), []
    for _ in range(25):
        predict(motion, 0.1, (2, 0), None, False)
        shares.append(motion.kalman.sigma(CURVE))
    assert 0.2 < shares[0] / shares[-1] < 0.32


def test_a_bend_that_is_less_sure_than_any_steering_is_not_made_surer_at_a_standstill():
    motion = sure(0)
    motion.kalman.reset(CURVE, 0, 0.5**2)
    predict(motion, 0.5, (0, 0), None, False)
    assert motion.kalman.sigma(CURVE) == 0.5


@pytest.mark.parametrize("way", [1, -1])
def test_the_heading_blurs_by_steering_about_as_much_in_one_step_as_in_many(way):
    whole, cut = sure(way * 2), sure(way * 2)
    predict(whole, 0.4, (2, 0), None, False)
    for _ in range(8):
        predict(cut, 0.05, (2, 0), None, False)
    assert whole.kalman.sigma(HEADING) == pytest.approx(cut.kalman.sigma(HEADING), rel=0.2)


def test_a_long_step_steers_no_further_than_full_lock():
    def blur(seconds):
        predict(motion := sure(2), seconds, (2, 0), None, False)
        return motion.kalman.sigma(HEADING)

    assert blur(6) == pytest.approx(2 * blur(3))


def test_in_100_s_the_scale_and_the_bias_wander_a_little():
    motion = sure(0)
    for _ in range(4):
        predict(motion, 25, (0, 0), None, False)
    assert 0.002 < motion.kalman.sigma(SCALE) < 0.004
    assert 0.035 < math.degrees(motion.kalman.sigma(BIAS)) < 0.065


@pytest.mark.parametrize(("state", "sigma"), [(SCALE, 0.05), (BIAS, math.radians(1))])
def test_but_neither_becomes_less_sure_than_in_a_sensor_that_was_never_calibrated(state, sigma):
    motion = sure(0)
    motion.kalman.p[state][state] = sigma**2
    predict(motion, 100, (0, 0), None, False)
    assert motion.kalman.sigma(state) == pytest.approx(sigma)
