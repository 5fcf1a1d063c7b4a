"""A new RTK fix, against the distance that the wheels have gone since the last good one."""

import pytest

from escort_agent.fusion.anchor import Anchor
from escort_agent.fusion.doubt import Doubt
from support.sightings import sighting


def doubts_after(seen, creeping=False):
    anchor, across, up = Anchor(100), Doubt(), Doubt()
    anchor.follow(seen, creeping)
    anchor.test(seen, across, up)
    return across, up


@pytest.mark.parametrize(("step", "climb_m"), [(3 + 4j, 6), (-5j, -6)])
def test_the_doubt_points_to_the_wrong_fix_so_that_a_jump_back_ends_it(step, climb_m):
    across, up = doubts_after(sighting(step, 30, continues=False, elevation_m=100 + climb_m))
    assert (across.size_m, up.size_m) == pytest.approx((5, 6))
    across.add(-step, 0)
    up.add(-climb_m, 0)
    assert (across.size_m, up.size_m) == (0, 0)


def test_a_creep_at_no_stated_speed_excuses_no_distance():
    across, _ = doubts_after(sighting(5, 30, continues=False, elevation_m=100), creeping=True)
    assert across.size_m == pytest.approx(5)
