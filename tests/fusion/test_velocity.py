"""The receiver's velocity, and the positions that stand in where it gives none."""

import math

import pytest

from escort_agent.fusion.chords import Chords
from escort_agent.fusion.doppler import Doppler
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.kalman import HEADING, SPEED
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.repeats import Repeats
from escort_agent.fusion.sources import Source, Sources
from escort_agent.fusion.velocity import Velocity
from escort_agent.fusion.velocity_reading import Reading
from escort_agent.model import geo
from escort_agent.model.vehicle_state import Quality
from support.sightings import heading_deg, known, make_wheel, moving, sighting

PLAIN = Quality.AUTONOMOUS


def followed(*velocities, seconds=1.0, **fields):
    doppler = Doppler(**fields)
    for speed_mps, course_deg in velocities:
        doppler.follow(
            seen := sighting(seconds=seconds, speed_mps=speed_mps, course_deg=course_deg)
        )
    return doppler, seen


@pytest.mark.parametrize(
    ("velocities", "changes", "step"),
    [
        ([(4, 90), (6, 90)], {"seconds": 0.5}, 2.5j),
        ([(4, 0), (4, 90)], {}, 2 + 2j),
        ([(4, 0), (6, 0)], {"lag_s": 0.25}, 5.5),
        ([(0.19, None), (1, 0)], {}, 0.5),
        ([(0.21, None), (1, 0)], {}, None),
        ([(1, 0), (None, None)], {}, None),
        ([(1, 0), (1, 0)], {"seconds": 1.6}, 1.6),
        ([(1, 0), (1, 0)], {"seconds": 1.7}, None),
    ],
)
def test_the_step_by_the_velocity_needs_both_ends_and_no_gap(velocities, changes, step):
    assert followed(*velocities, **changes)[1].doppler == (step and pytest.approx(step))


@pytest.mark.parametrize(("change_mps", "leaps"), [(6.5, False), (6.6, True), (-6.6, True)])
def test_a_speed_cannot_change_by_more_than_grip_allows(change_mps, leaps):
    assert followed((10, 0), (10 + change_mps, 0), seconds=0.5)[0].leaps is leaps


@pytest.mark.parametrize(
    ("speeds_mps", "now_mps"), [([4, 5, 6], 6.5), ([4, 8], 9 + 1), ([12, 6], 4), ([2, 0.5], 0)]
)
def test_a_lagging_speed_is_brought_up_to_date_within_reason(speeds_mps, now_mps):
    seconds = 0.5 if 8 in speeds_mps else 1
    doppler, seen = followed(*[(each, 0) for each in speeds_mps], seconds=seconds, lag_s=0.5)
    assert doppler.speed(seen)[0] == pytest.approx(now_mps)


@pytest.mark.parametrize(
    ("fields", "stated_mps", "sigma_mps"),
    [
        ({}, 0.01, 0.05),
        ({}, 0.3, 0.3),
        ({"acceleration_mps2": 2}, None, 0.403),
        ({"lag_s": 0.4}, None, 0.206),
    ],
)
def test_the_speeds_sigma_covers_an_unknown_lag(fields, stated_mps, sigma_mps):
    variance = Doppler(**fields).speed(sighting(sigma_speed_mps=stated_mps))[1]
    assert math.sqrt(variance) == pytest.approx(sigma_mps, rel=0.01)


def taught(seconds, lag_s=0.0, drift_mps=0.0, swing_mps=1.0, mean_mps=10.0, calm=True):
    """At 2 Hz, behind a vehicle whose speed swings about its mean."""
    doppler = Doppler()
    for count in range(2 * seconds + 1):
        at = count / 2
        step = (mean_mps + drift_mps * 1j) / 2 + swing_mps * (math.cos(at - 0.5) - math.cos(at))
        speed_mps = mean_mps + swing_mps * math.sin(at - lag_s)
        doppler.follow(seen := sighting(step, 0.5, speed_mps=speed_mps, course_deg=0))
        if count:
            doppler.learn(seen, calm)
    return doppler


@pytest.mark.parametrize(("lag_s", "learned_s"), [(0, 0), (0.4, 0.4), (0.95, 0.7), (-0.3, -0.01)])
def test_a_lag_is_learned_up_to_0_7_s(lag_s, learned_s):
    doppler = taught(20, lag_s)
    assert doppler.lag_s == pytest.approx(learned_s, abs=0.03)
    assert 0.01 < math.sqrt(doppler.lag_variance) < 0.07


def test_a_steady_speed_teaches_no_lag():
    assert taught(9, 0.4, swing_mps=0.3).lag_s == 0


@pytest.mark.parametrize(
    ("changes", "least_mps", "most_mps"),
    [({}, 0, 0.02), ({"drift_mps": 0.2}, 0.12, 0.14),
     ({"drift_mps": 0.2, "calm": False}, 0.06, 0.06),
     ({"drift_mps": 0.2, "mean_mps": 0.3}, 0.06, 0.06),
     ({"drift_mps": 0.2, "mean_mps": 0}, 0.06, 0.06)],
)  # fmt: skip
def test_the_usual_drift_is_learned_only_while_driving_calmly(changes, least_mps, most_mps):
    assert least_mps <= taught(30, swing_mps=0, **changes).drift_variance ** 0.5 <= most_mps


def checked(motion, on_wheels=False, velocity=None, sources=None, step=0j, **seen):
    velocity, seen = velocity or Velocity(), sighting(step, **seen)
    sources = sources or Sources(wheels=Source(heard=on_wheels))
    velocity.doppler.follow(seen)
    velocity.check(motion, sources, Odometry(driving=on_wheels), known(), seen)
    return sources, seen


@pytest.mark.parametrize(
    ("speed_mps", "quality", "on_wheels", "used"),
    [(0.39, Quality.RTK_FLOAT, False, False), (0.41, Quality.RTK_FLOAT, False, True),
     (0.89, PLAIN, False, False), (0.91, PLAIN, False, True), (0.41, PLAIN, True, True)],
)  # fmt: skip
def test_the_course_is_used_above_a_speed_that_multipath_does_not_give(
    speed_mps, quality, on_wheels, used
):
    motion = moving(speed_mps, None)
    _, seen = checked(motion, on_wheels, speed_mps=speed_mps, course_deg=70, quality=quality)
    assert (motion.oriented, heading_deg(motion)) == (used, pytest.approx(70 * used))
    assert seen.speed_doubt_mps == (speed_mps if quality is PLAIN and not on_wheels else 0)
    if used:
        assert motion.kalman.sigma(HEADING) == pytest.approx(0.05 / speed_mps, rel=0.01)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("lag_s", [0, 0.3])
def test_an_antennas_own_velocity_in_a_turn_agrees_with_the_vehicles(way, lag_s):
    motion = moving(way * 5, 30, sigma_mps=1, sigma_deg=20, forward_m=3, right_m=1)
    motion.turn_rate, motion.steered = 0.4, False
    own = complex(way * 5 - 0.4 * 1, 0.4 * 3)
    course_deg = 30 + math.degrees(math.atan2(own.imag, own.real) - 0.4 * lag_s)
    checked(
        motion, velocity=Velocity(Doppler(lag_s=lag_s)), speed_mps=abs(own), course_deg=course_deg
    )
    assert (motion.speed_mps, heading_deg(motion)) == pytest.approx((way * 5, 30))
    assert motion.kalman.sigma(SPEED) < 0.2


@pytest.mark.parametrize(
    ("speed_mps", "course_deg", "stated", "good"),
    [(10.19, 0, {}, True), (10.21, 0, {}, False), (9.79, 0, {}, False), (10, 1.6, {}, True),
     (10, 1.7, {}, False), (10, 7, {"sigma_course_deg": 2}, True),
     (10, 7, {"sigma_speed_mps": 0.35}, True)],
)  # fmt: skip
def test_a_velocity_beyond_its_gate_is_disputed_and_its_story_covered(
    speed_mps, course_deg, stated, good
):
    sources, seen = checked(moving(10), speed_mps=speed_mps, course_deg=course_deg, **stated)
    assert sources.velocity.standing == ("good" if good else "disputed")
    assert math.degrees(seen.heading_doubt_rad) == pytest.approx(0 if good else course_deg)
    assert seen.speed_doubt_mps == pytest.approx(
        0 if good else 10 if course_deg else abs(speed_mps - 10)
    )


@pytest.mark.parametrize(("course_deg", "along_mps"), [(90, 2), (31, 1.03), (29, None), (270, -2)])
def test_a_velocity_across_the_heading_shows_no_direction(course_deg, along_mps):
    seen = sighting(speed_mps=2, course_deg=course_deg)
    assert Velocity().forward_mps(moving(0, 90), seen) == (
        along_mps and pytest.approx(along_mps, abs=0.01)
    )
    assert Velocity().forward_mps(moving(0, 90), sighting(speed_mps=0.19, course_deg=90)) is None


@pytest.mark.parametrize(
    ("stated", "step", "out"),
    [(8, 8, {"wheels"}), (8, 10, {"velocity"}), (0.19, 0.19, set()), (0.3, 0.3, {"wheels"}),
     (8, 0, {"wheels"}),
     (9.6 + 2.8j, 9.6 + 2.8j, {"yaw_rate", "antennas"}), (9.6 + 2.8j, 10, {"velocity"})],
)  # fmt: skip
def test_the_positions_decide_between_the_velocity_and_the_vehicles_own_sensors(stated, step, out):
    motion, velocity = moving(10), Velocity()
    sources = Sources(wheels=Source(heard=True), antennas=Source(heard=True, proven=True))
    motion.steered, says = (
        False,
        {"speed_mps": abs(stated), "course_deg": geo.bearing_deg(stated.real, stated.imag)},
    )
    velocity.doppler.follow(sighting(**says))
    checked(motion, True, velocity, sources, step, reckoned=10, wheel=make_wheel(10), **says)
    assert {name for name in sources.status() if getattr(sources, name).dismissed} == out
    won = bool(out - {"velocity"})
    assert velocity.trusted is won
    expected = tuple(says.values()) if won else (10, 0)
    assert (motion.speed_mps, heading_deg(motion)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("step", "out"), [(10, "wheels"), (12, "velocity")])
def test_and_between_it_and_wheels_that_are_already_in_dispute(step, out):
    velocity, sources = Velocity(), Sources(wheels=Source("disputed", heard=True))
    velocity.doppler.follow(sighting(speed_mps=10, course_deg=0))
    checked(
        moving(10), False, velocity, sources, step, wheel=make_wheel(12), speed_mps=10, course_deg=0
    )
    standings = {"wheels": sources.wheels.standing, "velocity": sources.velocity.standing}
    assert standings == {"wheels": "good", "velocity": "good"} | {out: "outvoted"}
    assert velocity.trusted is (out == "wheels")


@pytest.mark.parametrize("way", [1, -1])
def test_one_clear_step_of_an_rtk_fix_gives_speed_and_heading(way):
    motion = moving(way * 0.01, None)
    assert Chords().follow(motion, Direction(), sighting(2j, 0.2), False, 0)
    assert (motion.speed_mps, heading_deg(motion)) == pytest.approx((way * 10, 180 - way * 90))
    assert motion.kalman.sigma(SPEED) == pytest.approx(0.29, abs=0.01)
    assert math.degrees(motion.kalman.sigma(HEADING)) == pytest.approx(1.43, abs=0.05)


@pytest.mark.parametrize(
    ("speed_mps", "unrest", "steps"), [(10, 0, 4), (0.5, 0, None), (10, 19, 7)]
)
def test_a_rough_fix_needs_a_second_and_a_chord_of_three_sigmas(speed_mps, unrest, steps):
    motion, chords, oriented = moving(0, None), Chords(), []
    for _ in range(20):
        chords.follow(
            motion, Direction(), sighting(speed_mps / 4, 0.25, quality=PLAIN), False, unrest
        )
        oriented.append(motion.oriented)
    assert (oriented.index(True) + 1 if any(oriented) else None) == steps
    assert 0 < motion.speed_mps <= speed_mps + 1e-9


@pytest.mark.parametrize(("known_mps", "agrees"), [(8.9, True), (8.8, False), (11.2, False)])
def test_a_chord_that_contradicts_a_known_speed_replaces_it(known_mps, agrees):
    motion = moving(known_mps, None)
    assert Chords().follow(motion, Direction(), sighting(2, 0.2), True, 0) is agrees
    assert motion.speed_mps == pytest.approx(known_mps if agrees else 10)


@pytest.mark.parametrize(("known_mps", "oriented"), [(0, False), (0.09, False), (0.11, True)])
def test_a_drifting_position_gives_no_heading_to_a_vehicle_that_stands(known_mps, oriented):
    motion = moving(known_mps, None)
    assert Chords().follow(motion, Direction(), sighting(0.2), True, 0)
    assert motion.oriented is oriented


@pytest.mark.parametrize(
    ("velocities", "seconds", "turn_dps"),
    [([(5, 355), (5, 5)], 1, 10), ([(5, 5), (5, 355), (5, 350)], 0.5, -10), ([(5, 0),
     (5, 3)], 0.1, 10),
     ([(5, 80), (5, 0)], 1, -45.84), ([(5, 0), (5, 80)], 1, 45.84), ([(5, 0), (5, 100)], 1, 0),
     ([(1, 0), (5, 10)], 1, 0),
     ([(5, 0), (5, 10)], 1.7, 0), ([(5, 0), (5, 10), (5, None)], 1, 0)],
)  # fmt: skip
def test_the_courses_turn_rate_is_followed_up_to_full_lock(velocities, seconds, turn_dps):
    doppler, _ = followed(*velocities, seconds=seconds)
    assert math.degrees(doppler.turn_rate) == pytest.approx(turn_dps, abs=0.01)


@pytest.mark.parametrize(("change_mps", "abrupt_mps"), [(1.4, 0), (-3, 1.55)])
def test_a_change_beyond_ordinary_driving_may_be_false(change_mps, abrupt_mps):
    doppler, _ = followed((10, 0), (10 + change_mps, 0), seconds=0.5)
    assert doppler.abrupt_mps == pytest.approx(abrupt_mps)


@pytest.mark.parametrize(
    ("velocities", "sigma_m"),
    [([(4, 0), (4, 0)], 0.01), ([(4, 0), (8, 0)], 0.1254), ([(4, 0), (6, 0), (8, 0)], 0.01),
     ([(0.15, None), (0.15, None)], 0.0757)],
)  # fmt: skip
def test_the_steps_sigma_covers_a_change_of_acceleration_and_a_missing_course(velocities, sigma_m):
    doppler, _ = followed(*velocities, seconds=0.25)
    assert math.sqrt(doppler.step_variance) == pytest.approx(sigma_m, rel=0.01)


def stuck_for(seconds):
    return Repeats(seconds, length=9, share=0.01)


@pytest.mark.parametrize(
    ("stuck_s", "step_s", "sigmas"),
    [(0.9, 1, (0, 0)), (2, 1.5, (3, 16)), (2, 0.25, (6, 32)), (9, 1, (6, 72))],
)
def test_a_stuck_value_counts_for_no_more_than_a_driver_can_have_done(stuck_s, step_s, sigmas):
    reading, repeats = Reading(5, 0), stuck_for(stuck_s)
    reading.discount_repeats(Doppler(speed_repeats=repeats, course_repeats=repeats), step_s)
    found = math.sqrt(reading.speed_noise), math.degrees(math.sqrt(reading.turn_noise))
    assert found == pytest.approx(sigmas)


@pytest.mark.parametrize(
    ("driving", "unchanged_s", "doubt_mps", "both_stuck"),
    [(False, 0, 3, False), (True, 0.9, 0, False), (True, 1, 3, True)],
)
def test_only_live_wheels_bear_a_stuck_speed_out(driving, unchanged_s, doubt_mps, both_stuck):
    velocity = Velocity(Doppler(speed_mps=10, speed_repeats=stuck_for(2)))
    odometry, seen = Odometry(driving=driving, unchanged_s=unchanged_s), sighting(speed_mps=10)
    velocity.check(moving(10), Sources(velocity=Source(heard=True)), odometry, known(), seen)
    assert (seen.speed_doubt_mps, odometry.is_stuck) == (doubt_mps, both_stuck)
    assert not velocity.trusted


@pytest.mark.parametrize(
    ("stuck", "speed_mps", "course_deg", "standing"),
    [("speed", 12, 0, "implausible"), ("course", 10, 9, "implausible"),
     ("speed", 10, 9, "disputed"),
     ("course", 12, 0, "disputed")],
)  # fmt: skip
def test_a_value_that_is_stuck_and_fails_its_test_is_implausible(
    stuck, speed_mps, course_deg, standing
):
    velocity, sources = (
        Velocity(Doppler(speed_mps=speed_mps, **{f"{stuck}_repeats": stuck_for(2)})),
        Sources(),
    )
    seen = sighting(speed_mps=speed_mps, course_deg=course_deg)
    velocity.check(moving(10), sources, Odometry(), known(), seen)
    assert sources.velocity.standing == standing


@pytest.mark.parametrize(("speed_mps", "doubt_mps"), [(10.12, 0), (10.14, 0.07)])
def test_a_speed_near_its_gate_casts_doubt_on_the_wheels_that_the_filter_follows(
    speed_mps, doubt_mps
):
    sources, seen = checked(moving(10), True, speed_mps=speed_mps, course_deg=0)
    assert seen.speed_doubt_mps == pytest.approx(doubt_mps)
    assert sources.wheels.ratio == pytest.approx(((speed_mps - 10) / 0.2) ** 2, rel=0.01)


@pytest.mark.parametrize(("before_deg", "fused"), [(0, True), (2, False)])
def test_a_live_course_is_still_used_while_only_the_speed_is_wrong(before_deg, fused):
    motion, velocity = moving(10, sigma_deg=3), Velocity(Doppler(course_deg=before_deg))
    checked(
        motion, True, velocity, Sources(velocity=Source("outvoted")), speed_mps=20, course_deg=2
    )
    assert (motion.speed_mps, heading_deg(motion)) == pytest.approx((10, 2 * fused), abs=0.1)


@pytest.mark.parametrize(
    ("on_wheels", "step_m", "winner"), [(True, 8, 8), (True, 10, 10), (False, 8, 8)]
)
def test_a_speed_with_no_course_is_judged_by_the_length_of_the_steps(on_wheels, step_m, winner):
    motion, rival = (
        moving(10),
        {"wheel": make_wheel(10), "reckoned": 0} if on_wheels else {"reckoned": 10},
    )
    sources, _ = checked(motion, on_wheels, step=step_m * 1j, speed_mps=8, **rival)
    assert (motion.speed_mps, sources.velocity.dismissed) == (pytest.approx(winner), winner == 10)


@pytest.mark.parametrize(
    ("steered", "antennas_deg", "doubt_deg"), [(True, None, 4), (True, 0, 0), (False, None, 0)]
)
def test_a_bend_may_have_begun_within_the_lag_unless_a_sensor_shows_it(
    steered, antennas_deg, doubt_deg
):
    motion, velocity = moving(10), Velocity(Doppler(lag_s=0.5))
    motion.steered = steered
    _, seen = checked(motion, False, velocity, speed_mps=10, course_deg=0, heading_deg=antennas_deg)
    assert math.degrees(seen.heading_doubt_rad) == pytest.approx(doubt_deg)
