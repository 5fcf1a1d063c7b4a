"""The first RTK fix after a gap of 4 s, in which the vehicle was reckoned to go 40 m north."""

import pytest

from escort_agent.fusion.landing import Landing, unmodelled_m
from support.sightings import sighting


def landed(miss_m, jump=None):
    landing = Landing()
    landing.follow(sighting(40 + miss_m, 4, reckoned=40, continues=False), jump)
    return landing


@pytest.mark.parametrize(("miss_m", "doubted"), [(0.7, False), (1.6, True), (-1.6, True)])
def test_a_miss_of_over_a_metre_is_doubted(miss_m, doubted):
    assert (landed(miss_m).doubt_m > 0) is doubted


def test_a_miss_that_counts_as_a_jump_is_not_doubted_twice():
    assert landed(30, jump=30).doubt_m == 0


@pytest.mark.parametrize(("after_s", "undone"), [(1, True), (2, False)])
def test_a_jump_back_undoes_the_miss_only_while_the_fix_is_new(after_s, undone):
    landing = landed(10)
    for _ in range(after_s):
        landing.follow(sighting(10), None)
    assert landing.follow(sighting(0), -10) is undone


@pytest.mark.parametrize("speed_mps", [None, 0.5])
def test_a_course_without_a_clear_speed_shows_no_bend(speed_mps):
    straight, sideways = (sighting(40, 4, course_deg=each, speed_mps=speed_mps) for each in (0, 90))
    assert unmodelled_m(sideways, True, 0) == unmodelled_m(straight, True, 0)
