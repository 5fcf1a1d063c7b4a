"""A drift too slow for one step or the window, and what it must not cost a sound receiver."""

import math
import random
from cmath import phase, rect

import pytest
from msgspec.structs import replace

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.drift import Drift
from escort_agent.fusion.repeats import Repeats
from escort_agent.model.vehicle_state import Quality
from support.estimating import Trip, both, changed, moved
from support.sightings import sighting

NORTHWARD = {"velocity": (10.0, 0.0), "speed_mps": 10.0}


def summed(misses, grade=0.0, **doppler):
    drift, velocity = Drift(), Doppler(**NORTHWARD | doppler)
    for miss in misses:
        drift.add(complex(miss), velocity, sighting(), grade)
    return drift


@pytest.mark.parametrize(
    ("way", "bias_mps", "changes"),
    [
        (1, 0.04, {}),
        (-1j, 0.07, {}),
        (1j, 0.04, {"velocity": (0.3, 0.0)}),
        (1, 0.09, {"grade": 0.1}),
        (1, 0.2, {"speed_repeats": Repeats(1, 1), "course_repeats": Repeats(1, 1)}),
        (1, 0.04, {"speed_repeats": Repeats(1, 1)}),
    ],
)
def test_only_what_a_sound_velocity_cannot_explain_adds_up(way, bias_mps, changes):
    assert summed([0.99 * bias_mps * way] * 99, **changes).miss == (0, 0)
    beyond = summed([(bias_mps + 0.01) * way] * 10, **changes)
    assert complex(*beyond.miss) == pytest.approx(0.1 * way)


@pytest.mark.parametrize(
    ("gap_s", "quality", "kept"),
    [
        (3, Quality.RTK_FIXED, True),
        (8, Quality.RTK_FIXED, False),
        (3, Quality.RTK_FLOAT, False),
        (1, Quality.RTK_FIXED, False),  # No gap, so the solution has changed.
    ],
)
def test_the_sum_outlasts_only_a_short_gap_that_ends_in_an_rtk_fix(gap_s, quality, kept):
    drift, seen = summed([0.1] * 3), sighting()
    miss, noise = drift.miss, drift.noise
    drift.on_break(replace(seen, seconds=gap_s, accuracy=replace(seen.accuracy, quality=quality)))
    assert (drift.miss, drift.noise > noise) == (miss if kept else (0, 0), kept)


@pytest.mark.parametrize(
    ("seconds", "hint_m", "is_certain"),
    [(4, 0, False), (6, 0.292, False), (8, 0.72, False), (10, 0.92, False), (11, 1.02, True)],
)
def test_the_sigma_comes_to_cover_the_whole_drift(seconds, hint_m, is_certain):
    drift = summed([0.1] * seconds)
    assert (drift.hint_m, drift.is_certain) == (pytest.approx(hint_m, abs=0.01), is_certain)


def test_a_long_sound_drive_hides_no_drift_that_follows_it():
    assert summed([0.01] * 999 + [0.1] * 6).hint_m == summed([0.1] * 6).hint_m


@pytest.mark.parametrize(("change_mps", "may_be_lag"), [(1.5, True), (-1.5, False)])
def test_an_unknown_lag_excuses_only_a_velocity_that_is_late(change_mps, may_be_lag):
    assert (summed([0.14] * 6, change=(change_mps, 0.0)).hint_m == 0) is may_be_lag


def test_hard_braking_late_in_a_step_is_no_drift():
    assert summed([0.75], step_variance=0.3**2).hint_m == 0
    assert summed([0.75]).hint_m > 0.7


def drifting(start, end, north_mps=0.0, east_mps=0.0):
    def edit(at, fix):
        seconds = min(max(at - start, 0), end - start)
        return moved(fix, north_mps * seconds, east_mps * seconds)

    return edit


@pytest.mark.parametrize(("rate_hz", "way"), [(1, "east_mps"), (1, "north_mps"), (5, "north_mps")])
def test_a_drift_of_a_decimetre_a_second_is_covered_also_after_it_stops(rate_hz, way):
    trip = Trip([(60, 10, 0)], rate_hz=rate_hz, can=False, fix=drifting(10, 30, **{way: 0.1}))
    assert trip[9].state.sigma_north_m == 0.02
    for moment in trip.moments[20 * rate_hz :]:
        error_m, sigma_m, _ = moment.errors()[way.removesuffix("_mps")]
        assert abs(error_m) < 3.5 * sigma_m
    assert trip[59].state.disputed


def test_a_drift_that_was_showing_is_not_forgotten_when_the_velocity_is_lost():
    fix = both(drifting(10, 17, east_mps=0.1), changed(17, speed_mps=None, course_deg=None))
    assert Trip([(30, 10, 0)], can=False, fix=fix)[29].state.sigma_east_m > 0.4


def as_receiver(legs, noise_mps=0.0, lag_s=0.0):
    drive, rng = Trip(legs, rate_hz=0.1).drive, random.Random(2)

    def edit(at, fix):
        truth = drive.truth(max(at - lag_s, 0))
        velocity = rect(truth.speed_mps, math.radians(truth.heading_deg))
        velocity += complex(rng.gauss(0, noise_mps), rng.gauss(0, noise_mps))
        return replace(fix, speed_mps=abs(velocity), course_deg=math.degrees(phase(velocity)) % 360)

    return edit


@pytest.mark.parametrize(
    ("rate_hz", "receiver"),
    [(1, {"noise_mps": 0.05}), (5, {"noise_mps": 0.1}), (5, {"noise_mps": 0.02, "lag_s": 0.48})],
)
def test_a_noisy_or_late_velocity_costs_a_sound_drive_nothing(rate_hz, receiver):
    legs = [(10, 8, 0), (10, 3, 0), (8, 3, 200), (15, 14, -40), (14, 0, 0), (10, 6, 0)]
    trip = Trip(legs, rate_hz=rate_hz, can=False, fix=as_receiver(legs, **receiver))
    sigmas_m = [moment.state.sigma_north_m for moment in trip.moments[1:]]
    assert sigmas_m.count(0.02) > 0.9 * len(sigmas_m)
    assert sigmas_m[-1] == 0.02


def test_the_step_in_a_tight_turn_follows_the_arc():
    doppler = Doppler()
    for course_deg in (0, 30, 60):
        doppler.follow(seen := sighting(speed_mps=4, course_deg=course_deg))
    assert abs(seen.doppler) == pytest.approx(8 * math.sin(math.pi / 12) / (math.pi / 6), abs=0.005)
