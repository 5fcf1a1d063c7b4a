"""How separate doubts are put together in the sigmas."""

import math

import pytest

from escort_agent.fusion.kalman import ERROR_NORTH
from escort_agent.fusion.widening import doubts_of, measured_place
from escort_agent.model.vehicle_state import Quality
from support.sightings import sighting, tracker_with


def test_an_error_that_the_filter_has_seen_adds_nothing_within_half_the_fixs_own_sigma():
    tracker = tracker_with()
    tracker.motion.kalman.x[ERROR_NORTH] = 1
    place = measured_place(tracker, sighting(sigmas=(4, 3, 8), quality=Quality.RTK_FLOAT))
    assert (place.north_m, place.east_m, place.up_m) == (4, 3, 8)


@pytest.mark.parametrize(("hidden_m", "disputed"), [(1.5, False), (2.5, True)])
def test_a_stall_disputes_a_rough_position_only_beyond_its_own_sigma(hidden_m, disputed):
    doubts = doubts_of(tracker_with(stall__hidden_m=hidden_m), sighting(sigmas=(2, 2, 4)))
    assert doubts.disputed is disputed


@pytest.mark.parametrize(("stated_mps", "doubt_mps"), [(3, 10), (12, 12)])
def test_doubts_of_the_heading_add_up_and_the_largest_doubt_of_the_speed_stands(
    stated_mps, doubt_mps
):
    (seen := sighting()).doubt(stated_mps, 0.1)
    doubts = doubts_of(tracker_with(10, position__drift_mps=10), seen)
    assert (doubts.turn_rad, doubts.speed_mps) == pytest.approx((0.1 + math.pi / 4, doubt_mps))
