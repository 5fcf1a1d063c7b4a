"""What a position is tested against, and what a jump or a drift puts in doubt."""

import math
from cmath import rect

import pytest

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.doubt import Doubt, Window
from escort_agent.fusion.drift import Drift
from escort_agent.fusion.kalman import HEADING, NORTH, SPEED
from escort_agent.fusion.sources import Source
from support.sightings import make_wheel, moving, sighting, tracker_with
from support.tracking import STUCK


def check(tracker, seen, miss=0j, on_wheels=False):
    """`miss` is the filter's. Returns the jump, or None."""
    tracker.motion.kalman.x[:2] = -miss.real, -miss.imag
    parts = tracker.motion, tracker.sources, tracker.velocity
    jump = tracker.position.check(*parts, seen, on_wheels, 0)
    return jump and jump[0]


def with_velocity(speed_mps=10, **changes):
    doppler = Doppler(velocity=(speed_mps, 0), speed_mps=abs(speed_mps), lessons=60)
    return tracker_with(speed_mps, velocity__trusted=True, velocity__doppler=doppler, **changes)


def misses(tracker, miss, seconds=1.0, **seen):
    """A step that the velocity misses by so much."""
    by_velocity = tracker.motion.speed_mps * seconds
    return check(tracker, sighting(by_velocity + miss, seconds, doppler=by_velocity, **seen))


def after_a_jump(last, calm_s=1.0, **changes):
    return tracker_with(position__last_jump=last, position__calm_s=calm_s, **changes)


@pytest.mark.parametrize(
    ("seen", "jump"), [({"doppler": 5}, 5), ({}, None), ({"doppler": 5, "continues": False}, None)]
)
def test_the_velocity_judges_a_step_only_if_it_describes_all_of_it(seen, jump):
    assert check(with_velocity(), sighting(10, **seen)) == jump


@pytest.mark.parametrize(("hint_m", "doubt_m"), [(0, 0), (0.1, 0.8)])
def test_a_gap_forgets_the_sums_but_a_drift_that_was_showing_becomes_a_doubt(hint_m, doubt_m):
    drift = Drift((0.5, 0), forgiven_m=0.3, hint_m=hint_m)
    tracker = with_velocity(position__drift=drift, position__window=Window((0.2, 0)))
    misses(tracker, 0, continues=False)
    assert (tracker.position.window, tracker.position.drift) == (Window(), Drift())
    assert tracker.position.doubt.size_m == pytest.approx(doubt_m)


@pytest.mark.parametrize(
    ("step", "seen", "creeps", "jump"),
    [
        (11, {"reckoned": 10, "wheel": make_wheel(10)}, False, 1),
        (1, {"reckoned": 0, "wheel": make_wheel(0)}, False, 1),
        (1, {"reckoned": 0, "wheel": make_wheel(0)}, True, None),
        (10, {"reckoned": 0, "wheel": make_wheel(10)}, False, None),
        (11, {"reckoned": 10, "wheel": make_wheel(10), "continues": False}, False, None),
    ],
)
def test_the_wheels_judge_a_step_unless_they_lack_a_heading_or_may_have_missed_a_creep(
    step, seen, creeps, jump
):
    seen = sighting(step, **seen)
    seen.creeps = creeps
    assert check(tracker_with(), seen, on_wheels=True) == jump


def test_a_jump_against_the_filter_is_not_counted_again_in_the_sum():
    tracker = tracker_with(position__window=Window((0.2, 0), hint_m=0.1))
    assert check(tracker, sighting(10), miss=9) == 9
    assert tracker.position.window == Window()


@pytest.mark.parametrize(
    ("last", "standing", "sigma_mps"), [((-0.01, 0), "implausible", 4), ((9, 0), "good", 0)]
)
def test_jumps_that_go_on_show_a_stuck_velocity_to_be_false(last, standing, sigma_mps):
    stuck = {"velocity__doppler__speed_repeats": STUCK, "sources__velocity__heard": True}
    check(tracker := after_a_jump(last, **stuck), sighting(10), miss=-8)
    assert tracker.sources.velocity.standing == standing
    assert tracker.motion.kalman.sigma(SPEED) == pytest.approx(sigma_mps, abs=1e-6)


@pytest.mark.parametrize(("last", "sigma_mps"), [((0, 9), 4), ((0, -9), 0)])
def test_a_jump_back_casts_no_doubt_on_the_filters_own_speed(last, sigma_mps):
    check(tracker := after_a_jump(last), sighting(10), miss=8j)
    assert tracker.motion.kalman.sigma(SPEED) == pytest.approx(sigma_mps, abs=1e-6)


@pytest.mark.parametrize(
    ("last", "on_wheels", "blurred"),
    [((-9, 0), False, True), ((-9, 0), True, False), ((9, 0), False, False)],
)
def test_jumps_that_go_on_against_a_velocity_alone_may_be_a_turn(last, on_wheels, blurred):
    check(tracker := after_a_jump(last, sources__velocity__heard=True), sighting(10), -8, on_wheels)
    assert (tracker.motion.kalman.sigma(HEADING) > 0.2) is blurred


@pytest.mark.parametrize(("seconds", "drift_mps"), [(0.2, 8), (2, 4)])
def test_a_lone_jump_is_taken_for_a_drift_over_its_step_or_at_least_a_second(seconds, drift_mps):
    misses(tracker := with_velocity(), 8, seconds)
    assert tracker.position.drift_mps == drift_mps


def test_and_that_drift_may_be_going_on_for_about_3_s():
    misses(tracker := with_velocity(), 8)
    drifts_mps = [misses(tracker, 0) or tracker.position.drift_mps for _ in range(4)]
    assert (drifts_mps[1], drifts_mps[3]) == (8, 0)


@pytest.mark.parametrize(
    ("speed_mps", "changes", "sigma_rad"),
    [(10, {}, 0.07), (-10, {}, 0.07), (1, {}, 0.35), (0.2, {}, 0),
     (10, {"motion__steered": False}, 0), (10, {"position__calm_s": 9}, 0)],
)  # fmt: skip
def test_while_the_positions_keep_jumping_a_course_may_be_out_sideways_by_0_7_m_s(
    speed_mps, changes, sigma_rad
):
    misses(tracker := with_velocity(speed_mps, **{"position__calm_s": 0} | changes), 5)
    assert tracker.motion.kalman.sigma(HEADING) == pytest.approx(sigma_rad, rel=0.3, abs=1e-6)


def test_but_that_is_no_doubt_of_a_heading_that_did_not_come_from_the_course():
    check(tracker := tracker_with(position__calm_s=0), sighting(10), miss=8)
    assert tracker.motion.kalman.sigma(HEADING) < 0.001


@pytest.mark.parametrize(("lag_s", "jumps"), [(0, True), (0.7, False)])
def test_a_velocity_that_lags_may_have_missed_a_change_of_speed(lag_s, jumps):
    tracker = with_velocity(velocity__doppler__lag_s=lag_s)
    assert bool(misses(tracker, 0.6)) is jumps


@pytest.mark.parametrize(
    ("between", "jump"),
    [([], None), ([sighting(0)], 0.2), ([sighting(0, doppler=5)], 0.2)],
)
def test_the_roll_that_a_held_position_missed_is_no_longer_owed_after_a_jump_or_a_lapse(
    between, jump
):
    tracker = with_velocity(0, position__owed=(-0.2, 0), position__window=Window((-0.2, 0), 0.1))
    for seen in between:
        check(tracker, seen)
    assert misses(tracker, 0.2) == jump


def test_what_is_owed_need_not_be_made_up_and_excuses_no_position_that_still_repeats():
    assert misses(with_velocity(0, position__owed=(-0.5, 0)), 0.01) is None
    assert check(with_velocity(0, position__owed=(-0.5, 0)), sighting(0, doppler=-0.5)) == 0.5


def test_a_few_small_misses_add_up_to_a_jump_and_a_change_of_speed_excuses_them():
    def jumps(**changes):
        tracker = with_velocity(0, **changes)
        return [jump for _ in range(2) if (jump := misses(tracker, 0.1, 0.1))]

    assert jumps() == [pytest.approx(0.2, rel=0.02)]
    assert jumps(velocity__doppler__change=(0.2, 0)) == []


def slow_drift(steps, **changes):
    """At 0.14 m/s across the road, which is too slow for the sum of the last seconds."""
    tracker = with_velocity(velocity__doppler__drift_variance=0.1**2, **changes)
    return tracker, [(at, jump) for at in range(1, steps + 1) if (jump := misses(tracker, 0.14j))]


def test_a_slow_drift_is_a_jump_of_its_whole_size_once_it_is_over_a_metre():
    tracker, ((at, jump),) = slow_drift(9)
    assert 1 < abs(jump) == pytest.approx(0.14 * at, abs=0.15)
    assert tracker.position.window.drifting_s > 0
    assert abs(complex(*tracker.position.drift.miss)) < 0.15


def test_while_the_position_is_in_doubt_a_drift_counts_as_soon_as_it_shows():
    _, ((_, jump), *_) = slow_drift(9, position__doubt=Doubt((0, 2), 0, 2))
    assert 0.2 < abs(jump) < 0.9


@pytest.mark.parametrize(("summed_m", "jump_m"), [(0.01, 0.6), (0.7, 0.9)])
def test_of_two_sums_that_show_a_drift_the_larger_is_the_jump(summed_m, jump_m):
    sums = {
        "position__window": Window((0.6, 0), drifting_s=1),
        "position__drift": Drift((summed_m, 0), forgiven_m=0.2),
    }
    assert misses(with_velocity(**sums), 0) == pytest.approx(jump_m)


@pytest.mark.parametrize(
    ("changes", "learns"),
    [({}, True), ({"position__window": Window(drifting_s=5)}, False),
     ({"position__window": Window((0.5, 0))}, False),
     ({"position__drift": Drift((0.45, 0))}, False)],
)  # fmt: skip
def test_the_usual_drift_is_not_learned_while_one_is_suspected(changes, learns):
    tracker = with_velocity(**changes)
    before = tracker.velocity.doppler.drift_variance
    assert misses(tracker, 0) is None
    assert (tracker.velocity.doppler.drift_variance != before) is learns


def test_a_lag_that_is_learned_takes_the_miss_that_it_explains_out_of_the_sums():
    tracker = with_velocity(velocity__doppler__change=(2, 0))
    tracker.velocity.doppler.lag_s = 0.1
    assert misses(tracker, 0.6) is None
    assert tracker.velocity.doppler.lag_s == pytest.approx(0.4, abs=0.02)
    assert tracker.position.window.miss == pytest.approx((0, 0), abs=0.05)
    assert tracker.position.drift.miss == pytest.approx((0, 0), abs=0.05)
    assert tracker.position.drift.forgiven_m == 0


@pytest.mark.parametrize(
    ("speed_mps", "heading_deg", "bearing_deg", "wheels"),
    [(10, 45, 45, "disputed"), (10, 45, 135, "good"), (-2, 45, 135, "good"),
     (10, None, 90, "disputed")],
)  # fmt: skip
def test_jumps_that_go_on_dispute_the_wheels_unless_they_are_across_a_known_heading(
    speed_mps, heading_deg, bearing_deg, wheels
):
    miss = rect(3, math.radians(bearing_deg))
    tracker = after_a_jump((miss.real, miss.imag), motion=moving(speed_mps, heading_deg))
    check(tracker, sighting(10), miss, on_wheels=True)
    assert (tracker.sources.wheels.standing, tracker.sources.yaw_rate) == (wheels, Source())


def test_a_fast_sideways_drift_leaves_the_heading_unknown_in_reverse_too():
    check(tracker := after_a_jump((0, 1), speed_mps=-2), sighting(10), 50j, on_wheels=True)
    assert tracker.motion.kalman.sigma(HEADING) == pytest.approx(math.pi)


def test_beside_a_velocity_a_fast_receivers_position_is_fused_about_once_a_second():
    tracker, fused = with_velocity(), 0
    for _ in range(25):
        misses(tracker, 0, 0.2)
        tracker.motion.kalman.reset(NORTH, 0.1, 1)
        tracker.position.fuse(tracker.motion, sighting(2, 0.2), True, False)
        fused += tracker.motion.kalman.x[NORTH] != 0.1
    assert 4 <= fused <= 6
