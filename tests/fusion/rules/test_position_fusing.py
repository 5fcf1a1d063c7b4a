"""When a position may correct the heading, and when the filter only goes to it."""

import pytest

from escort_agent.fusion.height import Height
from escort_agent.fusion.kalman import EAST, HEADING
from escort_agent.fusion.position import Position
from escort_agent.model.vehicle_state import Quality
from support.sightings import moving, sighting


def fused(miss_m, sigma_m, speed_mps=10, unrest=0, quality=Quality.RTK_FLOAT, **state):
    """The fix is to the right of a filter whose heading is its only doubt."""
    motion, shared = moving(speed_mps), 0.01 * sigma_m
    motion.kalman.x[EAST], p = -miss_m, motion.kalman.p
    p[EAST][EAST], p[HEADING][HEADING] = sigma_m**2, 0.01**2
    p[EAST][HEADING] = p[HEADING][EAST] = shared
    for name, value in state.items():
        setattr(motion, name, value)
    Position(unrest=unrest).fuse(motion, sighting(quality=quality), False, False)
    assert motion.kalman.x[EAST] == pytest.approx(0, abs=0.01 * miss_m)
    return motion


@pytest.mark.parametrize(
    ("miss_m", "sigma_m", "changes", "learns"),
    [
        (20, 5, {}, True),
        (50, 5, {}, False),
        (20, 5, {"oriented": False}, False),
        (20, 200, {}, False),
        (1, 1, {"speed_mps": 1.5}, True),
        (1, 1, {"speed_mps": 1.5, "unrest": 2}, False),
        (1, 1, {"speed_mps": 0.3, "steered": False}, True),
    ],
)
def test_the_filter_always_goes_to_the_fix_but_turns_only_if_the_miss_is_its_own_doing(
    miss_m, sigma_m, changes, learns
):
    assert (fused(miss_m, sigma_m, **changes).heading_rad > 0) is learns


@pytest.mark.parametrize("state", [{"steered": False}, {"oriented": False}])
def test_rough_positions_set_no_floor_under_a_heading_that_did_not_come_from_them(state):
    assert fused(1, 1, **state).kalman.sigma(HEADING) <= 0.01


def test_a_surprise_in_height_counts_half_as_much_as_one_on_the_map():
    def unrest(on_the_map, in_height):
        position, seen = Position(surprise=on_the_map), sighting(quality=Quality.RTK_FLOAT)
        position.follow_unrest(moving(0), Height(surprise=in_height), seen)
        return position.unrest

    assert unrest(0, 8) == unrest(4, 0) > 0
