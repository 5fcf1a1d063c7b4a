"""What the tracker learns from a fix, and from which fixes it learns nothing."""

import math

import pytest

from escort_agent.fusion.anchor import Anchor
from escort_agent.fusion.contest import Contest
from escort_agent.fusion.doubt import Doubt
from escort_agent.fusion.gyro import Trial
from escort_agent.fusion.kalman import NORTH, SCALE, SPEED
from escort_agent.fusion.sources import Source
from escort_agent.model.vehicle_state import Quality
from support.sightings import make_wheel, moving, sighting, tracker_with
from support.tracking import take_fix

TRUSTED = {"sources__velocity__heard": True}
WHEELS_AT_ZERO = {"odometry__driving": True, "odometry__raw_mps": 0}


def scale_learned(changes, sigma_mps=0.3, step=0.3, **seen):
    """From a fix that is 5 cm ahead of a slow vehicle."""
    tracker = tracker_with(
        motion=moving(0, sigma_mps=sigma_mps), odometry__measurable=True, **changes
    )
    p = tracker.motion.kalman.p
    p[NORTH][NORTH], p[NORTH][SCALE], p[SCALE][NORTH] = 0.01, 0.001, 0.001
    take_fix(tracker, step, miss=0.05, **{"speed_mps": 0.3, "course_deg": 0, "doppler": 0.3} | seen)
    assert tracker.motion.kalman.x[NORTH] == pytest.approx(0, abs=0.005)
    return tracker.motion.scale - 1


@pytest.mark.parametrize(
    ("changes", "seen", "learns"),
    [
        (TRUSTED, {}, True),
        (TRUSTED, {"may_coast": True}, True),
        (TRUSTED, {"step": 5}, False),
        ({"integrity__jumped_s": 1}, {"may_coast": True}, False),
        (WHEELS_AT_ZERO, {}, True),
        (WHEELS_AT_ZERO | TRUSTED, {}, False),
        (WHEELS_AT_ZERO, {"sigma_mps": 0, "doppler": None}, False),
    ],
)
def test_a_jump_its_end_and_a_creep_that_the_wheels_miss_teach_the_filter_nothing(
    changes, seen, learns
):
    assert scale_learned(changes, **seen) == pytest.approx(0.005 * learns, rel=0.1)


def test_a_miss_that_a_guessed_direction_may_explain_teaches_little():
    guessed = {"odometry__guessed_m": 0.4, "odometry__raw_mps": 0.3}
    assert 0.0003 < scale_learned(guessed, continues=False) < 0.001


def test_a_rough_fix_that_strays_is_distrusted():
    tracker = tracker_with()
    take_fix(tracker, 13, miss=3, quality=Quality.RTK_FLOAT)
    assert tracker.position.unrest > 1


def test_the_yaw_rate_is_tested_at_each_fix():
    tracker = tracker_with(odometry__gyro__last=0.5)
    tracker.odometry.gyro.trial = Trial(0, 0, seconds=1, sensed_rad=0.5)
    take_fix(tracker, 10)
    assert tracker.sources.yaw_rate.standing == "outvoted"


@pytest.mark.parametrize(("velocity", "is_new"), [("outvoted", True), ("good", False)])
def test_the_steps_give_the_heading_in_place_of_a_course_that_is_left_out(velocity, is_new):
    tracker = tracker_with(motion=moving(0.3, None), sources__velocity=Source(velocity))
    take_fix(tracker, 0.3j, reckoned=0, speed_mps=0.3, course_deg=0)
    assert tracker.motion.oriented is is_new
    assert tracker.motion.heading_rad == pytest.approx(math.pi / 2 * is_new)


@pytest.mark.parametrize(
    ("changes", "seen", "driven_m"),
    [
        ({"speed_mps": -40}, {"seconds": 0.5}, -20),
        ({}, {"seconds": 2}, 50),
        ({"motion__oriented": False} | TRUSTED, {"speed_mps": 20}, 20),
        ({"velocity__contest": Contest(seconds=1)}, {}, 50),
        ({"odometry__driving": True, "sources__wheels": Source("outvoted")}, {}, 20),
    ],
)
def test_a_climb_is_spread_over_the_estimated_distance_unless_that_is_stale_or_contested(
    changes, seen, driven_m
):
    tracker = tracker_with(**{"speed_mps": 20, "motion__steered": False} | changes)
    tracker.motion.kalman.reset(NORTH, 0, 1e4)
    take_fix(tracker, 50, reckoned=4, wheel=make_wheel(30), elevation_m=1, **seen)
    assert tracker.height.grade == pytest.approx(1 / driven_m, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "seen", "tested"),
    [
        ({}, {"continues": False}, True),
        ({}, {}, False),
        ({}, {"continues": False, "quality": Quality.RTK_FLOAT}, False),
        ({"landing__left_s": 1.5}, {"continues": False}, False),
    ],
)
def test_only_a_new_rtk_fix_that_has_landed_is_tested_against_the_wheels_reach(
    changes, seen, tested
):
    tracker = tracker_with(0, odometry__driving=True, anchor=Anchor(0, (9, 0)), **changes)
    take_fix(tracker, **seen)
    assert (tracker.position.doubt.size_m > 8) is tested


def test_a_fresh_fix_within_the_wheels_reach_ends_the_doubt():
    doubt = {"position__doubt": Doubt((9, 0), 0, 9), "integrity__was_fixed": False}
    tracker = tracker_with(0, odometry__driving=True, anchor=Anchor(0), **doubt)
    for _ in range(7):
        take_fix(tracker)
    assert tracker.position.doubt.size_m == 0


def test_a_first_fix_is_not_tested_against_an_earlier_one():
    tracker = tracker_with(0, odometry__driving=True, anchor=Anchor(0, (9, 0)))
    tracker.on_fix(sighting(continues=False), True, False)
    assert tracker.position.doubt.size_m == 0


def test_no_later_fix_is_tested_against_one_that_may_be_stalled():
    take_fix(tracker := tracker_with(0), wheel=make_wheel(0.2))
    assert tracker.anchor is None


def test_a_doubt_goes_on_fading_while_the_position_is_pinned():
    tracker = tracker_with(0, position__doubt=Doubt((9, 0), 0, 9))
    take_fix(tracker, wheel=make_wheel(0.2))
    assert tracker.stall.is_pinned
    assert 8.9 < tracker.position.doubt.size_m < 9


def test_a_velocity_that_failed_and_fell_silent_does_not_keep_the_wheels_unproven():
    wheels = {"odometry__driving": True, "odometry__raw_mps": 10}
    take_fix(tracker := tracker_with(sources__velocity=Source("outvoted"), **wheels), 10)
    assert tracker.sources.wheels.proven


@pytest.mark.parametrize(("standing", "doubt_mps"), [("disputed", 3), ("outvoted", 0)])
def test_the_story_of_wheels_that_are_outvoted_no_longer_counts(standing, doubt_mps):
    tracker = tracker_with(sources__wheels=Source(standing, heard=True), odometry__raw_mps=13)
    tracker.motion.kalman.reset(SPEED, 10, 0.1**2)
    seen = take_fix(tracker, 10)
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad) == (doubt_mps, 0)
