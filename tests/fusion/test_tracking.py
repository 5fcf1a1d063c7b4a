"""The tests of a position, what follows from them, and how they reach the sigmas."""

import math
from cmath import rect

import pytest
from msgspec.structs import replace

from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.doubt import Doubt
from escort_agent.fusion.height import Height
from escort_agent.fusion.kalman import EAST, ERROR_EAST, ERROR_NORTH, HEADING, NORTH, SPEED
from escort_agent.fusion.landing import Landing, unmodelled_m
from escort_agent.fusion.position import Position
from escort_agent.fusion.reckoning import Reckoning
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.restart import Findings
from escort_agent.fusion.skew import Skew
from escort_agent.fusion.sources import Source, Sources
from escort_agent.fusion.velocity import Velocity
from escort_agent.fusion.widening import doubts_of, measured_place
from escort_agent.model import geo
from escort_agent.model.reasons import Reason
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import Quality
from support.estimating import START_NS, Trip, moved
from support.sightings import SteadyWheels, make_wheel, moving, sighting, tracker_with

FLOAT = Quality.RTK_FLOAT


def against_velocity(misses_m, seconds=1.0, speed_mps=10, **doppler):
    position, sources = Position(), Sources()
    velocity, jumps = Velocity(Doppler(speed_mps=speed_mps, **doppler), trusted=True), []
    for miss_m in misses_m:
        seen = sighting(speed_mps * seconds + 1j * miss_m, seconds, doppler=speed_mps * seconds)
        jumps.append(position.check(moving(speed_mps), sources, velocity, seen, False, 0))
    return jumps, position, seen


@pytest.mark.parametrize(
    ("sigma_m", "changes"),
    [
        (0.0667, {}),
        (0.0415, {"seconds": 0.5}),
        (0.029, {"speed_mps": 0}),
        (0.3073, {"step_variance": 0.3**2}),
        (0.4055, {"change": (2, 0)}),
    ],
)
def test_a_step_that_the_velocity_misses_by_four_sigmas_is_a_jump(sigma_m, changes):
    assert against_velocity([3.9 * sigma_m], **changes)[0] == [None]
    ((miss, variance),), _, seen = against_velocity([4.1 * sigma_m], **changes)
    assert (miss, math.sqrt(variance)) == pytest.approx((4.1j * sigma_m, sigma_m), rel=0.01)
    wrong_mps = 1.1 * sigma_m / changes.get("seconds", 1)
    assert seen.speed_doubt_mps == pytest.approx(wrong_mps, rel=0.02)
    assert seen.heading_doubt_rad == pytest.approx(
        wrong_mps / (changes.get("speed_mps", 10) or 2), rel=0.02
    )


def test_a_drift_too_slow_for_one_step_shows_in_the_sum():
    jumps, position, _ = against_velocity([0.25] * 12, lessons=60)
    assert sum(jump[0].imag for jump in jumps if jump) + position.window.miss[1] > 0.6 * 3
    assert not any(jumps[:2])


def against_filter(
    miss, on_wheels=False, excused_m=0, position=None, motion=None, sources=None, **seen
):
    position, motion = position or Position(), motion or moving(10)
    motion.kalman.x[:2] = -miss.real, -miss.imag
    seen = sighting(10 + miss, reckoned=10, **seen)
    return position.check(motion, sources or Sources(), Velocity(), seen, on_wheels, excused_m)


@pytest.mark.parametrize(
    ("passes_m", "fails_m", "changes"),
    [
        (3.9, 4.1, {}),
        (0.95, 1.05, {"seconds": 0.5}),
        (0.07, 0.09, {"continues": False}),
        (0.07, 0.09, {"on_wheels": True}),
        (7.9, 8.1, {"on_wheels": True, "excused_m": 2}),
    ],
)
def test_a_step_is_allowed_an_emergency_stop_unless_the_wheels_deny_it(passes_m, fails_m, changes):
    assert against_filter(-passes_m, **changes) is None
    assert against_filter(-fails_m, **changes)[0] == pytest.approx(-fails_m)


@pytest.mark.parametrize(("by_velocity_m", "jumps"), [(16.1, False), (15.9, True)])
def test_a_receiver_that_agrees_with_itself_has_not_jumped(by_velocity_m, jumps):
    assert bool(against_filter(8, doppler=by_velocity_m)) is jumps


@pytest.mark.parametrize(
    ("speed_mps", "blur", "seconds", "sigma_m"),
    [
        (0, {"sigma_mps": 0.2}, 1, 0.104),
        (10, {"sigma_mps": 0.2}, 0.5, 0.209),
        (10, {"sigma_deg": 2}, 1, 0.5),
    ],
)
def test_the_sum_against_the_wheels_allows_for_their_speed_and_heading(
    speed_mps, blur, seconds, sigma_m
):
    def jump(miss_m):
        motion = moving(speed_mps, **blur)
        motion.kalman.reset(NORTH, 0, 100)
        return against_filter(miss_m, True, motion=motion, seconds=seconds)

    assert jump(3.9 * sigma_m) is None
    assert jump(4.1 * sigma_m)[0] == pytest.approx(4.1 * sigma_m)


@pytest.mark.parametrize(
    ("first", "second", "after_s", "speed_mps", "blamed"),
    [
        (3, 3, 2, 10, {"wheels"}),
        (-3, -3, 2, 10, {"wheels"}),
        (-3j, -3j, 2, 10, {"yaw_rate", "antennas"}),
        (3j, 3j, 2, 10, {"yaw_rate", "antennas"}),
        (3j, 3j, 2, -10, {"yaw_rate", "antennas"}),
        (3j, 3j, 2, 0.9, {"wheels"}),
        (3, -3, 2, 10, set()),
        (3j, -3j, 2, 10, set()),
        (9, 9, 3, 10, set()),
        (2, 2, 2, 10, set()),
    ],
)
def test_positions_that_keep_leaving_the_track_put_what_reckoned_it_in_doubt(
    first, second, after_s, speed_mps, blamed
):
    position, motion, turn = Position(), moving(speed_mps, 90), 1j
    motion.steered, sources = False, Sources(antennas=Source(proven=True))
    against_filter(first * turn, True, 0, position, motion, sources)
    against_filter(second * turn, True, 0, position, motion, sources, seconds=after_s)
    assert {
        name for name in sources.status() if getattr(sources, name).standing != "good"
    } == blamed
    assert position.drift_mps == pytest.approx(abs(second) / after_s)
    assert motion.kalman.sigma(SPEED) == pytest.approx(1.5 * ("wheels" in blamed), abs=1e-6)
    assert motion.kalman.sigma(HEADING) == pytest.approx(0.15 * ("antennas" in blamed), abs=1e-6)


@pytest.mark.parametrize("has_velocity", [False, True])
def test_with_no_other_source_they_put_the_filters_own_velocity_in_doubt(has_velocity):
    position, motion, sources = Position(), moving(10), Sources(velocity=Source(heard=has_velocity))
    for _ in range(2):
        against_filter(3, False, 0, position, motion, sources, seconds=0.5)
    assert motion.kalman.sigma(SPEED) == pytest.approx(0 if has_velocity else 6, abs=1e-6)
    speeds_mps = [
        against_filter(0, position=position, seconds=0.5) or position.drift_mps for _ in range(3)
    ]
    assert speeds_mps == [6, 6, 0]


def test_a_float_solution_that_strays_is_distrusted_at_once_and_trusted_again_slowly():
    position, motion = Position(), moving(0)
    position.follow_unrest(motion, Height(surprise=6), sighting())
    assert position.unrest == 0
    position.follow_unrest(motion, Height(surprise=6), sighting(seconds=0.5, quality=FLOAT))
    assert (position.unrest, motion.kalman.p[ERROR_EAST][ERROR_EAST]) == pytest.approx((4, 2))
    position.follow_unrest(motion, Height(), sighting(seconds=9, quality=FLOAT))
    assert position.unrest == pytest.approx(2)
    position.follow_unrest(motion, Height(surprise=1e9), sighting(quality=FLOAT))
    assert 10 < math.sqrt(position.unrest) < 12


def fused(miss_m, speed_mps=10, beside_velocity=False, on_wheels=False, unfused_s=1, **seen):
    """How far a fix to the right turns a filter whose heading is its only doubt."""
    motion = moving(speed_mps)
    motion.kalman.x[EAST], p = -miss_m, motion.kalman.p
    p[EAST][EAST], p[HEADING][HEADING], p[EAST][HEADING], p[HEADING][EAST] = 1, 1e-4, 0.01, 0.01
    Position(unfused_s=unfused_s).fuse(motion, sighting(**seen), beside_velocity, on_wheels)
    return motion


@pytest.mark.parametrize(
    ("miss_m", "changes", "learns"),
    [
        (7.9, {}, True),
        (8.1, {}, False),
        (3.9, {"beside_velocity": True}, True),
        (4.1, {"beside_velocity": True}, False),
        (1, {"beside_velocity": True, "unfused_s": 0.9}, False),
        (1, {"beside_velocity": True, "unfused_s": 0.9, "continues": False}, True),
        (1, {"unfused_s": 0.1}, True),
        (1, {"speed_mps": 0.6}, True),
        (1, {"speed_mps": 0.6, "quality": FLOAT}, False),
        (1, {"speed_mps": -0.8, "quality": FLOAT}, True),
    ],
)
def test_when_a_position_may_correct_the_heading(miss_m, changes, learns):
    assert fused(miss_m, **changes).heading_rad == pytest.approx(0.01 * miss_m * learns, rel=0.01)


@pytest.mark.parametrize(
    ("speed_mps", "changes", "sigma_rad"),
    [(10, {}, 0.035), (0.5, {}, 0.35), (0.5, {"on_wheels": True}, 0.01),
     (10, {"on_wheels": True}, 0.035),
     (10, {"beside_velocity": True}, 0), (10, {"quality": Quality.RTK_FIXED}, 0)],
)  # fmt: skip
def test_rough_positions_alone_never_give_a_sure_heading(speed_mps, changes, sigma_rad):
    motion = fused(0, speed_mps, **{"quality": FLOAT} | changes)
    assert motion.kalman.sigma(HEADING) == pytest.approx(sigma_rad, abs=0.001)


@pytest.mark.parametrize(("miss_m", "gap_s", "doubt_m"), [(9, 2, 2), (3, 2, 0), (9, 1.6, 0)])
def test_the_first_fix_after_a_gap_is_doubted_until_two_more_have_followed(miss_m, gap_s, doubt_m):
    landing, doubts_m = Landing(), []
    for seen in (
        sighting(20 + miss_m, gap_s, reckoned=20, sigmas=(0.5,) * 3),
        sighting(),
        sighting(),
    ):
        assert not landing.follow(seen, None)
        doubts_m.append(landing.doubt_m)
    assert doubts_m == pytest.approx([doubt_m, doubt_m, 0])


@pytest.mark.parametrize(("jump", "undone"), [(-3.1j, True), (-2.9j, False), (10j, False)])
def test_a_jump_back_towards_the_reckoned_place_ends_that(jump, undone):
    landing = Landing()
    landing.follow(sighting(10j, 2, reckoned=0), None)
    assert landing.follow(sighting(), jump) is undone
    assert (landing.doubt_m == 0) is undone


@pytest.mark.parametrize(
    ("history", "seconds", "suspect_at", "stuck_at"),
    [([0] * 38, 0.5, 1, 2), ([0] * 38, 0.25, 1, 4), ([0, 0, 0, 0, 1] * 20 + [0], 0.5, 2, 5),
     ([0, 1] * 20 + [0], 1, None, None), ([], 1, None, None)],
)  # fmt: skip
def test_a_value_is_stuck_once_it_has_repeated_more_than_its_digits_explain(
    history, seconds, suspect_at, stuck_at
):
    repeats, suspect, stuck = Repeats(), [], []
    for same in history:
        repeats.follow(same, True, seconds)
    assert not repeats.is_suspect
    for count in range(1, 20):
        repeats.follow(True, True, seconds)
        suspect += [count] * repeats.is_suspect
        stuck += [count] * repeats.is_stuck
    assert (min(suspect, default=None), min(stuck, default=None)) == (suspect_at, stuck_at)
    share = repeats.share
    repeats.follow(True, False, seconds)
    assert (repeats.is_stuck, repeats.share) == (False, share)


def skew_deg(out_deg, speed_mps=10, turn_dps=0, by_positions=False, forward_m=0, steps=40, **seen):
    skew, motion, turn_rad = (
        Skew(),
        moving(speed_mps, forward_m=forward_m),
        math.radians(turn_dps / 2),
    )
    for count in range(steps):
        says_rad = 1 + count * turn_rad + math.radians(out_deg)
        step = complex(speed_mps / 2, forward_m * turn_rad) * rect(1, 1 + (count + 0.5) * turn_rad)
        sight = sighting(step * by_positions, 0.5, doppler=step * (not by_positions), **seen)
        skew.follow(motion, sight, says_rad, says_rad + turn_rad, by_positions)
    return math.degrees(skew.angle_rad)


@pytest.mark.parametrize(
    ("out_deg", "changes", "shown_deg"),
    [
        (1, {}, 0),
        (4, {}, 2.82),
        (-4, {"speed_mps": -10}, 2.82),
        (4, {"by_positions": True}, 2.86),
        (9, {"by_positions": True, "quality": FLOAT}, 6.8),
        (4, {"steps": 1}, 2.42),
        (4, {"speed_mps": 0.9}, 0),
        (4, {"continues": False}, 0),
        (35, {}, 0),
        (0, {"turn_dps": 10, "forward_m": 9}, 0),
        (9, {"turn_dps": 10, "forward_m": 3}, 2.55),
    ],
)
def test_askew_antennas_show_beyond_what_sideslip_turns_and_noise_explain(
    out_deg, changes, shown_deg
):
    assert skew_deg(out_deg, **changes) == pytest.approx(shown_deg, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "added"),
    [
        (
            {
                "position__doubt__size_m": 3,
                "position__window__hint_m": 1,
                "position__drift__hint_m": 2,
            },
            (5, 10),
        ),
        (
            {"height__doubt__size_m": 3, "height__window__hint_m": 2, "height__hint_m": 1},
            (2.5, 5),
        ),
        ({"landing__doubt_m": 2, "position__doubt__size_m": 1}, (3, 6)),
        ({"stall__hidden_m": 30}, (20, 2.4)),
    ],
)
def test_each_doubt_widens_all_three_sigmas(changes, added):
    place = measured_place(tracker_with(**changes), sighting(sigmas=(1, 2, 3)))
    expected = math.hypot(1, added[0]), math.hypot(2, added[0]), math.hypot(3, added[1])
    assert (place.north_m, place.east_m, place.up_m) == pytest.approx(expected)


def test_so_do_a_poor_solution_just_before_and_an_error_that_the_filter_has_seen():
    place = measured_place(tracker_with(integrity__carried_m=2), sighting(height_ambiguity_m=3))
    assert (place.north_m, place.east_m, place.up_m) == (2, 2, 5)
    tracker = tracker_with()
    tracker.motion.kalman.x[ERROR_NORTH:] = 3, 4
    assert measured_place(tracker, sighting(sigmas=(4, 4, 8), quality=FLOAT)).north_m == 5
    assert measured_place(tracker, sighting(sigmas=(4, 4, 8))).north_m == 4


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (0, 0, False)),
        ({"sources__height__standing": "disputed"}, (0, 0, True)),
        ({"sources__position__standing": "disputed"}, (0, 0, True)),
        ({"stall__hidden_m": 0.5}, (0.1, 0, False)),
        ({"stall__hidden_m": 0.6, "motion__steered": False}, (0, 0, True)),
        (
            {"position__drift_mps": 10, "speed_mps": -10, "odometry__driving": True},
            (math.pi / 4, 10, False),
        ),
        ({"position__drift_mps": 1, "speed_mps": 0}, (math.pi / 4, 1, False)),
        ({"position__drift_mps": 1, "speed_mps": 0, "odometry__driving": True}, (0, 1, False)),
    ],
)
def test_what_casts_doubt_on_heading_and_speed_and_what_disputes_the_position(changes, expected):
    doubts = doubts_of(tracker_with(**changes), sighting())
    assert (doubts.turn_rad, doubts.speed_mps, doubts.disputed) == pytest.approx(expected)


@pytest.mark.parametrize(
    "trouble",
    [
        {"position__window__hint_m": 0.1},
        {"height__doubt__size_m": 0.1},
        {"stall__claimed_m": 0.1},
        {"landing__doubt_m": 0.1},
        {"velocity__trusted": False},
        *(
            {f"sources__{name}": Source("disputed", heard=True)}
            for name in ("wheels", "yaw_rate", "antennas")
        ),
    ],
)
def test_any_doubt_bars_the_short_cut(trouble):
    calm = {"velocity__trusted": True, "sources__wheels": Source("outvoted")}
    assert tracker_with(**calm).is_calm
    assert not tracker_with(**calm | trouble).is_calm


@pytest.mark.parametrize(
    ("doubt_m", "sigma_m", "disputed"),
    [(0.5, 0.02, False), (0.52, 0.02, True), (5, 2, False), (5.1, 2, True)],
)
def test_a_doubt_disputes_the_position_once_it_matters(doubt_m, sigma_m, disputed):
    tracker = tracker_with(0, position__doubt=Doubt((doubt_m, 0), 0, doubt_m))
    tracker.on_fix(sighting(sigmas=(sigma_m,) * 3), False, False)
    assert (tracker.sources.position.standing == "disputed") is disputed


@pytest.mark.parametrize(
    ("speed_mps", "quality", "lasts_s"),
    [(0.9, FLOAT, 720), (-1.1, FLOAT, 180), (0, Quality.RTK_FIXED, 180)],
)
def test_it_fades_four_times_as_slowly_while_parked_without_an_rtk_fix(speed_mps, quality, lasts_s):
    tracker = tracker_with(speed_mps, position__doubt=Doubt((900, 0), 0, 900))
    tracker.on_fix(sighting(1e-3, 1.5, quality=quality), False, False)
    assert 900 / (900 - tracker.position.doubt.size_m) == pytest.approx(lasts_s, rel=0.02)


@pytest.mark.parametrize(
    ("unwatched_s", "extra_m", "sigma_rad", "confirmed"),
    [
        (1.6, 5, 0, True),
        (5, 5.07, 0.1, True),
        (5.1, 0, 0, False),
        (15, 0, 0, False),
        (15.1, 0, math.pi, False),
    ],
)
def test_after_a_gap_that_no_wheels_watched(unwatched_s, extra_m, sigma_rad, confirmed):
    tracker = tracker_with(unwatched_s=unwatched_s, motion__steered=False)
    tracker.on_fix(sighting(20 + extra_m, unwatched_s, reckoned=20, continues=False), False, False)
    assert tracker.motion.kalman.sigma(HEADING) == pytest.approx(sigma_rad, abs=0.001)
    assert (tracker.confirmed, tracker.unwatched_s) == (confirmed, 0)


@pytest.mark.parametrize(
    ("course_deg", "speed_mps", "miss_m", "jumps"),
    [
        (150, 5, 19, False),
        (150, 5, 21, True),
        (90, 5, 2, True),
        (150, 0.9, 19, True),
        (None, 5, 19, True),
    ],
)
def test_a_bend_that_the_course_shows_after_a_gap_excuses_a_miss(
    course_deg, speed_mps, miss_m, jumps
):
    tracker = tracker_with(sources__velocity=Source("outvoted"))
    tracker.motion.kalman.x[NORTH] = miss_m
    seen = sighting(
        40j - miss_m, 4, reckoned=40j, continues=False, course_deg=course_deg, speed_mps=speed_mps
    )
    tracker.on_fix(seen, False, False)
    assert bool(tracker.position.doubt.size_m) is jumps


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("has_velocity", [False, True])
def test_disputed_wheels_with_no_third_source_put_the_positions_in_doubt_too(way, has_velocity):
    tracker = tracker_with(
        way * 10, sources__wheels=Source("disputed", heard=True), odometry__raw_mps=13
    )
    velocity = {"speed_mps": 10, "course_deg": 90 - way * 90} if has_velocity else {}
    tracker.on_fix(seen := sighting(way * 5, 0.5, wheel=make_wheel(13), **velocity), False, False)
    assert seen.speed_doubt_mps == pytest.approx(3)
    assert tracker.position.doubt.offset == pytest.approx((0 if has_velocity else -way * 1.5, 0))


@pytest.mark.parametrize(
    ("climb_m", "fix", "held_back"),
    [(2.1, {}, True), (-2.1, {}, True), (1.9, {}, False), (90, {"sigmas": (None,) * 3}, True),
     (90, {"sigmas": (2, 2, 4)}, True), (90, {"sigmas": (2, 2, None)}, False)],
)  # fmt: skip
def test_a_jump_in_height_counts_half_and_only_from_a_precise_receiver(climb_m, fix, held_back):
    tracker = tracker_with(0)
    tracker.on_fix(sighting(elevation_m=climb_m, **fix), False, False)
    assert (tracker.integrity.jumped_s is not None) is held_back


@pytest.mark.parametrize(
    ("seconds", "asked_s"), [(0.34, [0.1, 0.2, 0.34]), (0.25, [0.1, 0.2, 0.25])]
)
def test_the_wheels_move_the_filter_on_in_steps_of_100_ms(seconds, asked_s):
    tracker, reckoning, wheels = tracker_with(odometry__raw_mps=10), Reckoning(), SteadyWheels(10)
    reckoning.advance(tracker, ns(seconds), wheels, alone=False)
    assert (wheels.asked_s, tracker.unwatched_s) == (asked_s, 0)
    assert (reckoning.take(), reckoning.take()) == (pytest.approx((10 * seconds,) * 2), (0, 0))


@pytest.mark.parametrize(("seconds", "lost"), [(15.5, False), (16, True), (1000, True)])
def test_after_15_s_with_no_source_the_vehicle_could_be_anywhere_in_reach(seconds, lost):
    tracker = tracker_with()
    Reckoning().advance(tracker, ns(seconds), None, alone=True)
    assert (tracker.unwatched_s, tracker.motion.oriented) == (pytest.approx(seconds), not lost)
    assert seconds < 1000 or 25_000 < tracker.motion.kalman.sigma(NORTH) < 35_000


def restarted(off_s, moved_m=0, offset_deg=0, **before):
    findings = Findings.of(tracker_with(**before), START_NS, 0, 0)
    tracker, (latitude_deg, _) = (
        tracker_with(antennas__offset_deg=offset_deg),
        geo.moved(0, 0, moved_m, 0),
    )
    findings.resume(tracker, START_NS + ns(off_s), sighting(latitude_deg=latitude_deg))
    return tracker


@pytest.mark.parametrize(("off_s", "same_solution"), [(60, True), (-60, True), (61, False)])
def test_a_doubt_outlives_a_restart_and_fades_meanwhile(off_s, same_solution):
    tracker = restarted(off_s, height__doubt=Doubt((100, 0), 0, 100), stall__hidden_m=7)
    assert tracker.height.doubt.size_m == pytest.approx(71, abs=0.5)
    assert (tracker.integrity.carries_on, tracker.stall.hidden_m) == (
        same_solution,
        7 * same_solution,
    )


@pytest.mark.parametrize(("moved_m", "doubt_m"), [(100.05, 0), (100.1, 100.1)])
def test_a_move_during_a_restart_that_no_vehicle_could_make_is_a_jump(moved_m, doubt_m):
    tracker = restarted(2, moved_m, stall__hidden_m=7)
    assert (tracker.position.doubt.size_m, tracker.stall.hidden_m) == (pytest.approx(doubt_m), 0)


@pytest.mark.parametrize(
    ("source", "offset_deg", "proven"),
    [(Source(proven=True), 0, True), (Source(proven=True), 90, False), (Source(), 0, False),
     (Source("disputed", proven=True), 0, False)],
)  # fmt: skip
def test_antennas_stay_proven_over_a_restart_with_the_same_mounting(source, offset_deg, proven):
    assert restarted(5, 0, offset_deg, sources__antennas=source).sources.antennas.proven is proven


SHORT = [(8, 9, 0)]


@pytest.mark.parametrize(("jump_m", "held_s"), [(1, 0), (1.2, 2)])
def test_a_jump_of_a_metre_and_four_sigmas_is_withheld_for_2_s(jump_m, held_s):
    trip = Trip(SHORT, rate_hz=2, fix=lambda at, fix: moved(fix, east_m=jump_m * (at >= 5)))
    assert sum(each.state is Reason.POSITION_JUMP for each in trip.moments) / 2 == held_s
    assert trip[7].state.sigma_north_m == pytest.approx(jump_m, rel=0.05)


def test_coasting_holds_the_height_keeps_the_last_doubt_and_ends_on_time():
    trip = Trip(
        SHORT, rate_hz=1, coast_seconds=2, fix=lambda at, fix: moved(fix, east_m=0.8 * (at >= 6))
    )
    last = trip[7].state
    states = [trip.estimator.coast_to(START_NS + ns(at), trip) for at in (8, 9, 9.01)]
    assert (states[1].elevation_m, states[1].disputed, states[2]) == (last.elevation_m, True, None)
    assert states[1].sigma_up_m == pytest.approx(math.hypot(last.sigma_up_m, 0.08 * 18), rel=0.01)
    assert last.sigma_north_m <= min(states[0].sigma_north_m, states[0].sigma_east_m) < 1


@pytest.mark.parametrize(("at_s", "usable"), [(7.5, False), (8.5, True)])
def test_a_late_fix_for_a_moment_that_coasting_has_passed_is_not_used(at_s, usable):
    trip = Trip(SHORT, rate_hz=1, coast_seconds=2)
    trip.estimator.coast_to(START_NS + ns(8), trip)
    fix = moved(trip.estimator.fix, *geo.north_east(trip[7].truth.heading_deg, 9 * (at_s - 7)))
    state = trip.estimator.on_fix(START_NS + ns(at_s), START_NS + ns(at_s), fix, trip)
    assert (state is not Reason.SETTLING) is usable


@pytest.mark.parametrize(("rate_hz", "short_cut"), [(5, False), (10, True)])
def test_only_a_receiver_above_5_hz_takes_the_short_cut(rate_hz, short_cut):
    estimator = Trip([(3.4, 9, 0)], rate_hz=rate_hz, can=False).estimator
    assert (estimator.period_ns, estimator.steady is not None) == (ns(1 / rate_hz), short_cut)


@pytest.mark.parametrize(
    ("factor", "slipping"), [(1, False), (1.06, False), (1.2, True), (0.8, True)]
)
def test_the_state_tells_of_slip_and_gives_the_yaw_rate_anticlockwise(factor, slipping):
    def slips(at, wheel):
        return replace(wheel, speed_mps=wheel.speed_mps * (factor if at > 6 else 1))

    moment = Trip([(4, 9, 0), (4, 9, 40)], rate_hz=2, wheel=slips)[7]
    assert moment.state.slipping is slipping
    assert moment.state.yaw_rate_dps == pytest.approx(moment.truth.yaw_rate_dps, abs=0.5)


@pytest.mark.parametrize("way", [1, -1])
def test_a_velocity_in_doubt_leaves_the_heading_as_unsure_in_reverse_as_forward(way):
    motion = moving(way * 4)
    motion.doubt_velocity(4)
    assert motion.kalman.sigma(HEADING) == pytest.approx(math.pi / 4)


@pytest.mark.parametrize(
    ("miss_m", "changes", "surprise"), [(3, {}, 3.5), (1, {}, 0), (3, {"on_wheels": True}, 0)]
)
def test_a_step_beyond_what_a_driver_explains_counts_as_straying(miss_m, changes, surprise):
    against_filter(miss_m, position=(position := Position()), **changes)
    assert position.surprise == pytest.approx(surprise, abs=0.01)


@pytest.mark.parametrize(("miss_m", "doubt_mps"), [(0.19, 0), (0.25, 0.05), (0.9, 0.7)])
def test_a_miss_of_over_three_sigmas_already_casts_doubt_on_the_speed(miss_m, doubt_mps):
    assert against_velocity([miss_m])[2].speed_doubt_mps == pytest.approx(doubt_mps, abs=0.001)


def test_a_bend_in_the_step_excuses_the_position_and_not_the_speed():
    jumps, _, seen = against_velocity([1.2], step_variance=0.5**2, bend_m=0.5)
    assert (jumps, seen.speed_doubt_mps) == ([None], pytest.approx(1, abs=0.001))


@pytest.mark.parametrize(
    ("step_m", "unwatched_s", "steered", "sigma_m"),
    [(40, 4, False, 0.4), (30, 4, False, 0.4), (44, 4, False, 1.077), (90, 4, False, 3.027),
     (90, 0, False, 0.4), (40, 4, True, 10.008)],
)  # fmt: skip
def test_a_gap_excuses_a_share_of_its_length_pulling_away_and_a_bend(
    step_m, unwatched_s, steered, sigma_m
):
    seen = sighting(step_m, 4, reckoned=40, course_deg=90, speed_mps=1.1)
    assert unmodelled_m(seen, steered, unwatched_s) == pytest.approx(sigma_m, abs=0.001)


@pytest.mark.parametrize(
    ("changes", "seen", "grade"),
    [
        ({}, {"reckoned": 4}, 0.01),
        ({"speed_mps": -10}, {"reckoned": 4}, -0.01),
        ({}, {"reckoned": 20}, 0.005),
        ({"odometry__driving": True}, {"wheel": make_wheel(25)}, 0.004),
        ({"odometry__driving": True, "unwatched_s": 0.5}, {"wheel": make_wheel(25)}, 0.01),
        ({"motion__oriented": False}, {"reckoned": 0, "step": 40}, 0.0025),
        (
            {"position__drift_mps": 1, "position__drift_lasts_s": 9},
            {"step": 40, "reckoned": 4},
            0.0025,
        ),
    ],
)
def test_the_grade_is_reckoned_over_the_least_noisy_distance(changes, seen, grade):
    tracker = tracker_with(motion__steered=False, **changes)
    tracker.motion.kalman.reset(NORTH, 0, 1e4)
    tracker.motion.kalman.reset(SPEED, tracker.motion.speed_mps, 1e3 * ("wheel" in seen))
    tracker.on_fix(sighting(**{"step": 10, "elevation_m": 0.1} | seen), False, False)
    assert tracker.height.grade == pytest.approx(grade)


@pytest.mark.parametrize(("step_m", "doubt_mps"), [(10.07, 0), (10.5, 0.427), (9.5, 0.427)])
def test_with_no_velocity_a_step_unlike_the_wheels_casts_doubt_on_the_speed(step_m, doubt_mps):
    tracker = tracker_with(odometry__driving=True, odometry__raw_mps=10)
    tracker.on_fix(seen := sighting(step_m, wheel=make_wheel(10)), False, False)
    assert seen.speed_doubt_mps == pytest.approx(doubt_mps, abs=0.001)
    assert tracker.sources.wheels.ratio == tracker.sources.position.ratio == 0


def test_a_frozen_fix_fails_its_test_and_teaches_nothing():
    tracker = tracker_with(0)
    tracker.on_fix(sighting(speed_mps=5, course_deg=0), False, False)
    position = tracker.sources.position
    assert (position.standing, position.ratio > 1) == ("disputed", True)
    assert (tracker.unwatched_s, tracker.motion.speed_mps) == (1, 0)


def test_beginning_again_forgets_the_sums_and_the_place():
    tracker = tracker_with(position__window__miss=(1, 0), height__window__miss=(1, 0))
    tracker.motion.kalman.x[NORTH], tracker.chords.steps = 50, [(1, 1, 1)]
    tracker.begin(sighting(elevation_m=9))
    assert (tracker.position.window.miss, tracker.height.window.miss) == ((0, 0), (0, 0))
    assert (tracker.confirmed, tracker.chords.steps, tracker.height.elevation_m) == (False, [], 9)
    assert (tracker.motion.kalman.x[NORTH], tracker.motion.kalman.sigma(NORTH)) == pytest.approx(
        (0, 0.02), abs=1e-3
    )


def test_a_step_that_the_first_fix_does_not_bear_out_is_no_drift():
    tracker = tracker_with(confirmed=False)
    tracker.motion.kalman.x[NORTH] = 30
    tracker.on_fix(sighting(10), False, False)
    assert (tracker.confirmed, tracker.position.drift_mps, tracker.position.doubt.size_m) == (
        False,
        0,
        0,
    )


@pytest.mark.parametrize(
    ("rolled_m", "moves_m", "is_jump"),
    [(0.2, [0.3], False), (0.2, [0.5], True), (0, [0.3], True), (0.2, [0.01, 0.3], True)],
)
def test_a_held_position_may_make_up_for_the_roll_that_it_missed(rolled_m, moves_m, is_jump):
    position, sources = Position(), Sources()
    velocity = Velocity(Doppler(speed_mps=0, step_variance=0.05**2), trusted=True)
    jumps = [
        position.check(moving(0), sources, velocity, sighting(step, 1, doppler=by), False, 0)
        for step, by in [(0, rolled_m), (0, 0), *((move_m, 0) for move_m in moves_m)]
    ]
    assert list(map(bool, jumps)) == [False] * (len(jumps) - 1) + [is_jump]


@pytest.mark.parametrize(("miss_m", "doubt_mps"), [(0.19, 0), (0.25, 0.05)])
def test_a_miss_of_over_three_sigmas_already_puts_the_speed_in_doubt(miss_m, doubt_mps):
    jumps, _, seen = against_velocity([miss_m])  # The step's sigma is 0.0667 m.
    assert jumps == [None]
    assert seen.speed_doubt_mps == pytest.approx(doubt_mps, abs=0.002)
