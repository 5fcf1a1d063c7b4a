"""The receiver's velocity: when it is stuck, and how sure it is."""

import math
from cmath import rect

import pytest

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.repeats import Repeats
from support.sightings import sighting
from support.velocities import follow


def live(about, count=40):
    return [about + 0.01 * (index % 2) for index in range(count)]


@pytest.mark.parametrize(
    ("speeds", "courses", "stuck"),
    [
        pytest.param(live(5), live(90), False, id="live"),
        pytest.param(live(5, 30) + [5] * 10, live(90), True, id="speed"),
        pytest.param(live(5), live(90, 30) + [90] * 10, True, id="course"),
        pytest.param(live(5, 30) + [0.2] * 10, live(90), False, id="parked"),
        pytest.param(live(5, 30) + [None] * 10, live(90), False, id="silent"),
        pytest.param(live(5, 30) + [0, 1] * 5, live(90, 30) + [90] * 10, False, id="stop and go"),
    ],
)
def test_a_speed_or_course_that_stops_changing_under_way_is_stuck(speeds, courses, stuck):
    follow(doppler := Doppler(), speeds, courses, 0.25)
    assert doppler.is_stuck is stuck


def test_an_abrupt_change_stays_in_doubt_while_the_speed_repeats_and_fades_over_4_s():
    follow(doppler := Doppler(), [10, 4], seconds=0.5)
    abrupt_mps = doppler.abrupt_mps
    follow(doppler, [4] * 8, seconds=0.5)
    assert 0.25 < doppler.abrupt_mps / abrupt_mps < 0.5
    follow(doppler, [4.01], seconds=0.5)
    assert doppler.abrupt_mps == 0


def test_the_first_speed_is_no_abrupt_change():
    follow(doppler := Doppler(), [20], seconds=0.1)
    assert (doppler.abrupt_mps, doppler.leaps) == (0, False)


@pytest.mark.parametrize(
    ("speeds", "courses", "turn_dps"),
    [
        ([2, 2, 2], [0, 10, 20], 10),
        ([2, 2, 0.5], [0, 10, 20], 0),
        ([2, 0.5, 2], [0, 10, 20], 0),
        ([2, 2, 2], [0, 10, None], 0),
        ([2, 2, 2], [0, None, 20], 0),
        ([2, 2, 2], [0, 0, 190], 0),
    ],
)
def test_a_turn_rate_needs_two_courses_above_a_walk_that_point_the_same_way(
    speeds, courses, turn_dps
):
    follow(doppler := Doppler(), speeds, courses)
    assert math.degrees(doppler.turn_rate) == pytest.approx(turn_dps)


def test_a_late_speed_is_carried_on_at_the_acceleration_but_not_after_a_gap():
    doppler = Doppler(lag_s=0.5)
    seen = follow(doppler, [count / 5 for count in range(21)], seconds=0.1)
    assert doppler.speed(seen)[0] == pytest.approx(4 + 2 * 0.5, abs=0.02)
    assert doppler.speed(follow(doppler, [9], seconds=5))[0] == 9


def test_a_fast_receivers_step_in_a_bend_is_the_chord_of_the_arc():
    seen = follow(Doppler(), [6] * 3, [0, 16, 32], 0.5)
    radius_m = 3 / math.radians(16)
    chord = rect(2 * radius_m * math.sin(math.radians(8)), math.radians(24))
    assert seen.doppler == pytest.approx(chord, abs=0.002)


@pytest.mark.parametrize(
    ("speeds", "least_m", "most_m"), [([4, 2, 0], 0.08, 0.2), ([6, 4, 2], 0, 0.03)]
)
def test_steady_braking_gives_an_exact_step_unless_it_ends_in_a_stop(speeds, least_m, most_m):
    # A stop halfway through the last step would put it out by 0.25 m.
    follow(doppler := Doppler(), speeds, seconds=0.5)
    assert least_m < math.sqrt(doppler.step_variance) < most_m


def test_a_speed_that_is_stated_to_be_poor_gives_a_poor_step():
    follow(doppler := Doppler(), [5, 5], sigma_speed_mps=0.4)
    assert 0.15 < math.sqrt(doppler.step_variance) <= 0.4


@pytest.mark.parametrize("course_deg", [0, 45, 200])
def test_a_sound_velocity_may_be_further_out_across_the_road_than_along_it(course_deg):
    follow(doppler := Doppler(), [10], [course_deg])
    ahead = rect(1, math.radians(course_deg))
    along, across = doppler.bias_mps(ahead, 0), doppler.bias_mps(ahead * 1j, 0)
    assert (along, across) == pytest.approx((0.04, 0.07), rel=0.25)
    assert doppler.bias_mps(0j, 0) == pytest.approx(along)


def test_a_course_that_repeats_beside_a_live_speed_excuses_no_drift():
    sound, repeating = Doppler((10, 0)), Doppler((10, 0), course_repeats=Repeats(1, 1))
    assert repeating.bias_mps(1, 0) == sound.bias_mps(1, 0)


@pytest.mark.parametrize("lag_s", [0, 0.1, 0.3])
def test_a_lag_can_be_shorter_than_was_thought_only_down_to_none(lag_s):
    shorter_s = 2.5 * math.sqrt(Doppler(lag_s=lag_s).lag_share(-1j, 2j)) / 2
    assert lag_s <= shorter_s < lag_s + 0.02


def test_the_move_that_a_lag_hides_grows_with_its_square():
    assert Doppler(lag_s=0.6).unseen_m == pytest.approx(4 * Doppler(lag_s=0.3).unseen_m)


@pytest.mark.parametrize(
    ("stated_mps", "seconds", "learned", "variance"),
    [(0.2, 1, 0, 0.04), (0.2, 1.5, 0, 0.06), (0.2, 0.1, 0, 0.02), (0.2, 1, 0.09, 0.09)],
)
def test_a_sum_of_steps_walks_as_the_stated_noise_does_or_as_was_learned_if_that_is_more(
    stated_mps, seconds, learned, variance
):
    seen = sighting(seconds=seconds, sigma_speed_mps=stated_mps)
    assert Doppler(walk=learned).walk_variance(seen) == pytest.approx(variance, rel=0.25)


@pytest.mark.parametrize(("learned_mps", "lasting_mps"), [(0.1, 0.1), (0, 0.04)])
def test_the_velocitys_usual_error_is_taken_to_last_about_4_s(learned_mps, lasting_mps):
    step, summed = Doppler(speed_mps=5, drift_variance=learned_mps**2).drift_variances(0.5)
    assert math.sqrt(step) == pytest.approx(learned_mps * 0.5)
    assert math.sqrt(8 * summed) == pytest.approx(lasting_mps * 4, rel=0.25)


@pytest.mark.parametrize("speed_mps", [None, 0.2])
def test_a_parked_receiver_is_excused_no_drift(speed_mps):
    assert Doppler(speed_mps=speed_mps).drift_variances(1) == (0, 0)
