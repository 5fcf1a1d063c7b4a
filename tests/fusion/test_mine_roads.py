"""Sound sensors where a flat road at a steady speed does not describe the vehicle."""

import math

import pytest
from msgspec.structs import replace

from escort_agent.config.sources import GnssConfig
from escort_agent.fusion import report
from escort_agent.fusion.widening import Place
from support.estimating import START_NS, Trip, both, changed, moved, shifted
from support.sightings import tracker_with

BEND_THEN_STOP = [(8, 8, 0), (6, 8, 60), (8, 0, 0)]
CRAWLS_ROUND = [*BEND_THEN_STOP, (20, 0.6, 90), (10, 0, 0)]


def gap(start, end):
    return lambda at, fix: None if start <= at < end else fix


def passive(at, reading):
    return replace(reading, speed_mps=reading.speed_mps * (reading.speed_mps > 0.7))


no_yaw_rate = changed(0, yaw_rate_dps=None)


@pytest.mark.parametrize(("grade", "tilt"), [(0, 0.035), (0.1, 0.035), (0.21, 0.07), (-0.21, 0.07)])
def test_the_sigmas_cover_an_antenna_that_leans_with_the_ground(grade, tilt):
    def state(**mounting):
        tracker, place = tracker_with(height__grade=grade), Place(0, 0, 0, 0, 0, 0)
        doubts = report.Doubts(0, 0, False)
        return report.vehicle_state(tracker, GnssConfig(**mounting), 0, place, None, doubts)

    high = state(antenna_up_m=2)
    assert (high.sigma_north_m, high.sigma_east_m) == pytest.approx((2 * tilt, 2 * tilt))
    assert high.sigma_up_m == 0
    assert state(antenna_forward_m=-3, antenna_right_m=4).sigma_up_m == pytest.approx(5 * tilt)


def test_the_heading_covers_tyres_that_slip_sideways_in_a_fast_bend():
    trip = Trip([(15, 14, 0), (12, 14, 80)], can=False)  # 1.6 m/s², or up to 2.4° on gravel
    assert trip[14].state.sigma_heading_deg < 0.45
    assert 2.4 / 3 < trip[22].state.sigma_heading_deg < 1


def test_a_parked_vehicle_learns_no_heading_from_the_noise_of_its_fixes():
    def no_course_at_rest(at, fix):
        return replace(fix, course_deg=None) if fix.speed_mps < 0.1 else fix

    def drifts(at, fix):
        return moved(no_course_at_rest(at, fix), north_m=0.02 * max(at - 30, 0))

    trip = Trip([*BEND_THEN_STOP, (60, 0, 0)], can=False, fix=drifts)
    stopped, later = trip[25].state, trip[81].state
    assert later.heading_deg == pytest.approx(stopped.heading_deg, abs=0.1)
    assert later.sigma_heading_deg > 0.95 * stopped.sigma_heading_deg


def coasted(legs, seconds, wheel):
    """The last fix is at 21.8 s."""
    trip = Trip(legs, fix=gap(22, 99), wheel=wheel, coast_seconds=30)
    at = 21.8 + seconds
    state = trip.estimator.coast_to(START_NS + round(at * 1e9), trip)
    return trip[21.7]._replace(at=at, truth=trip.drive.truth(at), state=state)


@pytest.mark.parametrize("wheel", [passive, both(passive, no_yaw_rate)])
@pytest.mark.parametrize("seconds", [3, 18])
def test_coasting_covers_a_crawl_that_the_wheels_do_not_count(wheel, seconds):
    for name, (error, sigma, allowance) in coasted(CRAWLS_ROUND, seconds, wheel).errors().items():
        assert abs(error) < 3 * sigma + allowance, name


def slipping(share):
    return lambda at, wheel: replace(wheel, speed_mps=wheel.speed_mps * (1 + share * (at > 22)))


@pytest.mark.parametrize("share", [0.04, -0.04])
@pytest.mark.parametrize("turn_deg", [0, 45, 180])
@pytest.mark.parametrize("seconds", [10, 28])
def test_coasting_covers_tyres_that_begin_to_slip_on_a_ramp(share, turn_deg, seconds):
    legs = [(10, 10, 0), (8, 10, 60), (4, 10, 0), (14, 10, turn_deg), (20, 10, 0)]
    for name, (error, sigma, allowance) in coasted(legs, seconds, slipping(share)).errors().items():
        assert abs(error) < 3.5 * sigma + allowance, name


def test_slip_widens_a_coasted_position_along_the_road_and_not_across_it():
    state = coasted([(6, 10, 0), (6, 10, 60), (6, 10, -60), (30, 10, 0)], 15, None).state
    assert state.heading_deg == pytest.approx(90, abs=1)
    assert state.sigma_north_m < 2 < state.sigma_east_m < 4


def test_only_the_standstill_since_the_last_fix_widens_a_coasted_position():
    parked = coasted([*BEND_THEN_STOP, (9, 0, 0)], 3, None).state
    assert parked.sigma_north_m == pytest.approx(0.8, abs=0.02)
    driving = coasted([(4, 6, 0), (4, 6, 40), (8, 0, 0), (20, 8, 0)], 3, None).state
    assert max(driving.sigma_north_m, driving.sigma_east_m, driving.sigma_speed_mps) < 0.3


@pytest.mark.parametrize(("turn_deg", "wheel"), [(90, both(passive, no_yaw_rate)), (15, passive)])
def test_a_vehicle_that_crawled_through_an_outage_may_have_turned(turn_deg, wheel):
    legs = [*BEND_THEN_STOP, (20, 0.6, turn_deg), (10, 0, 0)]
    Trip(legs, fix=gap(22, 45), wheel=wheel).assert_honest()


@pytest.mark.parametrize(("jump_m", "crept_m"), [(0, 0), (50, 0.8 * 2.2)])
def test_a_gap_turns_a_parked_vehicle_no_more_than_a_crawl_to_the_next_fix_can(jump_m, crept_m):
    fix = both(shifted(24, north_m=jump_m), gap(22, 24))
    trip = Trip([*BEND_THEN_STOP, (8, 0, 0)], fix=fix, wheel=no_yaw_rate)
    widened_deg = math.hypot(trip[21].state.sigma_heading_deg, math.degrees(0.1 * crept_m))
    assert trip[29].state.sigma_heading_deg == pytest.approx(widened_deg, rel=0.1)
