"""One source misleads. What is sent must stay within its sigmas, and the culprit be named."""

import pytest
from msgspec.structs import replace

from escort_agent.fusion.accuracy import accuracy_of
from escort_agent.fusion.sources import Source
from escort_agent.gnss.epoch import Fix
from escort_agent.model.reasons import Reason
from escort_agent.model.vehicle_state import Quality
from support.estimating import Trip, changed, held, moved, shifted
from support.simulated import simulate

ROAD = [(30, 12, 0)]
BENDS = [(8, 9, 0), (6, 9, 60), (4, 9, 0), (6, 9, -60), (6, 9, 0)]
PARKS = [(6, 8, 0), (24, 0, 0)]
RATES = pytest.mark.parametrize("rate_hz", [1, 5, 20])


@RATES
@pytest.mark.parametrize("can", [True, False])
def test_honest_sources_leave_the_receivers_sigmas_as_they_are(rate_hz, can):
    trip = Trip(BENDS, rate_hz=rate_hz, can=can).assert_honest()
    for at in (7, 17, 29):
        assert (trip[at].state.sigma_north_m, trip[at].state.sigma_up_m) == (0.02, 0.04)
        assert trip[at].state.sigma_heading_deg < 1.5


@RATES
@pytest.mark.parametrize("jump", [{"north_m": 3}, {"east_m": -40}, {"up_m": 8}])
def test_a_jump_is_withheld_then_covered_until_it_is_undone(rate_hz, jump):
    trip = Trip(ROAD, rate_hz=rate_hz, fix=shifted(12, 24, **jump)).assert_honest()
    assert trip[12].state is trip[13].state is Reason.POSITION_JUMP
    assert trip[15].state.disputed
    assert trip[23].state.disputed
    assert (trip[25].state.sigma_north_m, trip[25].state.disputed) == (0.02, False)


def test_a_jump_that_stays_fades_over_minutes():
    trip = Trip([(600, 8, 0)], rate_hz=1, can=False, fix=shifted(10, north_m=4))
    assert trip[70].state.sigma_north_m == pytest.approx(2.56, abs=0.05)
    assert trip[599].state.sigma_north_m == 0.02


@pytest.mark.parametrize(("jumps_at", "disputed"), [(5, False), (18, True)])
def test_a_fresh_fix_ends_doubt_unless_it_contradicts_a_recent_one(jumps_at, disputed):
    def edit(at, fix):
        fix = moved(fix, north_m=9 * (at >= jumps_at))
        return replace(fix, quality=Quality.RTK_FLOAT) if 15 <= at < 18 else fix

    trip = Trip(ROAD, fix=edit)
    assert trip[22].state.disputed
    assert trip[24].state.disputed is disputed


@pytest.mark.parametrize(("legs", "axis"), [(ROAD, "north_m"), (PARKS, "east_m"), (PARKS, "up_m")])
def test_a_drift_is_covered(legs, axis):
    trip = Trip(legs, fix=lambda at, fix: moved(fix, **{axis: 0.4 * max(at - 18, 0)}))
    assert trip.assert_honest()[29].state.disputed


@RATES
@pytest.mark.parametrize("can", [True, False])
@pytest.mark.parametrize("speed", [{}, {"speed_mps": 0.0}])
def test_a_frozen_receiver_is_withheld_until_it_thaws(rate_hz, can, speed):
    names = "latitude_deg", "longitude_deg", "elevation_m", "course_deg"
    trip = Trip(ROAD, rate_hz=rate_hz, can=can, fix=held(12, *names, end=20, **speed))
    assert trip[14].state is trip[19].state is Reason.POSITION_FROZEN
    assert trip[25].state.sigma_north_m == 0.02


def test_a_frozen_or_jumping_position_is_coasted_where_that_is_on():
    for edit in (held(20, "latitude_deg", "longitude_deg", end=25), shifted(20, 25, north_m=30)):
        state = Trip(BENDS, fix=edit, coast_seconds=10).assert_honest()[24].state
        assert (state.quality, state.disputed) == (Quality.COASTING, True)
        assert state.sigma_north_m < 2


@pytest.mark.parametrize(
    ("source", "edits"),
    [
        ("velocity", {"fix": changed(10, speed_mps=0.0)}),
        ("velocity", {"fix": held(17, "course_deg")}),
        ("wheels", {"wheel": changed(10, speed_mps=0.0)}),
        ("yaw_rate", {"wheel": changed(16, yaw_rate_dps=0.0)}),
        ("antennas", {"fix": held(7, "heading_deg")}),
        ("antennas", {"fix": lambda at, fix: replace(fix, heading_deg=fix.heading_deg + 180)}),
        ("gear", {"wheel": changed(10, reversing=True)}),
    ],
)
def test_two_against_one_leave_it_out_at_no_cost(source, edits):
    moment = Trip(BENDS, antennas=True, **edits).assert_honest()[22]
    assert {name for name, cause in moment.causes.items() if cause} == {source}
    assert moment.state.sigma_north_m < 0.06
    assert moment.state.sigma_heading_deg < 3


def test_a_source_earns_its_way_back_in_two_seconds():
    trip = Trip(ROAD, wheel=changed(10, 15, speed_mps=0.0))
    assert (trip[16.5].causes["wheels"], trip[17.6].causes["wheels"]) == ("implausible", None)


def test_a_yaw_rate_is_unproven_until_it_has_measured_a_turn():
    trip = Trip(BENDS)
    assert (trip[7].causes["yaw_rate"], trip[14].causes["yaw_rate"]) == ("unproven", None)


def test_antennas_are_not_believed_before_the_vehicle_has_moved():
    trip = Trip([(4, 0, 0), (4, 2, 0), (6, 0, 0)], antennas=True, can=False).assert_honest()
    assert trip[3].state.heading_deg == pytest.approx(90, abs=1)
    assert (trip[3].state.sigma_heading_deg, trip[3].state.direction_known) == (180, False)
    assert trip[13].state.sigma_heading_deg == pytest.approx(0.4)


def test_rolling_back_in_gear_does_not_turn_the_vehicle_round():
    legs = [(6, 6, 0), (6, 0, 0), (3, -0.8, 0), (4, 0, 0)]
    assert Trip(legs, wheel=changed(0, reversing=False)).assert_honest()[14].state.reversing


def test_a_first_move_in_reverse_is_not_taken_for_forward():
    trip = Trip([(10, -2, 0), (3, 0, 0), (15, 6, 0)], can=False).assert_honest()
    assert (trip[9].state.direction_known, trip[27].state.direction_known) == (False, True)


def test_the_yaw_rate_carries_the_heading_through_an_outage():
    trip = Trip(BENDS, fix=lambda at, fix: None if 17 <= at < 25 else fix).assert_honest()
    assert (trip[25].state.sigma_north_m, trip[25].state.direction_known) == (0.02, True)


def test_the_lag_of_the_velocity_is_learned():
    legs = [(3, 4, 0), (6, 12, 0), (6, 4, 0), (6, 12, 0)]
    truth = Trip(legs, rate_hz=1).drive.truth
    trip = Trip(legs, fix=lambda at, f: replace(f, speed_mps=truth(max(at - 0.4, 0)).speed_mps))
    assert trip.estimator.tracker.velocity.doppler.lag_s == pytest.approx(0.4, abs=0.05)


@pytest.mark.parametrize(
    ("fields", "scale", "sigma_m"),
    [
        ({}, 1, 0.02),
        ({}, 0.25, 0.01),
        ({"quality": Quality.AUTONOMOUS}, 1, 1.5),
        ({"quality": Quality.RTK_FLOAT}, 1, 0.7),
        ({"quality": Quality.RTK_FLOAT, "satellites": 9}, 1, 2.3625),
        ({"satellites": 7}, 1, 0.02),
        ({"satellites": 6}, 1, 18.9),
        ({"correction_age_s": 10}, 1, 0.02),
        ({"correction_age_s": 110}, 1, 0.52),
        ({"position_step_m": 1.85}, 1, 0.534),
        ({"sigmas": (900.0,) * 3}, 1, 900),
    ],
)
def test_a_sigma_has_a_floor(fields, scale, sigma_m):
    fix = replace(Fix(0, 0, 0, Quality.RTK_FIXED, sigmas=(0.01,) * 3), **fields)
    assert accuracy_of(fix, True, scale).north_m == pytest.approx(sigma_m, rel=0.001)


def test_the_gate_is_four_sigmas():
    source = Source()
    assert (source.test(8, 4, 1), source.ratio) == (True, 1)
    assert (source.test(8.1, 4, 1), source.standing) == (False, "disputed")


def test_the_status_gives_each_sources_test():
    sources = simulate(seconds=8, faults=[{"kind": "can_stuck", "at": 5}]).status().sources
    assert (sources["wheels"].in_use, sources["wheels"].cause) == (False, "implausible")
    assert sources["velocity"].in_use
    assert sources["wheels"].test_ratio > 1 > sources["velocity"].test_ratio
