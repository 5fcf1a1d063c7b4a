"""How the tests of the sources are put together: starts, gaps, stalls and a guessed direction."""

import math

import pytest

from escort_agent.fusion.gyro import Trial
from escort_agent.fusion.heading import Direction, Held
from escort_agent.fusion.kalman import HEADING, NORTH, SPEED
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sources import Source
from escort_agent.fusion.tracker import Tracker
from support.sightings import heading_deg, make_wheel, moving, sighting, tracker_with
from support.tracking import STUCK, take_fix


def test_a_first_fix_places_the_filter_and_waits_for_a_second():
    tracker = Tracker(moving(0, None), Direction(), tracker_with().antennas)
    assert not tracker.confirmed
    seen = sighting(wheel=make_wheel(5), elevation_m=500)
    tracker.motion.kalman.x[NORTH] = 30
    tracker.on_fix(seen, True, False)
    assert (tracker.motion.kalman.x[NORTH], tracker.height.elevation_m) == (0, 500)
    assert (tracker.sources.position.heard, tracker.sources.height.heard) == (True, True)
    assert (tracker.confirmed, tracker.stall.frozen) == (False, False)
    take_fix(tracker, elevation_m=500)
    assert tracker.confirmed


@pytest.mark.parametrize(
    ("confirmed", "up_sigma_m", "doubt_m"), [(False, 0.04, 0), (False, None, 50), (True, 0.04, 50)]
)
def test_a_second_fix_at_another_height_begins_again_if_the_receiver_vouches_for_its_height(
    confirmed, up_sigma_m, doubt_m
):
    tracker = tracker_with(0, confirmed=confirmed)
    take_fix(tracker, elevation_m=50, sigmas=(0.02, 0.02, up_sigma_m))
    assert tracker.confirmed is bool(doubt_m)
    assert tracker.height.doubt.size_m == pytest.approx(doubt_m, rel=0.01)


def test_a_first_fix_proves_no_wheels():
    tracker = tracker_with(odometry__driving=True, odometry__raw_mps=10)
    tracker.on_fix(sighting(), True, False)
    assert not tracker.sources.wheels.proven


def test_a_saved_heading_is_taken_up_at_the_first_fix():
    tracker = Tracker(moving(0, None), Direction(Held(70, 1, 0, 0, 0.02)), tracker_with().antennas)
    tracker.on_fix(sighting(), True, False)
    assert heading_deg(tracker.motion) == pytest.approx(70)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("sigma_mps", "frozen"), [(0.5, True), (1.2, False)])
def test_with_no_other_source_a_position_that_repeats_is_frozen_only_if_it_surely_moved(
    way, sigma_mps, frozen
):
    tracker = tracker_with(way * 4)
    tracker.motion.kalman.reset(SPEED, way * 4, sigma_mps**2)
    take_fix(tracker, way * 4)
    take_fix(tracker)
    assert tracker.stall.frozen is frozen


@pytest.mark.parametrize(
    ("creeping", "stuck", "frozen"),
    [(True, Repeats(), True), (True, STUCK, False), (False, Repeats(), False)],
)
def test_only_a_creep_that_a_live_velocity_keeps_showing_freezes_the_position(
    creeping, stuck, frozen
):
    doppler = {"velocity__doppler__speed_mps": 0.6, "velocity__doppler__speed_repeats": stuck}
    tracker = tracker_with(0, odometry__creeping=creeping, **doppler)
    take_fix(tracker, wheel=make_wheel(0), speed_mps=0.6)
    assert tracker.stall.frozen is frozen


@pytest.mark.parametrize(("driving", "unwatched_s"), [(True, 0), (False, 0.5)])
def test_the_time_of_a_freeze_is_unwatched_unless_the_wheels_watch_it(driving, unwatched_s):
    tracker = tracker_with(odometry__driving=driving)
    take_fix(tracker, seconds=0.5, wheel=make_wheel(10))
    assert (tracker.stall.frozen, tracker.unwatched_s) == (True, unwatched_s)


def stalled(*speeds_mps, **changes):
    tracker = tracker_with(0, **changes)
    for speed_mps in speeds_mps:
        take_fix(tracker, wheel=make_wheel(speed_mps))
    return tracker


@pytest.mark.parametrize(
    ("speeds_mps", "before", "after"),
    [([10], True, False), ([10, 0], True, True), ([0.2], False, False)],
)
def test_a_receiver_that_catches_up_has_not_jumped_but_must_be_confirmed_if_it_was_withheld(
    speeds_mps, before, after
):
    tracker = stalled(*speeds_mps)
    tracker.confirmed = before
    seen = take_fix(tracker, sum(speeds_mps), miss=sum(speeds_mps), wheel=make_wheel(0))
    assert (tracker.confirmed, tracker.position.unexplained_m) == (after, 0)
    assert (tracker.motion.kalman.x[NORTH], seen.continues) == (0, False)


@pytest.mark.parametrize(("climb_m", "doubt_m"), [(2, 0), (6, 6)])
def test_a_thaw_may_climb_a_ramp_over_the_distance_that_the_wheels_went(climb_m, doubt_m):
    tracker = stalled(10)
    take_fix(tracker, 1, wheel=make_wheel(0), elevation_m=climb_m)
    assert tracker.height.doubt.size_m == pytest.approx(doubt_m, rel=0.01)
    assert (tracker.sources.height.standing == "good") is (not doubt_m)


@pytest.mark.parametrize(("elevation_m", "doubted"), [(0, False), (5, True)])
def test_the_distance_of_a_stall_is_not_doubted_twice_but_its_height_is_still_tested(
    elevation_m, doubted
):
    tracker = stalled(10)
    take_fix(tracker, miss=-100 * (not doubted), wheel=make_wheel(0), elevation_m=elevation_m)
    assert (tracker.position.doubt.size_m, tracker.height.doubt.size_m > 0) == (0, doubted)


@pytest.mark.parametrize(("step", "jumps"), [(0.001, False), (50, True)])
def test_a_stall_excuses_a_miss_of_about_its_own_size(step, jumps):
    tracker = stalled(10)
    take_fix(tracker, step, miss=step - 10 + 10 * jumps, wheel=make_wheel(0), speed_mps=0)
    assert (tracker.position.doubt.size_m > 0) is jumps


@pytest.mark.parametrize(
    ("guessed_m", "continues", "jumps"), [(10, False, False), (3, False, True), (10, True, True)]
)
def test_a_guessed_direction_excuses_a_miss_only_across_a_gap(guessed_m, continues, jumps):
    tracker = tracker_with(1, odometry__guessed_m=guessed_m, odometry__raw_mps=1)
    take_fix(tracker, 1, miss=-20, continues=continues)
    assert (tracker.position.doubt.size_m > 0) is jumps


def test_a_wrong_guess_turns_the_reckoned_step_round_and_is_no_jump():
    tracker = tracker_with(1, odometry__guessed_m=5, odometry__raw_mps=1)
    seen = take_fix(tracker, -1, miss=-10, reckoned=1, speed_mps=1, course_deg=180)
    assert (tracker.motion.way, seen.reckoned, tracker.position.doubt.size_m) == (-1, -1, 0)
    assert tracker.motion.kalman.x[NORTH] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    "fault",
    [
        {"sources__velocity": Source("outvoted")},
        {"velocity__doppler__speed_mps": 1, "velocity__doppler__speed_repeats": STUCK},
    ],
)
def test_an_unsound_velocity_does_not_overturn_a_guess_that_the_positions_bear_out(fault):
    tracker = tracker_with(1, odometry__guessed_m=1, odometry__raw_mps=1, **fault)
    assert take_fix(tracker, 1, speed_mps=1, course_deg=180).reckoned == 1
    assert tracker.motion.speed_mps > 0


@pytest.mark.parametrize(("step", "sigma_rad"), [(1, 0), (-500, math.pi)])
def test_a_gap_blurs_the_heading_by_the_unexpected_distance_and_a_long_one_loses_it(
    step, sigma_rad
):
    tracker = tracker_with(0, unwatched_s=3, motion__steered=False)
    take_fix(tracker, step, 3, reckoned=1, continues=False, sigmas=(2, 2, 4))
    assert tracker.motion.kalman.sigma(HEADING) == pytest.approx(sigma_rad, abs=0.001)
    assert tracker.motion.oriented is (not sigma_rad)


def test_a_vehicle_that_proves_to_face_the_other_way_has_its_grade_and_its_trial_corrected():
    tracker = tracker_with(-12, direction__evidence=0.1, height__grade=0.05)
    tracker.odometry.gyro.last, tracker.odometry.gyro.trial = 0, Trial(0, 0)
    take_fix(tracker, -12, elevation_m=-0.6)
    assert (tracker.motion.speed_mps, tracker.height.grade) == pytest.approx((12, -0.05))
    assert tracker.odometry.gyro.trial is None


@pytest.mark.parametrize(
    ("changes", "proven"),
    [({}, True), ({"speed_mps": 10, "course_deg": 0}, True), ({"miss": 9}, False),
     ({"speed_mps": 12, "course_deg": 0}, False), ({"miss": 9, "may_coast": True}, False)],
)  # fmt: skip
def test_the_wheels_are_proven_only_when_all_that_the_receiver_says_agrees(changes, proven):
    tracker = tracker_with(odometry__driving=True, odometry__raw_mps=10)
    take_fix(tracker, 10, wheel=make_wheel(10), **changes)
    assert tracker.sources.wheels.proven is proven


@pytest.mark.parametrize(
    ("changes", "seen"),
    [({}, {"continues": False}), ({"odometry__driving": False}, {}), ({}, {"speed_mps": 10})],
)
def test_a_step_unlike_the_wheels_is_no_doubt_of_the_speed_unless_only_they_give_it(changes, seen):
    tracker = tracker_with(**{"odometry__driving": True, "odometry__raw_mps": 10} | changes)
    assert take_fix(tracker, 10.5, wheel=make_wheel(10), **seen).speed_doubt_mps == 0


def test_and_then_the_doubt_is_the_miss_over_the_time_that_it_took():
    tracker = tracker_with(odometry__driving=True, odometry__raw_mps=10)
    seen = take_fix(tracker, 3, 0.2, wheel=make_wheel(10))
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad) == (pytest.approx(5, rel=0.1), 0)


@pytest.mark.parametrize(
    ("changes", "doubt_m"),
    [({}, 3), ({"sources__wheels__heard": False}, 0), ({"stall__claimed_m": 0.2}, 0),
     ({"unwatched_s": 9}, 0)],
)  # fmt: skip
def test_disputed_wheels_put_a_confirmed_position_in_doubt_by_a_seconds_worth(changes, doubt_m):
    disputed = {"sources__wheels": Source("disputed", heard=True), "odometry__raw_mps": 13}
    tracker = tracker_with(**disputed | changes)
    take_fix(tracker, 0.01, 1.5)
    assert tracker.position.doubt.size_m == pytest.approx(doubt_m)
    assert tracker.position.doubt.variance == 0
