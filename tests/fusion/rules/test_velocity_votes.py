"""Who is left out when the velocity disagrees with the vehicle's own sensors."""

from cmath import rect
from math import radians

import pytest

from escort_agent.fusion.contest import Contest
from escort_agent.fusion.gyro import Trial
from escort_agent.fusion.kalman import SPEED
from escort_agent.fusion.sources import Source
from support.sightings import heading_deg, make_wheel, moving, tracker_with
from support.tracking import ON_WHEELS, STUCK, check_velocity


def borne_out(tracker, speed_mps, course_deg=0, **seen):
    """The positions go where the velocity says."""
    step = rect(speed_mps, radians(course_deg))
    reckoned = {"reckoned": tracker.motion.speed_mps}
    return check_velocity(tracker, speed_mps, course_deg, step, doppler=step, **reckoned | seen)


def dismissed(tracker):
    return {name for name in tracker.sources.status() if getattr(tracker.sources, name).dismissed}


@pytest.mark.parametrize(
    ("wheels", "doppler"),
    [(Source("disputed"), 10), (Source(heard=True), 10), (Source("disputed", heard=True), None)],
)
def test_a_contest_with_the_wheels_ends_when_there_is_nothing_to_contest(wheels, doppler):
    tracker = tracker_with(sources__wheels=wheels, velocity__contest=Contest(seconds=1))
    check_velocity(tracker, 10, step=10, doppler=doppler, wheel=make_wheel(12))
    assert (tracker.velocity.contest, dismissed(tracker)) == (Contest(), set())


@pytest.mark.parametrize(
    ("speed_mps", "wheels_mps", "out"), [(0.2, 5, set()), (0.6, 5, {"wheels"}), (5, 5.01, set())]
)
def test_disputed_wheels_are_outvoted_only_clearly_and_by_a_receiver_that_moves(
    speed_mps, wheels_mps, out
):
    tracker = tracker_with(motion=moving(speed_mps, 90))
    tracker.sources.wheels = Source("disputed", heard=True)
    borne_out(tracker, speed_mps, 90, wheel=make_wheel(wheels_mps))
    assert dismissed(tracker) == out


@pytest.mark.parametrize(
    ("changes", "wins"),
    [({}, True), ({"sources__wheels": Source("disputed", heard=True)}, True), (ON_WHEELS, False),
     ({"sources__velocity": Source("outvoted")}, False)],
)  # fmt: skip
def test_a_receiver_that_reports_no_motion_overrules_only_a_filter_that_nothing_backs(
    changes, wins
):
    borne_out(tracker := tracker_with(**changes), 0.1)
    assert tracker.motion.speed_mps == pytest.approx(0.1 if wins else 10)
    assert "wheels" not in dismissed(tracker)


def test_a_position_that_repeats_is_no_witness_against_the_velocity():
    check_velocity(tracker := tracker_with(0, **ON_WHEELS), 5, doppler=5)
    assert tracker.sources.velocity.standing == "disputed"


def test_a_velocity_whose_course_is_stuck_wins_nothing():
    borne_out(tracker := tracker_with(velocity__doppler__course_repeats=STUCK), 8)
    assert tracker.motion.speed_mps == 10


def test_a_velocity_that_passes_serves_its_probation_however_the_positions_vote():
    tracker = tracker_with(sources__velocity=Source("outvoted"))
    borne_out(tracker, 10, reckoned=5)
    assert dismissed(tracker) == {"velocity"}


@pytest.mark.parametrize(
    ("before_mps", "course_deg", "after_mps"), [(5, 180, -5), (-5, 0, 5), (-8, 180, -5)]
)
def test_a_velocity_that_wins_gives_the_way_and_outvotes_only_wheels_of_another_speed(
    before_mps, course_deg, after_mps
):
    tracker = tracker_with(before_mps, **ON_WHEELS)
    borne_out(tracker, 5, course_deg)
    assert (tracker.motion.speed_mps, tracker.motion.way) == (after_mps, after_mps / 5)
    assert dismissed(tracker) == ({"wheels"} if before_mps == -8 else set())
    assert (tracker.sources.velocity.standing, heading_deg(tracker.motion)) == ("good", 0)


@pytest.mark.parametrize(("speed_mps", "out"), [(11.9, set()), (12.1, {"wheels"})])
def test_wheels_within_four_sigmas_are_not_outvoted_along_with_a_wrong_heading(speed_mps, out):
    tracker = tracker_with(**ON_WHEELS)
    tracker.motion.kalman.reset(SPEED, 10, 0.4**2)
    borne_out(tracker, speed_mps, 30, sigma_speed_mps=0.3)
    assert (dismissed(tracker), heading_deg(tracker.motion)) == (out, pytest.approx(30))


@pytest.mark.parametrize("antennas", [Source(heard=True), Source(proven=True)])
def test_a_course_that_wins_outvotes_no_sensor_that_had_no_part_in_the_heading(antennas):
    tracker = tracker_with(sources__antennas=antennas, odometry__gyro__trial=Trial(0, 0))
    borne_out(tracker, 10, 30)
    assert (dismissed(tracker), tracker.odometry.gyro.trial) == (set(), None)


@pytest.mark.parametrize(("step", "winner_mps"), [(4j, 8), (5j, 10)])
def test_with_no_track_reckoned_the_length_of_the_step_decides(step, winner_mps):
    tracker = tracker_with(motion=moving(10, None), **ON_WHEELS)
    check_velocity(tracker, 8, 90, step, seconds=0.5, doppler=4j, reckoned=0, wheel=make_wheel(10))
    assert tracker.motion.speed_mps == winner_mps


@pytest.mark.parametrize(("course_deg", "speed_mps"), [(None, 8), (0, 10)])
def test_only_a_speed_with_no_course_is_judged_without_both_ends_of_the_step(course_deg, speed_mps):
    check_velocity(tracker := tracker_with(), 8, course_deg, 4, seconds=0.5, reckoned=5)
    assert tracker.motion.speed_mps == speed_mps


@pytest.mark.parametrize(
    ("changes", "seen"),
    [(ON_WHEELS, {"course_deg": 90, "doppler": 8j, "wheel": make_wheel(10)}),
     ({}, {"course_deg": None})],
)  # fmt: skip
def test_positions_that_follow_the_reckoned_track_outvote_a_wrong_speed(changes, seen):
    tracker = tracker_with(motion=moving(10, 90), **changes)
    check_velocity(tracker, 8, step=10j, **seen)
    assert dismissed(tracker) == {"velocity"}


@pytest.mark.parametrize(("before_mps", "speed_mps"), [(10, 10.25), (0.2, 0.6)])
def test_a_velocity_can_win_from_just_beyond_its_gate_and_at_a_crawl(before_mps, speed_mps):
    borne_out(tracker := tracker_with(before_mps), speed_mps)
    assert (tracker.motion.speed_mps, tracker.motion.way) == (pytest.approx(speed_mps), 1)
