"""When a yaw rate is used, and how it is tried against the heading. Turns are clockwise."""

import math

import pytest

from escort_agent.fusion.gyro import Gyro
from escort_agent.fusion.kalman import BIAS, HEADING
from escort_agent.fusion.sources import Source
from support.sightings import make_wheel, moving

UNUSED = (None, False)


class Fitted:
    def __init__(self, speed_mps, bias_dps=0, bias_sigma_dps=0, **source):
        self.gyro, self.motion, self.source = Gyro(), moving(speed_mps), Source(**source)
        self.motion.kalman.reset(BIAS, math.radians(bias_dps), math.radians(bias_sigma_dps) ** 2)

    def reads(self, rate_dps, seconds=0.5):
        """The rate that may be used, and whether it may be used alone."""
        speed_mps = self.motion.speed_mps
        wheel = make_wheel(speed_mps, yaw_rate_dps=rate_dps and -rate_dps)
        rate, alone = self.gyro.rate(self.motion, self.source, wheel, seconds, not speed_mps)
        return rate and pytest.approx(math.degrees(rate)), alone

    def turns(self, true_dps, sensed_dps, seconds):
        for _ in range(round(2 * seconds)):
            self.reads(sensed_dps)
            self.motion.kalman.x[HEADING] += math.radians(true_dps) / 2
            self.gyro.test(self.motion, self.source)
        return self

    @property
    def bias_dps(self):
        return math.degrees(self.motion.kalman.x[BIAS])

    @property
    def heading_sigma_deg(self):
        return math.degrees(self.motion.kalman.sigma(HEADING))


@pytest.mark.parametrize(("rate_dps", "standing"), [(None, "good"), (5, "outvoted")])
def test_a_silent_or_outvoted_yaw_rate_is_not_used(rate_dps, standing):
    assert Fitted(5, standing=standing, proven=True).reads(rate_dps) == UNUSED


@pytest.mark.parametrize(
    ("rate_dps", "is_bias"), [(3.8, True), (2.2, True), (5, False), (0.9, False)]
)
def test_at_a_standstill_only_noise_about_the_known_bias_is_no_turn(rate_dps, is_bias):
    expected = UNUSED if is_bias else (rate_dps, True)
    assert Fitted(0, bias_dps=3, proven=True).reads(rate_dps, 0.1) == expected


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("speed_mps", "rate_dps", "proven", "used"),
    [(1, 40, False, False), (3, 40, False, True), (1, 40, True, True), (0, 7, False, False),
     (0, 3.5, False, True)],
)  # fmt: skip
def test_an_unproven_yaw_rate_is_ignored_in_a_turn_clearly_tighter_than_full_lock(
    sign, speed_mps, rate_dps, proven, used
):
    expected = (sign * rate_dps, proven) if used else UNUSED
    assert Fitted(speed_mps, proven=proven).reads(sign * rate_dps) == expected


@pytest.mark.parametrize("rate_dps", [40, -40])
@pytest.mark.parametrize(("speed_mps", "sigma_deg"), [(0, 10), (1, 0)])
def test_a_turn_at_a_standstill_adds_half_its_size_to_the_sigma(rate_dps, speed_mps, sigma_deg):
    fitted = Fitted(speed_mps, proven=True)
    fitted.reads(rate_dps, 0.5)
    assert fitted.heading_sigma_deg == pytest.approx(sigma_deg, abs=0.01)


def test_a_reading_that_repeats_at_a_standstill_is_not_stuck():
    fitted = Fitted(0, proven=True)
    assert [fitted.reads(5, 1) for _ in range(9)] == [(5, True)] * 9


@pytest.mark.parametrize(("bias_dps", "standing"), [(2, "good"), (0, "outvoted"), (-2, "outvoted")])
def test_the_bias_that_was_learned_is_taken_off_in_the_trial(bias_dps, standing):
    assert Fitted(10, bias_dps).turns(0, 2, 5).source.standing == standing


def test_a_yaw_rate_that_failed_comes_back_by_measuring_a_real_turn():
    fitted = Fitted(10).turns(10, 0, 3)
    assert fitted.source.standing == "outvoted"
    assert fitted.turns(0, 0, 3).source.standing == "outvoted"
    source = fitted.turns(6, 6, 4).source
    assert (source.standing, source.proven) == ("good", True)


def test_but_not_by_a_turn_that_it_measured_before_it_was_outvoted():
    fitted = Fitted(10).turns(6, 6, 2)
    fitted.source.find("outvoted")
    assert fitted.turns(6, 6, 1.5).source.standing == "outvoted"
    assert fitted.turns(6, 6, 2).source.standing == "good"


def test_one_stretch_of_road_teaches_the_bias_once():
    fitted = Fitted(10, bias_sigma_dps=0.6)
    biases_dps = {fitted.turns(0, 0.5, 0.5).bias_dps for _ in range(30)}
    assert sorted(biases_dps) == pytest.approx([0, 0.5], abs=0.02)


def test_a_trial_teaches_no_bias_while_the_filter_itself_follows_the_yaw_rate():
    fitted = Fitted(10, bias_sigma_dps=0.6)
    fitted.motion.steered = False
    assert fitted.turns(0, 0.5, 8).bias_dps == 0
