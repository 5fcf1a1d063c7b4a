"""The filter against textbook algebra, geometry, and errors drawn at random."""

import cmath
import copy
import math
import random

import pytest

from escort_agent.config.sources import GnssConfig
from escort_agent.fusion import report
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
    Kalman,
)
from escort_agent.fusion.motion import Motion, curve_sigma
from escort_agent.fusion.prediction import predict
from escort_agent.fusion.widening import Place
from escort_agent.model import geo
from support.basics import make_state
from support.sightings import make_fix, moving

STATES = range(9)


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def transformed(f, p):
    """F P F', for a symmetric P."""
    return [[dot([dot(row, column) for column in p], other) for other in f] for row in f]


def flat(matrix):
    return [each for row in matrix for each in row]


def identity():
    return [[float(i == j) for j in STATES] for i in STATES]


def any_filter():
    rng = random.Random(1)
    root = [[rng.uniform(-1, 1) for _ in STATES] for _ in STATES]
    return Kalman([rng.uniform(-1, 1) for _ in STATES], transformed(root, identity()))


def test_a_measurement_is_fused_as_in_the_textbook():
    kalman, before, h = any_filter(), any_filter(), [0, 0, 1, 0, 0.7, 0, 0, 0, 0]
    shared = [dot(row, h) for row in before.p]
    total = dot(shared, h) + 0.3
    kalman.fuse(HEADING, 0.5, 0.3, CURVE, 0.7)
    assert kalman.x == pytest.approx([before.x[i] + shared[i] * 0.5 / total for i in STATES])
    assert flat(kalman.p) == pytest.approx(
        [before.p[i][j] - shared[i] * shared[j] / total for i in STATES for j in STATES]
    )


@pytest.mark.parametrize(
    ("change", "row", "value", "added"),
    [
        (lambda k: k.reset(SPEED, 5, 2), {}, 5, 2),
        (lambda k: k.negate(SPEED), {SPEED: -1}, 0, 0),
        (lambda k: k.reset_sum(SPEED, BIAS, 5, 2), {BIAS: -1}, 5, 2),
    ],
)
def test_replacing_a_state_keeps_the_covariance_true(change, row, value, added):
    kalman, before, f = any_filter(), any_filter(), identity()
    f[SPEED] = [row.get(i, 0) for i in STATES]
    expected = transformed(f, before.p)
    expected[SPEED][SPEED] += added
    change(kalman)
    assert flat(kalman.p) == pytest.approx(flat(expected))
    assert kalman.x[SPEED] == pytest.approx(dot(f[SPEED], before.x) + value)


def test_propagation_is_f_p_f_transposed():
    kalman, f = any_filter(), identity()
    f[NORTH][HEADING:BIAS], f[EAST][HEADING:BIAS] = [2, 3, 4, 5], [6, 7, 8, 9]
    f[HEADING][CURVE], f[HEADING][BIAS], f[SPEED][SPEED], f[SPEED][SCALE] = 0.1, 0.2, 0.3, 0.4
    f[CURVE][CURVE], f[ERROR_NORTH][ERROR_NORTH], f[ERROR_EAST][ERROR_EAST] = 0.5, 0.6, 0.6
    kalman.propagate((2 + 6j, 3 + 7j, 4 + 8j, 5 + 9j), (0.1, 0.2), (0.3, 0.4), (0.5, 0.6))
    assert flat(kalman.p) == pytest.approx(flat(transformed(f, any_filter().p)))


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("proven", [True, False])
def test_a_quarter_circle_puts_an_offset_antenna_where_geometry_does(way, proven):
    motion, radius_m, arm = moving(way * 5, forward_m=2, right_m=1), 20, 2 + 1j
    motion.kalman.x[SCALE], motion.kalman.x[BIAS] = 1.25, 0.01
    seconds = math.pi / 2 * radius_m / 5 / 50
    steps = [predict(motion, seconds, (4, 0), way * 0.25 + 0.01, proven) for _ in range(50)]
    expected = radius_m * (way + 1j) + arm * way * 1j - arm
    assert sum(steps) == pytest.approx(expected, abs=0.01)
    assert complex(*motion.kalman.x[:2]) == pytest.approx(sum(steps))
    assert cmath.rect(1, motion.heading_rad) == pytest.approx(way * 1j)
    assert (motion.speed_mps, motion.turn_rate) == pytest.approx((way * 5, way * 0.25))


@pytest.mark.parametrize(
    ("state", "wheel", "rate"),
    [(SPEED, None, None), (SPEED, (6, 0), 0), (SCALE, (6, 0), 0), (CURVE, None, None),
     (HEADING, None, None), (ERROR_NORTH, None, None), (ERROR_EAST, None, None), (BIAS, (6, 0), 0)],
)  # fmt: skip
def test_an_uncertainty_spreads_as_a_small_error_in_that_state_would(state, wheel, rate):
    def advanced(error, variance):
        motion = moving(5, 30, forward_m=2)
        motion.kalman.p = [[variance * (i == j == state) for j in STATES] for i in STATES]
        motion.kalman.x[state] += error
        predict(motion, 0.5, wheel, rate, rate is not None)
        return motion.kalman

    plain, nudged, unsure = advanced(0, 0), advanced(1e-7, 0), advanced(0, 1e-5)
    slopes = [(a - b) / 1e-7 for a, b in zip(nudged.x, plain.x, strict=True)]
    # The filter lets a bias reach the position through the heading, one step later.
    for i in [HEADING] if state == BIAS else set(STATES) - {CURVE}:
        spread = [(unsure.p[i][j] - plain.p[i][j]) / 1e-5 for j in STATES]
        assert spread[i] == pytest.approx(slopes[i] ** 2, rel=0.02, abs=1e-3)
        assert spread[state] == pytest.approx(slopes[i] * slopes[state], rel=0.02, abs=1e-3)


def along_and_across(motion):
    p, c, s = motion.kalman.p, math.cos(motion.heading_rad), math.sin(motion.heading_rad)
    (along, both), (_, across) = transformed([[c, s], [-s, c]], [p[NORTH][:2], p[EAST][:2]])
    return along, across, both, c * p[NORTH][SPEED] + s * p[EAST][SPEED]


@pytest.mark.parametrize("wheel", [None, (10, 0.01)])
def test_the_uncertainty_is_the_same_whichever_way_the_road_runs(wheel):
    north, slanted = moving(10, 0, sigma_deg=2), moving(10, 125, sigma_deg=2)
    for motion in (north, slanted) * 3:
        predict(motion, 0.5, wheel, 0.1, True)
    assert along_and_across(slanted) == pytest.approx(along_and_across(north))
    assert flat(slanted.kalman.p) == pytest.approx(flat(zip(*slanted.kalman.p, strict=True)))


def test_without_wheels_the_speed_is_a_random_walk_however_the_time_is_cut():
    whole, cut = moving(10), moving(10)
    predict(whole, 1.5, None, 0, True)
    for _ in range(5):
        predict(cut, 0.3, None, 0, True)
    assert along_and_across(cut)[::3] == pytest.approx(along_and_across(whole)[::3], rel=0.01)
    assert cut.kalman.sigma(SPEED) == pytest.approx(whole.kalman.sigma(SPEED))
    # Four sigmas are about an emergency stop from this speed.
    assert 6 < 4 * whole.kalman.sigma(SPEED) < 10


def test_a_driver_steers_to_full_lock_when_slow_and_to_the_tyres_grip_when_fast():
    assert 2 < 1 / (4 * curve_sigma(0)) == 1 / (4 * curve_sigma(3)) < 6
    assert 6 < 4 * curve_sigma(20) * 20**2 < 10


def test_the_steering_is_soon_anything_that_a_driver_could_do_and_no_more():
    motion = moving(10)
    for _ in range(30):
        predict(motion, 0.1, (10, 0), None, False)
        assert motion.kalman.sigma(CURVE) <= curve_sigma(10) * 1.001
    assert motion.kalman.sigma(CURVE) > 0.9 * curve_sigma(10)


def test_a_parked_vehicle_does_not_steer():
    motion = moving(0.09, sigma_deg=1)
    motion.kalman.reset(CURVE, 0.1, 0.01)
    predict(motion, 0.5, None, None, False)
    assert (motion.heading_rad, motion.kalman.sigma(HEADING)) == (0, pytest.approx(math.radians(1)))
    motion.kalman.x[SPEED] = 0.2
    predict(motion, 0.5, None, None, False)
    assert motion.heading_rad == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(("turn_dps", "least_deg", "most_deg"), [(0, 0.2, 0.4), (10, 1.1, 2)])
def test_on_a_yaw_rate_the_heading_widens_slowly_and_faster_in_a_turn(
    turn_dps, least_deg, most_deg
):
    motion = moving(5)
    motion.kalman.reset(BIAS, 0, 0)
    for _ in range(18):
        predict(motion, 0.5, (5, 0), math.radians(turn_dps), True)
    assert least_deg < math.degrees(motion.kalman.sigma(HEADING)) < most_deg


def test_with_no_heading_the_vehicle_may_have_gone_its_whole_distance_any_way():
    motion = moving(5, None)
    steps = [predict(motion, 0.5, (5, 0), None, False) for _ in range(4)]
    assert not any(steps)
    assert (motion.kalman.sigma(NORTH), motion.kalman.sigma(EAST)) == pytest.approx(
        (10, 10), rel=0.02
    )
    motion.place(0.01)
    assert (motion.astray_m, motion.kalman.sigma(EAST)) == (0, pytest.approx(0.1))


def test_the_receivers_error_keeps_its_sigma_and_is_forgotten_with_a_new_solution():
    motion = moving(0)
    motion.move_origin(3 + 4j, 2, continues=False)
    motion.kalman.x[ERROR_NORTH] = motion.kalman.x[ERROR_EAST] = 1
    predict(motion, 20, None, None, False)
    assert motion.kalman.x[ERROR_NORTH:] == pytest.approx([1 / math.e] * 2)
    assert (motion.kalman.sigma(ERROR_NORTH), motion.kalman.sigma(ERROR_EAST)) == pytest.approx(
        (2, 2)
    )
    motion.move_origin(0j, 3, continues=True)
    assert (motion.kalman.x[:2], motion.kalman.sigma(ERROR_EAST)) == ([-3, -4], pytest.approx(3))
    motion.move_origin(0j, 1, continues=False)
    assert (motion.kalman.x[ERROR_EAST], motion.kalman.sigma(ERROR_EAST)) == (0, 1)


def test_a_positions_innovation_is_weighed_by_its_mahalanobis_distance():
    motion = moving(0)
    motion.kalman = any_filter()
    h = [[1, 0, 0, 0, 0, 0, 0, 1, 0], [0, 1, 0, 0, 0, 0, 0, 0, 1]]
    (a, b), (_, d) = transformed(h, motion.kalman.p)
    north, east, a, d = -dot(h[0], motion.kalman.x), -dot(h[1], motion.kalman.x), a + 0.3, d + 0.3
    miss, variance = motion.position_innovation(0.3)
    assert miss == pytest.approx(complex(north, east))
    squared = (d * north**2 - 2 * b * north * east + a * east**2) / (a * d - b * b)
    assert abs(miss) ** 2 / variance == pytest.approx(squared)
    for take in (Motion.fuse_position, Motion.place):
        take(taken := copy.deepcopy(motion), 1e-9)
        assert taken.position_innovation(1) == (pytest.approx(0, abs=1e-6), pytest.approx(1))


def test_turning_round_leaves_the_path_as_it_was():
    one, other = moving(5, 30), moving(5, 30)
    one.kalman.x[CURVE] = other.kalman.x[CURVE] = 0.05
    other.turn_round()
    assert (other.way, other.speed_mps, math.degrees(other.heading_rad)) == (
        -1,
        -5,
        pytest.approx(210),
    )
    assert predict(other, 1, None, None, False) == pytest.approx(predict(one, 1, None, None, False))


def test_a_held_heading_is_not_moved_by_a_position():
    motion = moving(1)
    motion.kalman, before = any_filter(), any_filter()
    motion.hold_heading()
    motion.fuse_position(0.01)
    assert motion.heading_rad == before.x[HEADING]
    assert motion.kalman.p[HEADING][HEADING::2][:2] == before.p[HEADING][HEADING::2][:2]


def test_what_is_given_up_goes_into_the_sigmas():
    motion = moving(4, sigma_mps=3)
    motion.doubt_velocity(4)
    assert (motion.kalman.sigma(SPEED), motion.kalman.sigma(HEADING)) == pytest.approx(
        (5, math.pi / 4)
    )
    motion.kalman.reset(CURVE, 0.04, 0.03**2)
    motion.straighten()
    assert (motion.kalman.x[CURVE], motion.kalman.sigma(CURVE)) == (0, pytest.approx(0.05))
    motion.kalman.reset(EAST, 7, 30**2)
    motion.lose_track(40)
    assert (motion.kalman.x[EAST], motion.kalman.sigma(EAST)) == (7, 50)
    assert (motion.oriented, motion.kalman.sigma(HEADING), motion.speed_mps) == (False, math.pi, 0)
    assert 10 < motion.kalman.sigma(SPEED) < 30


@pytest.mark.parametrize(("forward_m", "speed_mps", "swing_mps"), [(2, 4, 0.7), (-3, -4, 2.1)])
def test_in_a_turn_the_course_is_out_by_the_swing_about_the_axle(forward_m, speed_mps, swing_mps):
    motion = moving(speed_mps, forward_m=forward_m)
    motion.kalman.x[CURVE] = -0.25
    out_rad = math.hypot(swing_mps / 4, math.radians(2))  # the tyres slip too, at 4 m/s²
    assert math.sqrt(motion.course_variance) == pytest.approx(out_rad)
    motion.kalman.x[CURVE], motion.turn_rate = 0, -1
    assert math.sqrt(motion.course_variance) == pytest.approx(out_rad)
    assert math.sqrt(motion.swing_variance()) == pytest.approx(swing_mps, rel=1e-3)


@pytest.mark.parametrize(
    ("sigma_deg", "doubt_deg", "antennas_deg", "sent_deg"),
    [(0, 0, None, 0.25), (0.1, 0, 0.4, 0.4), (3, 8, 0.4, 5), (34.9, 0, 1, 34.9), (35.1, 0, 1, 180)],
)
def test_the_headings_sigma(sigma_deg, doubt_deg, antennas_deg, sent_deg):
    antennas = antennas_deg and math.radians(antennas_deg) ** 2
    sent = report.heading_sigma_deg(
        moving(5, sigma_deg=sigma_deg), math.radians(doubt_deg), antennas
    )
    assert sent == pytest.approx(sent_deg)


def test_the_speeds_sigma_has_a_floor_and_two_of_them_cover_a_dispute():
    assert report.speed_sigma_mps(moving(5), 0) == 0.03
    assert report.speed_sigma_mps(moving(5, sigma_mps=0.3), 0.8) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("speed_mps", "sigma_mps", "reversing"),
    [(-0.1, 0, False), (-0.11, 0, True), (-1, 0.5, False), (-1.1, 0.5, True), (5, 0, False)],
)
def test_reversing_must_stand_out_from_the_noise(speed_mps, sigma_mps, reversing):
    assert report.is_reversing(moving(speed_mps, sigma_mps=sigma_mps)) is reversing


@pytest.mark.parametrize("arm", [(3, 0, 0), (0, -4, 0), (0, 0, 2), (3, 4, 2)])
@pytest.mark.parametrize("sigma_deg", [10, 180])
def test_the_sigmas_cover_an_antenna_offset_taken_off_at_a_wrong_heading(arm, sigma_deg):
    mounting = GnssConfig(antenna_forward_m=arm[0], antenna_right_m=arm[1], antenna_up_m=arm[2])
    place = report.at_reported_point(Place(0, 0, 9, 0.1, 0.2, 0.3), mounting, 30, sigma_deg)
    sent = complex(*geo.displacement(0, 0, place.latitude_deg, place.longitude_deg))
    headings = [20, 40] if sigma_deg == 10 else range(0, 360, 30)
    errors = [sent + complex(*arm[:2]) * cmath.rect(1, math.radians(each)) for each in headings]
    north = math.sqrt(0.1**2 + sum(each.real**2 for each in errors) / len(errors))
    east = math.sqrt(0.2**2 + sum(each.imag**2 for each in errors) / len(errors))
    north, east = math.hypot(north, 0.035 * arm[2]), math.hypot(east, 0.035 * arm[2])
    assert (place.north_m, place.east_m) == pytest.approx((north, east), rel=0.1)
    assert place.elevation_m == 9 - arm[2]
    assert place.up_m == pytest.approx(math.hypot(0.3, 0.035 * math.hypot(*arm[:2])))


@pytest.mark.parametrize(
    ("sigmas", "axes"),
    [((1, 1), (5, 3)), ((math.sqrt(32), 1), (6, 20**0.5)), ((1, 24**0.5), (6, 20**0.5))],
)
def test_the_ellipse_grows_by_what_either_sigma_needs(sigmas, axes):
    ellipse = report.widened_ellipse(make_fix(ellipse=(5, 3, 30)), Place(0, 0, 0, *sigmas, 0))
    assert ellipse == pytest.approx((*axes, 30))


def test_without_the_model_only_stated_unknown_or_disputed_sigmas_stay():
    def kept(state, **fix):
        state = report.only_stated_sigmas(state, make_fix(sigmas=(1, None, 1), **fix))
        return state.sigma_north_m, state.sigma_east_m, state.sigma_up_m, state.sigma_heading_deg

    assert kept(make_state()) == (0.02, None, 0.05, None)
    assert kept(make_state(), sigma_heading_deg=0.5)[3] == 1
    assert kept(make_state(sigma_heading_deg=180))[3] == 180
    assert kept(make_state(disputed=True)) == (0.02, 0.03, 0.05, 1)


@pytest.mark.parametrize(("speed_mps", "seconds"), [(1, 6), (10, 3)])
def test_a_bend_is_expected_to_last_6_m_and_at_least_3_s(speed_mps, seconds):
    motion = moving(speed_mps)
    motion.kalman.x[CURVE] = 0.01
    predict(motion, seconds, None, None, False)
    assert motion.kalman.x[CURVE] == pytest.approx(0.01 / math.e)
