"""What is sent across a change of solution, between the full tests, and while coasting."""

import math

import pytest

from escort_agent.config.sources import FusionConfig, GnssConfig
from escort_agent.fusion.estimator import Estimator
from escort_agent.fusion.kalman import CURVE, HEADING
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import Quality
from support.basics import START
from support.estimating import moved
from support.sightings import make_fix, make_wheel


class Run:
    """Two seconds or more of a sound drive north. `wheels` gives their speed at a time."""

    def __init__(self, seconds=2, rate_hz=1, speed_mps=10, wheels=None, fix=None, **fusion):
        self.estimator = Estimator.start(FusionConfig(**fusion), GnssConfig(), None)
        self.speed_mps, self.wheels = speed_mps, wheels
        self.usual = {"speed_mps": speed_mps, "course_deg": 0} | (fix or {})
        self.states = [self.fix(each / rate_hz) for each in range(round(seconds * rate_hz) + 1)]

    def at(self, at_ns):
        speed_mps = self.wheels(at_ns / SECOND)
        return None if speed_mps is None else make_wheel(speed_mps)

    def fix(self, at_s, out_m=0, **changes):
        fix = moved(make_fix(**self.usual | changes), self.speed_mps * at_s + out_m)
        return self.estimator.on_fix(START + ns(at_s), ns(at_s), fix, self.wheels and self)

    def coast(self, at_s):
        return self.estimator.coast_to(START + ns(at_s), self)


def on_wheels(wheels=lambda at: 10, **changes):
    return Run(3, wheels=wheels, coast_seconds=60, **changes)


@pytest.mark.parametrize(("speed_mps", "sent"), [(10, True), (3, False)])
def test_a_required_heading_withholds_only_while_it_is_unknown(speed_mps, sent):
    state = Run(speed_mps=speed_mps, require_heading=True).states[-1]
    assert state.heading_known if sent else state is Reason.NO_HEADING


def test_a_heading_just_west_of_north_is_saved_as_a_bearing():
    estimator = Run().estimator
    estimator.tracker.motion.kalman.x[HEADING] = math.radians(-1)
    assert estimator.held().heading_deg == pytest.approx(359)


def test_a_step_within_the_error_of_a_poorer_kind_of_fix_is_no_jump():
    state = Run().fix(3, out_m=3, quality=Quality.AUTONOMOUS)
    assert not state.disputed
    assert state.sigma_north_m < 3


def test_a_steep_ramp_may_have_been_climbed_in_a_gap():
    state = Run(wheels=lambda at: 10).fix(6, elevation_m=9)
    assert (state.disputed, state.sigma_up_m) == (False, 0.04)


@pytest.mark.parametrize("sigmas", [(1, 0.02, 2), (0.02, 1, 2)])
@pytest.mark.parametrize(("jump_m", "withheld"), [(3, False), (8, True)])
def test_a_jump_is_withheld_only_beyond_four_of_the_wider_sigma(sigmas, jump_m, withheld):
    state = Run(fix={"sigmas": sigmas}).fix(3, jump_m)
    assert (state is Reason.POSITION_JUMP) is withheld


def test_a_time_that_steps_back_by_less_than_a_second_begins_the_drive_again():
    run = Run()
    assert run.fix(1.5, out_m=500) is Reason.SETTLING
    assert run.fix(2.5, out_m=500).sigma_north_m == 0.02


def test_a_time_that_steps_back_between_the_full_tests_is_not_sent():
    assert Run(2.3, rate_hz=10).fix(2.2) is Reason.SETTLING


def test_an_unknown_heading_stays_at_180_on_a_fast_receiver():
    states = Run(1, rate_hz=10, speed_mps=1.5).states[1:]
    assert {state.sigma_heading_deg for state in states} == {180}


def test_every_fast_epoch_has_the_full_tests_while_there_is_a_doubt():
    run = Run(1, rate_hz=10)
    for at_s in (1.1, 1.2, 1.3, 1.4):
        run.fix(at_s, out_m=0.6)
        assert run.estimator.findings().time == START + ns(at_s)


def test_a_speed_that_leaps_between_the_full_tests_is_judged_against_the_epoch_before():
    run = Run(1.3, rate_hz=10)
    run.fix(1.4, speed_mps=14)
    assert run.estimator.tracker.sources.velocity.standing == "implausible"


def test_an_outage_is_reckoned_from_the_very_last_fix():
    run = Run(1.3, rate_hz=10, wheels=lambda at: 10)
    run.estimator.follow(START + ns(2), run)
    assert run.estimator.findings().time == START + ns(1.3)


def test_coasting_begins_at_the_sigma_that_was_last_sent():
    state = on_wheels(fix={"sigmas": (2, 2, 4)}).coast(3.1)
    assert (state.sigma_north_m, state.sigma_east_m) == pytest.approx((2, 2), rel=0.05)


def test_with_no_yaw_rate_a_bend_is_not_taken_to_go_on_through_an_outage():
    run = on_wheels()
    run.estimator.tracker.motion.kalman.x[CURVE] = 1 / 50
    assert run.coast(4).heading_deg == pytest.approx(run.states[-1].heading_deg)


def test_coasting_ends_when_the_wheels_fall_silent_and_does_not_return_with_them():
    run = on_wheels(lambda at: None if 4.2 < at < 4.8 else 10)
    assert [run.coast(at_s) is not None for at_s in (4, 5, 6)] == [True, False, False]


def test_the_heights_sigma_counts_the_whole_distance_through_a_jump_and_then_an_outage():
    run = on_wheels()
    assert run.fix(4, out_m=50).quality is Quality.COASTING
    assert run.coast(5).sigma_up_m == pytest.approx(0.08 * 20, rel=0.25)


def test_coasting_from_a_stop_with_no_gear_covers_setting_off_the_other_way():
    def stops_and_sets_off(at):
        return min(10, max(25 - 5 * at, 0)) if at < 5.2 else min(2 * (at - 5.2), 2)

    run = on_wheels(stops_and_sets_off)
    stopped, went_5_m = run.coast(5.1), run.coast(8.2)
    assert stopped.sigma_north_m < 1
    assert 10 / 4 < went_5_m.sigma_north_m < 10  # the two places are 10 m apart


def test_coasting_through_a_jump_names_the_reason_once_a_required_heading_is_lost():
    run = on_wheels(require_heading=True)
    run.fix(4, out_m=500)
    run.estimator.tracker.motion.lose_heading()
    assert run.fix(5, out_m=500, speed_mps=None, course_deg=None) is Reason.NO_HEADING
