"""A velocity that has been false must not leave a speed or heading with a small sigma behind."""

import math
import random

import pytest
from msgspec.structs import replace

from support.estimating import Trip, both, changed, held, moved, plain


def test_a_dead_speed_earns_nothing_back_at_a_standstill():
    legs = [(10, 6, 0), (12, 0, 0), (8, 6, 0)]
    trip = Trip(legs, can=False, fix=both(plain, changed(6, speed_mps=0.0))).assert_honest()
    assert trip[21].causes["velocity"] == "implausible"


def test_a_speed_that_revives_is_taken_back():
    legs = [(10, 6, 0), (12, 0, 0), (8, 6, 0)]
    trip = Trip(legs, can=False, fix=both(plain, changed(6, 22, speed_mps=0.0))).assert_honest()
    assert trip[29].causes["velocity"] is None


def test_a_dead_speed_is_not_brought_back_by_positions_that_briefly_fall_short():
    def lagging(at, fix):
        lost_s = min(max(at - 12, 0), 0.6)
        return moved(fix, *(-6 * lost_s * part for part in ahead))

    heading_rad = math.radians(Trip([(1, 6, 0)])[0].truth.heading_deg)
    ahead = math.cos(heading_rad), math.sin(heading_rad)
    fix = both(both(plain, lagging), changed(6, speed_mps=0.0))
    trip = Trip([(20, 6, 0)], rate_hz=10, can=False, fix=fix)
    assert {each.causes["velocity"] for each in trip.moments if each.at > 7} == {"implausible"}


@pytest.mark.parametrize("rate_hz", [10, 20])
def test_a_speed_that_drops_and_sticks_stays_in_doubt(rate_hz):
    fix = held(10, "course_deg", speed_mps=0.0)
    trip = Trip([(13, 1.3, 0)], rate_hz=rate_hz, can=False, fix=fix).assert_honest()
    assert trip[9].state.sigma_speed_mps < 0.1


def test_the_doubt_after_a_sudden_stop_fades():
    fix = both(plain, changed(10.1, speed_mps=0.0))
    trip = Trip([(10, 1.3, 0), (20, 0, 0)], rate_hz=10, can=False, fix=fix)
    assert trip[29].state.sigma_speed_mps < 0.1


def test_a_course_that_reflections_bent_is_not_kept_as_sure_after_a_stop():
    rng = random.Random(1)

    def reflected(at, fix):
        if not 10 <= at < 14:
            return fix
        fix = replace(fix, course_deg=(fix.course_deg + 6 * (at - 10)) % 360)
        return moved(fix, rng.gauss(0, 5), rng.gauss(0, 5))

    def no_yaw(at, reading):
        return replace(reading, yaw_rate_dps=None)

    trip = Trip([(10, 6, 0), (10, 0, 0)], rate_hz=10, fix=both(plain, reflected), wheel=no_yaw)
    error_deg, sigma_deg, _ = trip[19].errors()["heading"]
    assert 10 < abs(error_deg) < 2 * sigma_deg < 70
