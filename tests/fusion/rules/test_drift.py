"""What the cumulative sum counts as drift, and what it excuses. The vehicle drives north."""

import pytest

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.drift import Drift
from support.sightings import sighting


def summed(misses, drift=None, sigma_m=0.02, **doppler):
    """One miss a second."""
    drift, velocity = drift or Drift(), Doppler(velocity=(10, 0), speed_mps=10, **doppler)
    for miss in misses:
        drift.add(complex(miss), velocity, sighting(sigmas=(sigma_m,) * 3), 0)
    return drift


@pytest.mark.parametrize("way", [1, -1, 1j, -0.6 - 0.8j])
def test_the_whole_drift_includes_what_the_velocity_was_forgiven(way):
    assert summed([0.3 * way] * 10).whole == pytest.approx(3 * way, abs=0.1)


def test_a_sum_within_the_noise_is_no_drift():
    drift = summed([0.08])
    assert drift.miss[0] > 0
    assert (drift.whole, drift.hint_m) == (0, 0)


def test_a_drift_is_over_once_the_sum_is_back_at_nothing():
    drift = summed([0.3] * 10)
    assert drift.is_certain
    summed([-complex(*drift.miss)], drift)
    assert (drift.is_certain, drift.hint_m, drift.whole) == (False, 0, 0)


@pytest.mark.parametrize("sigma_m", [0.3, 2])
def test_a_drift_must_outgrow_about_3_5_of_the_fixs_own_sigmas(sigma_m):
    assert summed([3 * sigma_m], sigma_m=sigma_m).hint_m == 0
    assert summed([7 * sigma_m], sigma_m=sigma_m).hint_m == pytest.approx(7 * sigma_m)


def test_a_late_velocity_is_excused_the_move_that_it_has_yet_to_show():
    assert summed([0.42]).hint_m > 0.1
    assert summed([0.42], lag_s=0.6).hint_m == 0


@pytest.mark.parametrize("excuse", [{"step_variance": 0.3**2}, {"sigma_m": 0.25}])
def test_the_excuse_of_a_jolt_or_a_poor_fix_fades_with_the_miss_that_it_caused(excuse):
    drift = summed([0.75], **excuse)
    assert drift.hint_m == 0
    assert summed([0] * 12 + [0.2] * 3, drift).hint_m > 0.6


def test_a_winding_road_does_not_excuse_a_steady_drift_for_ever():
    assert summed([0.15] * 20, step_variance=1).is_certain
