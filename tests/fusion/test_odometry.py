"""The tests of the wheel speed and the yaw rate, asked directly."""

import math

import pytest

from escort_agent.fusion.creeping import allow_for_creeping
from escort_agent.fusion.gyro import Gyro
from escort_agent.fusion.kalman import BIAS, HEADING, SCALE, SPEED
from escort_agent.fusion.odometry import Odometry
from escort_agent.fusion.position import Position
from escort_agent.fusion.sources import Source, Sources
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import Quality
from support.sightings import make_wheel, moving, sighting


class Rolling:
    def __init__(self, speed_mps, proven=True):
        self.odometry, self.motion = Odometry(measurable=True), moving(speed_mps, sigma_mps=0.05)
        self.sources = Sources(wheels=Source(proven=proven), velocity=Source(heard=True))
        self.wheels = self.sources.wheels
        self.roll(speed_mps)

    def roll(self, *speeds_mps, seconds=0.1, alone=False, **wheel):
        for speed_mps in speeds_mps:
            reading = make_wheel(speed_mps, **wheel)
            self.step, self.wheel_m = self.odometry.advance(
                self.motion, self.sources, reading, seconds, alone
            )
        return self

    def test(self, agreed=True, **seen):
        return self.odometry.test(self.motion, self.sources, sighting(**seen), agreed)


@pytest.mark.parametrize(
    ("change_mps", "wheel", "possible"),
    [(0.8, {}, True), (0.9, {}, False), (-1.1, {}, True), (-1.2, {}, False),
     (1.1, {"resolution_mps": 0.3}, True), (1.3, {"age_ns": ns(0.1)}, True),
     (1.4, {"age_ns": ns(0.1)}, False)],
)  # fmt: skip
def test_wheels_that_change_faster_than_a_vehicle_can_are_left_out(change_mps, wheel, possible):
    rolling = Rolling(10).roll(10, 10 + change_mps, **wheel)
    assert rolling.wheels.standing == ("good" if possible else "implausible")
    assert rolling.motion.speed_mps == pytest.approx(10 + change_mps * possible)
    assert rolling.wheel_m == pytest.approx((10 + change_mps / 2) * 0.1)


@pytest.mark.parametrize(
    ("speeds_mps", "wheel", "sigma_mps"),
    [
        ([0, 0], {}, 0.05),
        ([1, 1], {}, 0.03),
        ([30, 30], {}, 0.095),
        ([1, 1], {"resolution_mps": 1}, 0.29),
        ([1, 1], {"age_ns": ns(0.5)}, 0.2),
        ([n * 0.3 for n in range(15)], {}, 0.124),
        ([n * 0.3 for n in range(15)], {"age_ns": ns(0.2)}, 0.615),
    ],
)
def test_the_wheels_sigma_covers_slip_rounding_and_a_stale_frame(speeds_mps, wheel, sigma_mps):
    rolling = Rolling(speeds_mps[0]).roll(*speeds_mps, **wheel)
    assert math.sqrt(rolling.odometry.variance) == pytest.approx(sigma_mps, rel=0.03)


@pytest.mark.parametrize(
    ("speed_mps", "agreed", "proven"), [(2, True, False), (2.1, True, True), (9, False, False)]
)
def test_wheels_are_relied_on_alone_once_they_have_agreed_above_2_m_s(speed_mps, agreed, proven):
    rolling = Rolling(speed_mps, proven=False).roll(speed_mps)
    assert rolling.odometry.driving
    rolling.test(agreed)
    assert rolling.roll(speed_mps, alone=True).odometry.driving is proven


def test_wheels_that_fall_silent_take_the_gear_and_the_yaw_rate_with_them():
    rolling = Rolling(5).roll(5, reversing=False, yaw_rate_dps=0)
    sources = rolling.sources
    assert (sources.wheels.heard, sources.gear.heard, sources.yaw_rate.heard) == (True,) * 3
    assert rolling.odometry.advance(rolling.motion, sources, None, 1, False)[1] == 0
    assert not any((sources.wheels.heard, sources.gear.heard, sources.yaw_rate.heard))
    assert not rolling.odometry.driving
    assert not rolling.roll(5).odometry.driving


@pytest.mark.parametrize(("slowest_mps", "guessing"), [(0.29, True), (0.31, False)])
def test_only_a_stop_lets_the_gear_change_the_direction(slowest_mps, guessing):
    rolling = Rolling(1).roll(0.5, slowest_mps, 0.5, 1, reversing=True)
    assert rolling.motion.speed_mps == (-1 if guessing else 1)
    assert (rolling.odometry.guess_sigma_m > 0) is guessing


@pytest.mark.parametrize(
    ("reversing", "speed_mps", "seconds", "least_m", "most_m"),
    [(None, 1, 10, 6.6, 7.5), (False, 1, 10, 1.5, 1.5), (None, 5, 8, 16, 19), (None, 5, 17, 0, 0),
     (None, 7.5, 1, 0, 0), (True, 7.5, 1, 1.5, 1.5)],
)  # fmt: skip
def test_after_a_stop_the_sigma_covers_setting_off_the_other_way(
    reversing, speed_mps, seconds, least_m, most_m
):
    speeds_mps = [n / 2 for n in range(round(2 * speed_mps))] + [speed_mps] * 10 * seconds
    rolling = Rolling(0).roll(*speeds_mps, reversing=reversing)
    assert least_m <= rolling.odometry.guess_sigma_m <= most_m


@pytest.mark.parametrize(
    ("forward_mps", "step", "guessed_m", "wrong", "settled"),
    [(1, 0, 1, False, True), (-1, 0, 1, True, True), (None, 1j, 1, False, True),
     (None, -1j, 1, True, True), (None, -0.04j, 0.04, False, False),
     (None, -0.05j, 0.05, True, True), (None, -0.03j, 0.06, False, False),
     (None, -0.04j, 0.06, True, True)],
)  # fmt: skip
def test_the_guess_is_settled_by_the_velocity_or_by_a_clear_step(
    forward_mps, step, guessed_m, wrong, settled
):
    odometry, motion = Odometry(raw_mps=1, guessed_m=guessed_m), moving(1, 90)
    assert odometry.check_way(motion, sighting(step), forward_mps) is wrong
    assert (motion.speed_mps, odometry.guessed_m is None) == (-1 if wrong else 1, settled)


def test_a_guess_begins_again_after_a_gap():
    odometry = Odometry(raw_mps=1, guessed_m=5, shown_m=-3)
    assert not odometry.check_way(moving(1), sighting(-5, continues=False), None)
    assert (odometry.guessed_m, odometry.shown_m) == (0, 0)


@pytest.mark.parametrize(("unchanged_s", "relearned"), [(0, True), (3, False)])
def test_wheels_that_are_outvoted_for_30_s_learn_their_scale_afresh_unless_stuck(
    unchanged_s, relearned
):
    rolling = Rolling(10)
    rolling.wheels.find("outvoted")
    rolling.motion.kalman.reset(SCALE, 1.2, 0)
    rolling.odometry.unchanged_s = unchanged_s
    assert [rolling.test() for _ in range(31)] == pytest.approx([2] * 31)
    assert rolling.motion.scale == (1 if relearned else 1.2)


@pytest.mark.parametrize(
    ("true_mps", "unchanged_s", "standing"),
    [
        (5.4, 3, "good"),
        (6.9, 3, "disputed"),
        (7.1, 3, "implausible"),
        (7.1, 1, "disputed"),
        (1, 3, "disputed"),
    ],
)
def test_wheels_that_stick_while_the_vehicle_speeds_up_are_implausible(
    true_mps, unchanged_s, standing
):
    rolling = Rolling(5)
    rolling.wheels.find("disagrees")
    rolling.motion.kalman.reset(SPEED, true_mps, 0.01)
    rolling.odometry.unchanged_s = unchanged_s
    rolling.test()
    assert rolling.wheels.standing == standing


def test_without_a_velocity_disputed_wheels_wait_2_s_for_the_positions():
    rolling = Rolling(5)
    rolling.wheels.find("disagrees")
    rolling.sources.velocity.heard = False
    standings = [(rolling.test(), rolling.wheels.standing)[1] for _ in range(3)]
    assert standings == ["disputed", "disputed", "good"]


def after_turning(turn_dps, sensed_dps, seconds, bias_sigma_dps=0.0, standing="good"):
    gyro, motion, source = Gyro(), moving(10), Source(standing)
    motion.kalman.reset(BIAS, 0, math.radians(bias_sigma_dps) ** 2)
    for count in range(2 * seconds + 1):
        gyro.rate(motion, source, make_wheel(10, yaw_rate_dps=-sensed_dps), 0.5, False)
        motion.kalman.x[HEADING] = math.radians(350 + turn_dps * count / 2) % math.tau
        gyro.test(motion, source)
    return source, math.degrees(motion.kalman.x[BIAS])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("turn_dps", "sensed_dps", "bias_sigma_dps", "cause"),
    [(3.9, 3.9, 0, "unproven"), (4.1, 4.1, 0, None), (10, 10.7, 0, None), (10, 11, 0, "outvoted"),
     (10, -10, 0, "outvoted"), (5, 0, 0, "outvoted"), (0, 0.25, 0, "unproven"),
     (0, 0.3, 0, "outvoted"),
     (5, 5, 1.8, "unproven"), (5, 5, 1.5, None), (5, 6.2, 1, None), (5, 6.3, 1, "unproven")],
)  # fmt: skip
def test_a_yaw_rate_is_proven_by_measuring_12_degrees_well(
    sign, turn_dps, sensed_dps, bias_sigma_dps, cause
):
    source, _ = after_turning(sign * turn_dps, sign * sensed_dps, 3, bias_sigma_dps)
    assert source.status(needs_proof=True).cause == cause


@pytest.mark.parametrize(
    ("seconds", "sigma_dps", "standing", "learned_dps"),
    [(3, 0.6, "good", 0), (4, 0.6, "good", 0.05), (4, 0.6, "outvoted", 0), (19, 0.023, "good", 0),
     (20, 0.023, "good", 0.025)],
)  # fmt: skip
def test_its_bias_is_learned_on_a_straight_road(seconds, sigma_dps, standing, learned_dps):
    assert after_turning(0, 0.05, seconds, sigma_dps, standing)[1] == pytest.approx(
        learned_dps, rel=0.03
    )


@pytest.mark.parametrize(("rate_dps", "is_bias"), [(2.3, True), (2.6, False)])
def test_and_at_a_standstill_unless_it_is_too_large_for_one(rate_dps, is_bias):
    motion = moving(0)
    rate, _ = Gyro().rate(motion, Source(), make_wheel(0, yaw_rate_dps=-rate_dps), 0.5, True)
    assert (rate is None) is is_bias
    assert math.degrees(motion.kalman.x[BIAS]) == pytest.approx(rate_dps * is_bias, rel=0.06)


def test_a_yaw_rate_that_has_not_changed_for_3_s_is_not_relied_on_alone():
    gyro, source = Gyro(), Source(proven=True)
    wheels = [make_wheel(5, yaw_rate_dps=each) for each in (2, 2, 2, 2, 4)]
    rates, alone = zip(
        *(gyro.rate(moving(5), source, each, 1, False) for each in wheels), strict=True
    )
    assert alone == (True, True, True, False, True)
    assert [math.degrees(each) for each in rates] == pytest.approx([-2, -2, -2, -2, -3])


def test_a_scale_that_was_learned_afresh_gets_another_30_s():
    rolling, scales = Rolling(10), []
    rolling.wheels.find("outvoted")
    rolling.motion.kalman.x[SPEED] = 5
    for _ in range(62):
        rolling.motion.kalman.reset(SCALE, 1.2, 0)
        rolling.test()
        scales.append(rolling.motion.scale)
    assert [at for at, scale in enumerate(scales, 1) if scale == 1] == [31, 62]


@pytest.mark.parametrize(
    ("fix", "opens"),
    [
        ({}, True),
        ({"quality": Quality.AUTONOMOUS}, False),
        ({"quality": Quality.AUTONOMOUS, "speed_mps": 5}, True),
    ],
)
def test_an_unusual_scale_is_allowed_only_where_something_can_measure_it(fix, opens):
    motion = moving(5)
    Odometry().test(motion, Sources(), sighting(**fix), True)
    assert (motion.kalman.sigma(SCALE) > 0.03) is opens


@pytest.mark.parametrize(
    ("step_m", "in_gear", "wrong"), [(0.08, False, True), (0.08, True, False), (0.09, True, True)]
)
def test_it_takes_more_to_overrule_the_gear(step_m, in_gear, wrong):
    odometry = Odometry(raw_mps=1, guessed_m=step_m, in_gear=in_gear)
    assert odometry.check_way(moving(1), sighting(-step_m), None) is wrong


def test_a_yaw_rate_is_not_tested_against_a_heading_that_is_unknown():
    gyro, motion, source = Gyro(), moving(10), Source()
    for oriented in (True, False, True):
        motion.oriented = oriented
        gyro.rate(motion, source, make_wheel(10, yaw_rate_dps=20), 1, False)
        gyro.test(motion, source)
    assert source.standing == "good"


def creeping(speed_mps, raw_mps=0, standing="good", steered=True, position=None, **fix):
    motion, odometry = moving(0, 90), Odometry(driving=True, raw_mps=raw_mps)
    seen, motion.steered = sighting(seconds=0.5, speed_mps=speed_mps, **fix), steered
    allow_for_creeping(motion, odometry, Source(standing, True), position or Position(), seen)
    return odometry.creeping, seen.speed_doubt_mps, motion.kalman.sigma(HEADING), seen.creeps


@pytest.mark.parametrize(
    ("speed_mps", "changes", "expected"),
    [
        (0.12, {}, (False, 0.2, 0, False)),
        (0.4, {}, (True, 0.4, 0.01, False)),
        (0.8, {}, (False, 0.2, 0, False)),
        (0.4, {"raw_mps": 0.4}, (False, 0, 0, False)),
        (0.4, {"steered": False}, (True, 0.4, 0, False)),
        (0.4, {"quality": Quality.AUTONOMOUS}, (False, 0.2, 0, False)),
        (0.4, {"quality": Quality.AUTONOMOUS, "standing": "disputed"}, (True, 0.4, 0.01, True)),
        (None, {"position": Position(last_jump=(0, -1), drift_mps=0.4)}, (True, 0.4, 0.01, False)),
        (None, {"position": Position(last_jump=(-1, 0), drift_mps=0.4)}, (False, 0.2, 0, False)),
    ],
)
def test_wheels_at_zero_do_not_rule_out_a_creep_that_the_receiver_shows(
    speed_mps, changes, expected
):
    assert creeping(speed_mps, **changes) == pytest.approx(expected, abs=1e-6)


def test_with_no_gear_a_second_stop_does_not_undo_a_guess_that_is_still_open():
    rolling = Rolling(0).roll(0, 0.5)
    rolling.motion.change_way()
    assert rolling.roll(0.2, 0.5).motion.speed_mps == -0.5
