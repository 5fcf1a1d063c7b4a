"""When the receiver's velocity is trusted, and what it puts in doubt when it is not."""

from math import radians

import pytest

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.kalman import CURVE
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sources import Source
from escort_agent.fusion.velocity import Velocity
from support.sightings import heading_deg, moving, sighting, tracker_with
from support.tracking import ON_WHEELS, STUCK, check_velocity


@pytest.mark.parametrize(("speed_mps", "course_deg"), [(None, 0), (5, None)])
def test_half_a_velocity_shows_no_direction(speed_mps, course_deg):
    seen = sighting(speed_mps=speed_mps, course_deg=course_deg)
    assert Velocity().forward_mps(moving(5), seen) is None


@pytest.mark.parametrize(
    ("before", "trusted"),
    [(Source(heard=True), True), (Source(), False), (Source("disputed", heard=True), False)],
)
def test_a_velocity_is_trusted_only_if_it_passed_at_both_ends_of_the_step(before, trusted):
    check_velocity(tracker := tracker_with(sources__velocity=before), 10)
    assert (tracker.sources.velocity.standing, tracker.velocity.trusted) == ("good", trusted)


def test_a_velocity_that_falls_silent_is_not_trusted_and_no_longer_taints_the_wheels():
    assert not Velocity().trusted
    check_velocity(tracker := tracker_with(velocity__trusted=True, odometry__is_stuck=True), None)
    assert (tracker.velocity.trusted, tracker.odometry.is_stuck) == (False, False)


@pytest.mark.parametrize(("before", "after"), [("good", "implausible"), ("disputed", "good")])
def test_a_leap_is_implausible_unless_it_is_the_end_of_a_dispute(before, after):
    source = Source(before, heard=True)
    check_velocity(tracker_with(sources__velocity=source, velocity__doppler__leaps=True), 10)
    assert source.standing == after


@pytest.mark.parametrize(("changes", "doubt_mps"), [({}, 2), (ON_WHEELS, 0)])
def test_an_abrupt_change_of_speed_is_doubted_unless_wheels_bear_it_out(changes, doubt_mps):
    seen = check_velocity(tracker_with(velocity__doppler__abrupt_mps=2, **changes), 10)
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad) == (doubt_mps, 0)


@pytest.mark.parametrize(
    ("speed_mps", "continues", "changes", "doubt_mps"),
    [(0, True, {}, 3), (0.01, True, {}, 0), (0, False, {}, 0), (0, True, ON_WHEELS, 0)],
)
def test_without_wheels_a_speed_of_exactly_zero_is_doubted_by_any_motion_of_the_positions(
    speed_mps, continues, changes, doubt_mps
):
    seen = check_velocity(
        tracker_with(0, **changes), speed_mps, 0, -1.5, seconds=0.5, continues=continues
    )
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad) == (doubt_mps, 0)


@pytest.mark.parametrize(
    ("speed_mps", "steps_s", "repeats", "back"),
    [(5, [1] * 3, Repeats(), True), (0, [1] * 3, Repeats(), False), (5, [1] * 3, STUCK, False),
     (5, [9], Repeats(), False)],
)  # fmt: skip
def test_neither_zero_nor_a_stuck_value_nor_a_gap_serves_a_velocitys_probation(
    speed_mps, steps_s, repeats, back
):
    source = Source("outvoted")
    tracker = tracker_with(
        speed_mps, sources__velocity=source, velocity__doppler__course_repeats=repeats
    )
    for seconds in steps_s:
        check_velocity(tracker, speed_mps, seconds=seconds)
    assert (source.standing == "good") is back


def test_a_velocity_that_is_left_out_casts_no_doubt_and_is_not_found_stuck_as_well():
    stuck = {"velocity__doppler__speed_repeats": STUCK, "odometry__is_stuck": True}
    tracker = tracker_with(sources__velocity=Source("outvoted"), **ON_WHEELS | stuck)
    assert check_velocity(tracker, 15).speed_doubt_mps == 0
    assert tracker.sources.velocity.standing == "outvoted"


@pytest.mark.parametrize(("seconds", "least_mps", "most_mps"), [(0.5, 0.5, 1), (60, 4, 9)])
def test_a_speed_that_repeats_is_doubted_by_what_a_driver_can_have_done_since(
    seconds, least_mps, most_mps
):
    repeats = Repeats(seconds, length=9, share=0.01)
    seen = check_velocity(tracker_with(velocity__doppler__speed_repeats=repeats), 10)
    assert least_mps < seen.speed_doubt_mps < most_mps
    assert seen.heading_doubt_rad == 0


@pytest.mark.parametrize(("repeats", "speed_mps"), [(Repeats(), 10.5), (STUCK, 10)])
def test_a_stuck_speed_hardly_moves_the_estimate(repeats, speed_mps):
    tracker = tracker_with(
        motion=moving(10, sigma_mps=0.5), velocity__doppler__speed_repeats=repeats
    )
    check_velocity(tracker, 10.5)
    assert tracker.motion.speed_mps == pytest.approx(speed_mps, abs=0.03)


@pytest.mark.parametrize(("steered", "standing"), [(True, "good"), (False, "disputed")])
def test_a_bend_that_no_yaw_rate_shows_may_explain_the_course_of_an_antenna_ahead(
    steered, standing
):
    tracker = tracker_with(motion=moving(10, forward_m=3), motion__steered=steered)
    tracker.motion.kalman.reset(CURVE, 0, 0.1**2)
    check_velocity(tracker, 10, 9)
    assert tracker.sources.velocity.standing == standing
    assert 3 * tracker.motion.kalman.x[CURVE] == pytest.approx(radians(9) * steered, rel=0.01)


@pytest.mark.parametrize(
    ("speed_mps", "course_deg", "repeats", "fused"),
    [(12, 2, Repeats(), True), (0.1, 2, Repeats(), True),
     (12, 20, Repeats(), False), (10.5, 2, Repeats(), False),
     (10.5, 2, STUCK, True)],
)  # fmt: skip
def test_the_course_of_a_dismissed_velocity_is_used_only_if_the_speed_is_plainly_the_fault(
    speed_mps, course_deg, repeats, fused
):
    tracker = tracker_with(
        motion=moving(10, sigma_mps=0.3, sigma_deg=3), sources__velocity=Source("outvoted")
    )
    tracker.velocity.doppler = Doppler(course_is_new=True, speed_repeats=repeats)
    check_velocity(tracker, speed_mps, course_deg)
    assert heading_deg(tracker.motion) == pytest.approx(course_deg * fused, abs=0.1)


@pytest.mark.parametrize(("repeats", "oriented"), [(Repeats(), True), (STUCK, False)])
def test_a_stuck_speed_does_not_show_that_the_vehicle_moves_enough_for_a_course(repeats, oriented):
    motion = moving(0, None, sigma_mps=10)
    check_velocity(tracker_with(motion=motion, velocity__doppler__speed_repeats=repeats), 5)
    assert motion.oriented is oriented
