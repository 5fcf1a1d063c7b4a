"""Sources that stop or repeat for a time, and what is believed when they come back."""

import pytest
from msgspec.structs import replace

from escort_agent.fusion.anchor import Anchor
from escort_agent.fusion.contest import Contest
from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.doubt import Doubt
from escort_agent.fusion.position import Position
from escort_agent.fusion.sources import Source
from escort_agent.model.reasons import Reason
from escort_agent.model.vehicle_state import Quality
from support.estimating import Trip, both, changed, held, moved, plain, shifted
from support.sightings import make_wheel, sighting

PLACE = "latitude_deg", "longitude_deg", "elevation_m"
PARKS = [(4, 4, 0), (46, 0, 0), (10, 4, 0)]


def gap(start, end):
    return lambda at, fix: None if start <= at < end else fix


@pytest.mark.parametrize("wrong", [{"north_m": 3}, {"up_m": 4}])
def test_a_wrong_fix_after_an_outage_stays_in_doubt_if_the_wheels_stood_still(wrong):
    trip = Trip(PARKS, rate_hz=2, fix=both(shifted(20, **wrong), gap(10, 35))).assert_honest()
    assert trip[59].state.disputed


def test_so_does_one_that_a_float_solution_drifted_to():
    def floats_away(at, fix):
        fix = moved(fix, min(max(at - 10, 0), 30) * 0.04)
        return replace(fix, quality=Quality.RTK_FLOAT) if 10 <= at < 40 else fix

    assert Trip(PARKS, rate_hz=2, fix=floats_away).assert_honest()[48].state.sigma_north_m > 0.7


def test_a_true_fix_after_the_same_outage_is_believed():
    assert Trip(PARKS, rate_hz=2, fix=gap(10, 35))[37].state.sigma_north_m == 0.02


def test_wheels_that_turn_out_to_be_stuck_refute_no_fix():
    legs = [(4, 4, 0), (11, 0, 0), (35, 4, 0)]
    trip = Trip(legs, rate_hz=2, fix=gap(10, 35), wheel=changed(10, speed_mps=0.0))
    assert trip.assert_honest()[45].state.sigma_north_m == 0.02


@pytest.mark.parametrize(
    ("step_m", "up_m", "sizes_m"),
    [(12.5, 0, (0, 0)), (12.7, 0, (0.7, 0)), (0, -4.1, (0, 0)), (0, -4.2, (0, 1.2))],
)
@pytest.mark.parametrize("creeping", [False, True])
def test_a_new_fix_may_be_as_far_away_as_the_vehicle_can_have_gone(step_m, up_m, sizes_m, creeping):
    anchor, doubts = Anchor(0), (Doubt(), Doubt())
    wheel = make_wheel(0 if creeping else 0.5)
    seen = sighting(step_m, 20, continues=False, wheel=wheel, speed_mps=0.5, elevation_m=up_m)
    anchor.follow(seen, creeping)
    assert anchor.awaits_test
    anchor.test(seen, *doubts)
    assert [doubt.size_m for doubt in doubts] == pytest.approx(sizes_m)
    assert (anchor.refutes, anchor.awaits_test) == (any(sizes_m), False)


def test_a_slow_freeze_leaves_no_doubt_once_the_position_has_caught_up():
    trip = Trip([(4, 4, 0), (21, 0.7, 0)], fix=both(plain, held(10, *PLACE, end=16)))
    assert trip.assert_honest()[15].state.sigma_north_m > 2
    assert trip[16].state.sigma_north_m == 1.5


def test_a_freeze_at_a_crawl_that_the_wheels_miss_is_withheld_and_then_over():
    def passive(at, reading):
        return replace(reading, speed_mps=reading.speed_mps * (reading.speed_mps > 0.7))

    trip = Trip([(4, 4, 0), (21, 0.4, 0)], fix=held(10, *PLACE, end=16), wheel=passive)
    assert trip[13].state is Reason.POSITION_FROZEN
    assert trip[18].state.sigma_north_m == 0.02


def test_a_frozen_position_that_jumps_is_still_a_jump():
    fix = both(held(10, *PLACE, end=16), shifted(13, north_m=500))
    assert Trip([(25, 5, 0)], fix=fix).assert_honest()[24].state.disputed


def test_a_speed_of_exactly_zero_is_doubted_as_soon_as_the_positions_move():
    fix = both(plain, changed(5, speed_mps=0.0))
    trip = Trip([(8, 0, 0), (5, 6, 0)], rate_hz=1, can=False, fix=fix)
    for at in (9, 10, 11):
        error_mps, sigma_mps, _ = trip[at].errors()["speed"]
        assert abs(error_mps) < 4.5 * sigma_mps


def test_frozen_antennas_are_left_out_as_soon_as_they_fail():
    trip = Trip([(8, 6, 0), (8, 6, 16)], antennas=True, fix=both(plain, held(6, "heading_deg")))
    assert trip[7].causes["antennas"] is None
    assert trip[11].causes["antennas"] == "implausible"


def test_a_yaw_rate_is_not_blamed_for_a_turn_in_which_the_bus_was_silent():
    trip = Trip([(30, 8, 150)], wheel=lambda at, reading: None if 12 <= at < 18 else reading)
    assert {moment.causes["yaw_rate"] for moment in trip.moments if moment.at > 18.5} == {None}


@pytest.mark.parametrize("start", [13, 16])
def test_a_height_that_jumps_during_a_freeze_or_at_its_end_is_covered(start):
    fix = both(both(plain, held(10, *PLACE, end=16)), shifted(start, up_m=40))
    assert Trip([(4, 4, 0), (21, 0.7, 0)], fix=fix).assert_honest()[24].state.sigma_up_m > 30


@pytest.mark.parametrize(("apart_m", "winner"), [(0.4, None), (0.43, "second")])
def test_a_late_velocity_is_not_outvoted_by_what_its_lag_explains(apart_m, winner):
    assert Contest().judge(sighting(1), 1 + apart_m, 1, blur_m=0.1) == winner


@pytest.mark.parametrize("can", [True, False])
def test_antennas_that_repeat_themselves_do_not_say_which_end_is_the_front(can):
    legs, stuck = [(3, 0, 0), (10, -1.5, 0), (8, 0, 0)], changed(0, heading_deg=270.0)
    Trip(legs, can=can, antennas=True, fix=stuck).assert_honest()


def test_nor_are_they_proven_by_a_track_that_happens_to_agree():
    trip = Trip([(10, 8, 0)], antennas=True, fix=changed(0, heading_deg=90.0))
    assert trip[9].causes["antennas"] == "unproven"


@pytest.mark.parametrize("held_s", [1, 4, 20])
def test_a_position_that_was_held_may_make_up_for_the_roll_however_late(held_s):
    position, source = Position(), Source()
    steps = [(0, 0.4, 0.15), *[(0, 0, 0.02)] * held_s, (0.4, 0, 0.02), (0.01, 0, 0.02)]
    for step_m, rolled_m, sigma_m in steps:
        doppler, seen = Doppler(step_variance=sigma_m**2), sighting(step_m, doppler=rolled_m)
        assert position._against_velocity(source, doppler, seen, 0) is None
    assert position.unexplained_m == 0
