"""Jumps and creep in the height, at one fix a second."""

import pytest

from escort_agent.fusion.height import Height
from escort_agent.fusion.sources import Source
from escort_agent.model.vehicle_state import Quality
from support.sightings import sighting

ROUGH = {"quality": Quality.AUTONOMOUS}


def first_at_100_m(**fix):
    height = Height()
    height.follow(sighting(elevation_m=100, **fix))
    return height


def fails(height, climbs_m, driven_m=0, **fix):
    """Stops at the first climb that fails the test."""
    return any(
        height.check(Source(), sighting(elevation_m=height.elevation_m + each, **fix), driven_m)
        for each in climbs_m
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("rate_mps", "fix", "least_m"), [(0.02, {}, 0.3), (0.4, ROUGH, 3)])
def test_a_slow_creep_up_or_down_is_covered_while_it_lasts_and_forgotten_in_a_minute(
    sign, rate_mps, fix, least_m
):
    height = first_at_100_m(**fix)
    assert not fails(height, [sign * rate_mps] * 60, **fix)
    assert least_m < height.unexplained_m < 60 * rate_mps
    assert height.drift_mps == pytest.approx(rate_mps, rel=0.25)
    assert not fails(height, [0] * 65, **fix)
    assert height.unexplained_m == 0


def test_a_faster_creep_fails_the_test_and_is_then_not_counted_twice():
    height = first_at_100_m()
    assert fails(height, [0.1] * 9)
    assert height.unexplained_m == 0
    assert not fails(height, [0])
    assert height.unexplained_m == 0


def test_a_new_solution_owes_nothing_to_the_creep_of_the_old_one():
    height = first_at_100_m()
    assert not fails(height, [0.05] * 20)
    assert height.unexplained_m > 0.3
    assert not fails(height, [0], continues=False)
    assert (height.unexplained_m, height.drift_mps) == (0, 0)


def test_a_ramp_is_not_taken_to_go_on_through_a_gap():
    height = first_at_100_m()
    assert not fails(height, [1] * 3, 10)
    assert not fails(height, [0], 100, continues=False)
    assert height.grade == 0


@pytest.mark.parametrize(("climb_m", "jumps"), [(10, False), (30, True)])
def test_a_poor_float_solutions_height_is_far_out_but_does_not_leap(climb_m, jumps):
    poor = {"quality": Quality.RTK_FLOAT, "satellites": 4}
    assert fails(first_at_100_m(**poor), [climb_m], **poor) is jumps


@pytest.mark.parametrize(("before_m", "now_m"), [(3, 2), (2, 3)])
@pytest.mark.parametrize(("climb_m", "jumps"), [(6, False), (15, True)])
def test_the_height_may_move_as_its_sigma_grows_or_shrinks(before_m, now_m, climb_m, jumps):
    height = first_at_100_m(sigmas=(1, 1, before_m))
    assert fails(height, [climb_m], sigmas=(1, 1, now_m)) is jumps
