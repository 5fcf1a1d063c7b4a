"""A restart must not make the agent forget what it has found out about its sources."""

import msgspec
import pytest

from escort_agent.fusion.restart import Findings
from escort_agent.model.units import SECOND
from support.estimating import Trip, held, shifted
from support.simulated import simulate

PARKS = [(4, 6, 0), (12, 0, 0)]
PARKED = [(8, 0, 0)]


def saved_by(trip, off_s):
    """For a trip that starts, at the start of the route, so long after this one."""
    findings = msgspec.json.decode(msgspec.json.encode(trip.estimator.findings()), type=Findings)
    return msgspec.structs.replace(findings, time=trip.start_ns - off_s * SECOND)


def test_antennas_that_were_proven_give_the_heading_at_the_next_start_anywhere():
    saved = saved_by(Trip(PARKS, antennas=True), off_s=50_000)
    state = Trip(PARKED, antennas=True, saved=saved).assert_honest()[1].state
    assert state.sigma_heading_deg == pytest.approx(0.4)


def test_antennas_are_unproven_if_they_never_moved_or_their_angle_was_changed():
    proven = saved_by(Trip(PARKS, antennas=True), off_s=5)
    remounted = msgspec.structs.replace(proven, antennas_offset_deg=90)
    for saved in (saved_by(Trip(PARKED, antennas=True), off_s=5), remounted):
        assert Trip(PARKED, antennas=True, saved=saved)[7].state.sigma_heading_deg == 180


@pytest.mark.parametrize("jump", [{"north_m": 12}, {"up_m": 24}])
@pytest.mark.parametrize(("off_s", "disputed"), [(1, True), (59, True), (61, False)])
def test_a_dispute_goes_on_unless_the_fix_can_be_a_fresh_one(jump, off_s, disputed):
    saved = saved_by(Trip(PARKED, fix=shifted(4, **jump)), off_s)
    trip = Trip(PARKED, fix=shifted(0, **jump), saved=saved)
    assert trip[2].state.sigma_north_m > 7
    assert trip[7].state.disputed is disputed


def test_a_doubt_fades_while_the_agent_is_off():
    saved = saved_by(Trip(PARKED, fix=shifted(4, north_m=12)), off_s=3600)
    assert Trip(PARKED, saved=saved)[1].state.sigma_north_m == 0.02


@pytest.mark.parametrize(("moved_m", "disputed"), [(95, False), (105, True)])
def test_a_restart_does_not_hide_a_jump_that_no_vehicle_could_drive(moved_m, disputed):
    trip = Trip(PARKED, fix=shifted(0, east_m=moved_m), saved=saved_by(Trip(PARKED), off_s=2))
    assert trip[7].state.disputed is disputed


def test_a_receiver_that_is_still_frozen_is_still_doubted():
    frozen = held(0, "latitude_deg", "longitude_deg", "elevation_m")
    saved = saved_by(Trip(PARKS, fix=frozen), off_s=1)
    assert Trip(PARKED, fix=frozen, saved=saved)[7].state.sigma_north_m > 15


def test_the_state_file_carries_a_dispute_over_a_kill():
    faults = [
        {"kind": "position_jump", "at": 5, "size": 12},
        {"kind": "killed", "at": 9, "until": 10},
    ]
    run = simulate(seconds=20, faults=faults)
    assert run.status().state.disputed
    assert run.updates[-1]["Accuracy"]["Latitude"] > 10
