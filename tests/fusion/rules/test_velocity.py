"""When the receiver's velocity is trusted, and who is left out when it disagrees with the rest."""

from cmath import rect
from math import radians

import pytest

from escort_agent.fusion.contest import Contest
from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.gyro import Trial
from escort_agent.fusion.kalman import CURVE, SPEED
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sources import Source
from escort_agent.fusion.velocity import Velocity
from support.sightings import heading_deg, make_wheel, moving, sighting, tracker_with

STUCK = Repeats(2, length=9, share=0.01)
ON_WHEELS = {"odometry__driving": True, "sources__wheels__heard": True}


def checked(tracker, speed_mps, course_deg=0, step=0j, **seen):
    """Returns the sighting."""
    seen = sighting(step, speed_mps=speed_mps, course_deg=course_deg, **seen)
    tracker.velocity.doppler.speed_mps = speed_mps
    tracker.velocity.check(
        tracker.motion, tracker.sources, tracker.odometry, tracker.direction, seen
    )
    return seen


def borne_out(tracker, speed_mps, course_deg=0, **seen):
    """The positions go where the velocity says."""
    step = rect(speed_mps, radians(course_deg))
    reckoned = {"reckoned": tracker.motion.speed_mps}
    return checked(tracker, speed_mps, course_deg, step, doppler=step, **reckoned | seen)


def dismissed(tracker):
    return {name for name in tracker.sources.status() if getattr(tracker.sources, name).dismissed}


@pytest.mark.parametrize(("speed_mps", "course_deg"), [(None, 0), (5, None)])
def test_half_a_velocity_shows_no_direction(speed_mps, course_deg):
    seen = sighting(speed_mps=speed_mps, course_deg=course_deg)
    assert Velocity().forward_mps(moving(5), seen) is None


@pytest.mark.parametrize(
    ("before", "trusted"),
    [(Source(heard=True), True), (Source(), False), (Source("disputed", heard=True), False)],
)
def test_a_velocity_is_trusted_only_if_it_passed_at_both_ends_of_the_step(before, trusted):
    checked(tracker := tracker_with(sources__velocity=before), 10)
    assert (tracker.sources.velocity.standing, tracker.velocity.trusted) == ("good", trusted)


def test_a_velocity_that_falls_silent_is_not_trusted_and_no_longer_taints_the_wheels():
    assert not Velocity().trusted
    checked(tracker := tracker_with(velocity__trusted=True, odometry__is_stuck=True), None)
    assert (tracker.velocity.trusted, tracker.odometry.is_stuck) == (False, False)


@pytest.mark.parametrize(("before", "after"), [("good", "implausible"), ("disputed", "good")])
def test_a_leap_is_implausible_unless_it_is_the_end_of_a_dispute(before, after):
    source = Source(before, heard=True)
    checked(tracker_with(sources__velocity=source, velocity__doppler__leaps=True), 10)
    assert source.standing == after


@pytest.mark.parametrize(("changes", "doubt_mps"), [({}, 2), (ON_WHEELS, 0)])
def test_an_abrupt_change_of_speed_is_doubted_unless_wheels_bear_it_out(changes, doubt_mps):
    seen = checked(tracker_with(velocity__doppler__abrupt_mps=2, **changes), 10)
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad) == (doubt_mps, 0)


@pytest.mark.parametrize(
    ("speed_mps", "continues", "changes", "doubt_mps"),
    [(0, True, {}, 3), (0.01, True, {}, 0), (0, False, {}, 0), (0, True, ON_WHEELS, 0)],
)
def test_without_wheels_a_speed_of_exactly_zero_is_doubted_by_any_motion_of_the_positions(
    speed_mps, continues, changes, doubt_mps
):
    seen = checked(tracker_with(0, **changes), speed_mps, 0, -1.5, seconds=0.5, continues=continues)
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
        checked(tracker, speed_mps, seconds=seconds)
    assert (source.standing == "good") is back


def test_a_velocity_that_is_left_out_casts_no_doubt_and_is_not_found_stuck_as_well():
    stuck = {"velocity__doppler__speed_repeats": STUCK, "odometry__is_stuck": True}
    tracker = tracker_with(sources__velocity=Source("outvoted"), **ON_WHEELS | stuck)
    assert checked(tracker, 15).speed_doubt_mps == 0
    assert tracker.sources.velocity.standing == "outvoted"


@pytest.mark.parametrize(("seconds", "least_mps", "most_mps"), [(0.5, 0.5, 1), (60, 4, 9)])
def test_a_speed_that_repeats_is_doubted_by_what_a_driver_can_have_done_since(
    seconds, least_mps, most_mps
):
    repeats = Repeats(seconds, length=9, share=0.01)
    seen = checked(tracker_with(velocity__doppler__speed_repeats=repeats), 10)
    assert least_mps < seen.speed_doubt_mps < most_mps
    assert seen.heading_doubt_rad == 0


@pytest.mark.parametrize(("repeats", "speed_mps"), [(Repeats(), 10.5), (STUCK, 10)])
def test_a_stuck_speed_hardly_moves_the_estimate(repeats, speed_mps):
    tracker = tracker_with(
        motion=moving(10, sigma_mps=0.5), velocity__doppler__speed_repeats=repeats
    )
    checked(tracker, 10.5)
    assert tracker.motion.speed_mps == pytest.approx(speed_mps, abs=0.03)


@pytest.mark.parametrize(("steered", "standing"), [(True, "good"), (False, "disputed")])
def test_a_bend_that_no_yaw_rate_shows_may_explain_the_course_of_an_antenna_ahead(
    steered, standing
):
    tracker = tracker_with(motion=moving(10, forward_m=3), motion__steered=steered)
    tracker.motion.kalman.reset(CURVE, 0, 0.1**2)
    checked(tracker, 10, 9)
    assert tracker.sources.velocity.standing == standing
    assert 3 * tracker.motion.kalman.x[CURVE] == pytest.approx(radians(9) * steered, rel=0.01)


@pytest.mark.parametrize(
    ("speed_mps", "course_deg", "repeats", "fused"),
    [(12, 2, Repeats(), True), (12, 20, Repeats(), False), (10.5, 2, Repeats(), False),
     (10.5, 2, STUCK, True)],
)  # fmt: skip
def test_the_course_of_a_dismissed_velocity_is_used_only_if_the_speed_is_plainly_the_fault(
    speed_mps, course_deg, repeats, fused
):
    tracker = tracker_with(
        motion=moving(10, sigma_mps=0.3, sigma_deg=3), sources__velocity=Source("outvoted")
    )
    tracker.velocity.doppler = Doppler(course_is_new=True, speed_repeats=repeats)
    checked(tracker, speed_mps, course_deg)
    assert heading_deg(tracker.motion) == pytest.approx(course_deg * fused, abs=0.1)


@pytest.mark.parametrize(
    ("wheels", "doppler"),
    [(Source("disputed"), 10), (Source(heard=True), 10), (Source("disputed", heard=True), None)],
)
def test_a_contest_with_the_wheels_ends_when_there_is_nothing_to_contest(wheels, doppler):
    tracker = tracker_with(sources__wheels=wheels, velocity__contest=Contest(seconds=1))
    checked(tracker, 10, step=10, doppler=doppler, wheel=make_wheel(12))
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
    checked(tracker := tracker_with(0, **ON_WHEELS), 5, doppler=5)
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
    checked(tracker, 8, 90, step, seconds=0.5, doppler=4j, reckoned=0, wheel=make_wheel(10))
    assert tracker.motion.speed_mps == winner_mps


@pytest.mark.parametrize(("course_deg", "speed_mps"), [(None, 8), (0, 10)])
def test_only_a_speed_with_no_course_is_judged_without_both_ends_of_the_step(course_deg, speed_mps):
    checked(tracker := tracker_with(), 8, course_deg, 4, seconds=0.5, reckoned=5)
    assert tracker.motion.speed_mps == speed_mps
