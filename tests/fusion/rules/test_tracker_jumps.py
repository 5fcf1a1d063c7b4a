"""What the tracker does with a jump, with a new RTK fix, and with steps that give a heading."""

import pytest

from escort_agent.fusion.doubt import Doubt
from escort_agent.fusion.kalman import NORTH
from escort_agent.fusion.sources import Source
from escort_agent.model.vehicle_state import Quality
from support.sightings import make_wheel, moving, sighting, tracker_with
from support.tracking import take_fix

FLOAT = Quality.RTK_FLOAT


@pytest.mark.parametrize(("may_coast", "ahead_m"), [(False, 0), (True, -9)])
def test_the_filter_goes_to_a_jump_unless_the_vehicle_may_coast(may_coast, ahead_m):
    tracker = tracker_with()
    take_fix(tracker, 19, miss=9, may_coast=may_coast)
    assert (tracker.motion.kalman.x[NORTH], tracker.integrity.jumped_s) == (ahead_m, 0)
    assert tracker.position.doubt.size_m == pytest.approx(9, rel=0.01)


@pytest.mark.parametrize(("continues", "doubt_m"), [(True, 9), (False, 18)])
def test_a_jump_that_is_being_coasted_over_is_not_counted_again_at_each_fix(continues, doubt_m):
    tracker = tracker_with()
    take_fix(tracker, 19, miss=9, may_coast=True)
    take_fix(tracker, 10, miss=9, may_coast=True, continues=continues)
    assert tracker.position.doubt.size_m == pytest.approx(doubt_m, rel=0.02)


def test_but_a_trusted_velocity_goes_on_testing_each_step():
    tracker = tracker_with(sources__velocity__heard=True)
    velocity = {"speed_mps": 10, "course_deg": 0, "may_coast": True}
    take_fix(tracker, 19, miss=9, **velocity)
    take_fix(tracker, 1, **velocity)
    assert (tracker.position.doubt.size_m, tracker.integrity.jumped_s) == (0, None)


def test_a_jump_that_is_undone_leaves_no_doubt_no_drift_and_no_dispute():
    tracker = tracker_with()
    take_fix(tracker, 19, miss=9)
    assert (tracker.sources.position.standing, tracker.position.drift_mps) == ("disputed", 9)
    take_fix(tracker, 1, miss=-9)
    assert (tracker.position.unexplained_m, tracker.position.drift_mps) == (0, 0)
    assert tracker.sources.position.standing == "good"


def test_a_doubt_fades_far_more_slowly_while_parked_without_an_rtk_fix():
    def faded_m(speed_mps, quality):
        tracker = tracker_with(motion=moving(speed_mps))
        tracker.position.doubt.add(30, 0.0)
        before_m = tracker.position.doubt.size_m
        take_fix(tracker, speed_mps, quality=quality)
        return before_m - tracker.position.doubt.size_m

    driving_m = faded_m(10, FLOAT)
    assert 3 < driving_m / faded_m(0, FLOAT) < 5
    assert faded_m(0, Quality.RTK_FIXED) == pytest.approx(driving_m, rel=0.05)


def test_a_landing_that_is_undone_begins_again_with_no_doubt():
    tracker = tracker_with(landing__miss=(9, 0), landing__left_s=1.5, landing__doubt_m=3)
    take_fix(tracker, 1, miss=-9)
    assert (tracker.confirmed, tracker.position.doubt.size_m) == (False, 0)


def test_a_jump_after_a_long_gap_is_doubted_rather_than_left_to_a_second_fix():
    tracker = tracker_with(unwatched_s=6)
    take_fix(tracker, 60, 6, miss=500, continues=False)
    assert tracker.confirmed


def after_an_outage(first=None, then=None, **changes):
    """The wheels stand while a float solution strays by 5 m, and a new fix holds there for 6 s."""
    tracker = tracker_with(0, odometry__driving=True, **changes)
    take_fix(tracker, **first or {})
    take_fix(tracker, 5, quality=FLOAT, continues=False)
    for name, value in (then or {}).items():
        setattr(tracker if name == "unwatched_s" else tracker.odometry, name, value)
    take_fix(tracker, continues=False)
    for _ in range(6):
        take_fix(tracker)
    return tracker.position.doubt.size_m


def test_a_new_fix_beyond_the_wheels_reach_stays_in_doubt_though_it_holds_steady():
    assert after_an_outage() == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        {"then": {"driving": False}},
        {"then": {"unwatched_s": 0.1}},
        {"first": {"quality": FLOAT}},
        {"position__doubt": Doubt((0.3, 0), 0, 0.3)},
        {"height__doubt": Doubt((0.3, 0), 0, 0.3)},
        {"landing__left_s": 1.5},
    ],
)
def test_that_takes_wheels_throughout_and_an_earlier_fix_that_was_beyond_doubt(changes):
    assert after_an_outage(**changes) == 0


def test_a_fresh_fix_that_holds_steady_ends_the_doubt_in_height_too():
    tracker = tracker_with(0, height__doubt=Doubt((9, 0), 0, 9), integrity__was_fixed=False)
    standings = []
    for _ in range(7):
        take_fix(tracker)
        standings.append(tracker.sources.height.standing)
    assert (standings[3], standings[6], tracker.height.doubt.size_m) == ("disputed", "good", 0)


@pytest.mark.parametrize("part", ["position", "height"])
def test_a_first_fix_still_disputes_a_doubt_from_before_and_is_no_jump(part):
    tracker = tracker_with(0, **{f"{part}__doubt": Doubt((9, 0), 0, 9)})
    tracker.on_fix(sighting(), True, False)
    assert getattr(tracker.sources, part).standing == "disputed"
    assert tracker.integrity.jumped_s is None


@pytest.mark.parametrize(("sigma_m", "held_back"), [(0.7, True), (1.4, False)])
def test_a_jump_in_an_unstated_height_counts_from_a_fix_that_is_good_to_a_metre(sigma_m, held_back):
    tracker = tracker_with(0)
    take_fix(tracker, elevation_m=90, sigmas=(sigma_m, sigma_m, None))
    assert (tracker.integrity.jumped_s is not None) is held_back


@pytest.mark.parametrize(
    ("seen", "oriented"),
    [({}, True), ({"speed_mps": 10}, True), ({"continues": False}, False), ({"miss": 50}, False),
     ({"miss": 50, "speed_mps": 10}, True)],
)  # fmt: skip
def test_with_no_course_a_step_gives_the_heading_unless_it_may_be_a_jump(seen, oriented):
    tracker = tracker_with(motion=moving(10, None))
    take_fix(tracker, 10j, reckoned=0, **seen)
    assert tracker.motion.oriented is oriented
    assert tracker.chords.steps == []


def test_steps_from_before_a_gap_are_no_part_of_a_chord():
    tracker = tracker_with(motion=moving(0, None), chords__steps=[(1, 1, 1)])
    take_fix(tracker, continues=False)
    assert tracker.chords.steps == []


@pytest.mark.parametrize(
    ("changes", "seen", "disputed"),
    [
        ({"odometry__driving": True}, {}, {"wheels"}),
        ({}, {"speed_mps": 10}, {"velocity"}),
        ({}, {}, set()),
        ({"odometry__driving": True, "sources__wheels": Source("outvoted")}, {}, set()),
    ],
)
def test_a_chord_of_another_length_disputes_the_source_of_the_speed(changes, seen, disputed):
    tracker = tracker_with(motion=moving(10, None), **changes)
    take_fix(tracker, 5, reckoned=0, wheel=make_wheel(10), **seen)
    standings = {name: getattr(tracker.sources, name).standing for name in ("wheels", "velocity")}
    assert {name for name in standings if standings[name] == "disputed"} == disputed
    assert tracker.motion.speed_mps == pytest.approx(5)
