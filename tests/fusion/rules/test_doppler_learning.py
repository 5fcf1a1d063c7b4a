"""What the positions teach about the velocity: its noise, its usual drift and its lag."""

import math
import random
import statistics
from cmath import phase, rect

import pytest

from escort_agent.fusion.doppler import Doppler
from escort_agent.model.vehicle_state import Quality
from support.velocities import follow


def taught(misses, doppler=None, speeds=(10,), **fix):
    """Each second the positions miss the velocity by so much. `speeds` go round and round."""
    doppler = doppler or Doppler()
    follow(doppler, speeds[-1:], **fix)
    for index, miss in enumerate(misses):
        seen = follow(doppler, [speeds[index % len(speeds)]], **fix)
        seen.step = seen.doppler + miss
        doppler.learn(seen, calm=True)
    return doppler


@pytest.mark.parametrize("seconds", [1, 0.5])
def test_the_walk_that_is_learned_is_the_one_that_the_velocitys_noise_gives(seconds):
    doppler, rng, walks = Doppler(), random.Random(1), []
    for _ in range(round(200 / seconds)):
        said = complex(rng.gauss(10, 0.1), rng.gauss(0, 0.1))
        seen = follow(doppler, [abs(said)], [math.degrees(phase(said))], seconds)
        if seen.doppler:
            seen.step = 10 * seconds
            doppler.learn(seen, calm=True)
            walks.append(doppler.walk)
    assert statistics.mean(walks[50:]) == pytest.approx(0.1**2 * seconds, rel=0.4)


def test_noise_is_learned_in_about_20_s_and_one_wild_step_teaches_little():
    noisy = [0.1, -0.1]
    assert taught(noisy * 10).walk > 0.55 * taught(noisy * 40).walk
    assert taught([0, 5, 0]).walk < 2 * Doppler().walk


@pytest.mark.parametrize("drift_mps", [0, 0.2])
def test_a_steady_drift_is_not_taken_for_noise_and_some_noise_is_always_allowed(drift_mps):
    assert 0.025 < math.sqrt(taught([drift_mps] * 40).walk) < 0.045


@pytest.mark.parametrize(
    ("changes", "learns"),
    [
        ({"speeds": (10, 10.15)}, True),
        ({"speeds": (10, 10.5)}, False),
        ({"speeds": (0.3,)}, False),
        ({"speeds": (0,)}, False),
        ({"quality": Quality.RTK_FLOAT}, False),
    ],
)
def test_noise_is_learned_only_from_an_rtk_fix_in_smooth_motion(changes, learns):
    doppler = taught([0] * 2, **changes)
    before = doppler.walk
    assert (taught([0.1, -0.1] * 3, doppler, **changes).walk > before) is learns


def test_the_usual_drift_follows_a_change_of_sky_within_a_couple_of_minutes():
    doppler = taught([0.2] * 180)
    before = doppler.drift_variance
    assert 0.05 < taught([0] * 120, doppler).drift_variance / before < 0.3


def test_neither_the_start_nor_one_wild_step_excuses_a_drift_of_a_decimetre_a_second():
    assert Doppler().drift_variance < 0.1**2
    assert taught([0] * 10 + [5]).drift_variance < 0.05**2


def after_speeding_up(late_s, course_deg=0, gain_mps=2, may_drift=False, **known):
    """One second of steady acceleration, with a velocity that is later than was thought."""
    doppler = Doppler(**{"lag_s": 0.3} | known)
    seen = follow(doppler, [5, 5 + gain_mps, 5 + 2 * gain_mps], [course_deg] * 3)
    seen.step = seen.doppler + rect(late_s * gain_mps, math.radians(course_deg))
    doppler.learn(seen, True, may_drift)
    return doppler


@pytest.mark.parametrize("course_deg", [0, 70])
@pytest.mark.parametrize(("late_s", "lag_s"), [(0.2, 0.5), (-0.2, 0.1), (0.65, 0.7), (1.5, 0.3)])
def test_one_change_of_speed_shows_a_lag_that_a_receiver_can_have(late_s, lag_s, course_deg):
    assert after_speeding_up(late_s, course_deg).lag_s == pytest.approx(lag_s, rel=0.25)


def test_a_lag_that_has_yet_to_be_learned_is_not_taken_for_drift():
    assert after_speeding_up(0.2, drift_variance=0).drift_variance == 0


@pytest.mark.parametrize(
    ("late_s", "sigma_s", "changes", "learns"),
    [
        (0.1, 0.02, {}, True),
        (0.3, 0.02, {}, False),
        (0.1, 0.02, {"may_drift": True}, False),
        (-0.1, 0.02, {"may_drift": True}, True),
        (0.1, 0.06, {"may_drift": True}, True),
        (0.1, 0.2, {"gain_mps": 4}, False),
    ],
)
def test_an_outlier_an_abrupt_change_or_a_likely_drift_teaches_no_lag(
    late_s, sigma_s, changes, learns
):
    doppler = after_speeding_up(late_s, lag_variance=sigma_s**2, **changes)
    assert (doppler.lag_s != 0.3) is learns


def test_a_lag_that_was_certain_slowly_opens_to_learning_again():
    assert 0.01 < math.sqrt(taught([0] * 100, Doppler(lag_variance=0)).lag_variance) < 0.04
