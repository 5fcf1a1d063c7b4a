"""What the estimator sends, withholds and reports at the edges of a drive."""

import math

import pytest
from msgspec.structs import replace

from escort_agent.config.sources import FusionConfig, GnssConfig
from escort_agent.fusion.estimator import Estimator
from escort_agent.fusion.heading import Held
from escort_agent.fusion.kalman import BIAS, HEADING, SCALE, SPEED
from escort_agent.fusion.report import vehicle_state
from escort_agent.fusion.sources import Source
from escort_agent.fusion.widening import Doubts, Place
from escort_agent.gnss.epoch import NO_SIGMAS
from escort_agent.model.reasons import Reason
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import Quality
from support.basics import START
from support.estimating import moved
from support.sightings import make_fix, make_wheel, tracker_with

SETTLING = Reason.SETTLING


class Northbound:
    """Noiseless fixes of a vehicle that drives north, and its wheels if `wheel_mps` is set."""

    def __init__(self, speed_mps=10, wheel_mps=None, held=None, mounting=None, **fusion):
        self.speed_mps, self.wheel_mps = speed_mps, wheel_mps
        self.estimator = Estimator.start(FusionConfig(**fusion), mounting or GnssConfig(), held)

    def at(self, at_ns):
        return make_wheel(self.wheel_mps)

    def fix(self, at_s, north_m=0, up_m=0, **changes):
        fix = make_fix(**{"speed_mps": self.speed_mps, "course_deg": 0} | changes)
        fix = moved(fix, self.speed_mps * at_s + north_m, 0, up_m)
        wheels = None if self.wheel_mps is None else self
        return self.estimator.on_fix(START + ns(at_s), ns(at_s), fix, wheels)

    def until(self, last_s, rate_hz=1, **changes):
        for count in range(round(last_s * rate_hz) + 1):
            self.state = self.fix(count / rate_hz, **changes)
        return self


@pytest.mark.parametrize("wild", [{"north_m": 30}, {"up_m": 30}])
def test_a_first_fix_that_the_second_contradicts_leaves_no_trace(wild):
    drive = Northbound()
    assert [drive.fix(0, **wild), drive.fix(1)] == [SETTLING, SETTLING]
    state = drive.fix(2)
    assert (state.sigma_north_m, state.sigma_up_m, state.disputed) == (0.02, 0.04, False)
    assert state.sigma_speed_mps < 0.06
    assert state.sigma_heading_deg < 1


def test_but_a_height_with_no_stated_sigma_does_not_hold_the_start_up():
    drive = Northbound()
    drive.fix(0, up_m=90, quality=Quality.AUTONOMOUS, sigmas=NO_SIGMAS)
    assert drive.fix(1, quality=Quality.AUTONOMOUS, sigmas=NO_SIGMAS).sigma_up_m > 80


@pytest.mark.parametrize("at_s", [3, -100])
def test_a_time_that_goes_back_begins_the_drive_again(at_s):
    drive = Northbound().until(3)
    assert drive.fix(at_s, north_m=500) is SETTLING
    assert drive.fix(at_s + 1, north_m=500).sigma_north_m == 0.02


@pytest.mark.parametrize(
    ("gap_s", "wheel_mps", "sent"), [(5, None, True), (5.1, None, False), (9, 10, True)]
)
def test_after_5_s_with_neither_fix_nor_wheels_a_second_fix_is_needed(gap_s, wheel_mps, sent):
    drive = Northbound(wheel_mps=wheel_mps).until(3)
    assert (drive.fix(3 + gap_s) is not SETTLING) is sent


def test_sigmas_from_another_epoch_are_used_once_the_kind_of_fix_has_lasted_3_s():
    drive = Northbound().until(3)
    changed = {"quality": Quality.RTK_FLOAT, "sigmas": NO_SIGMAS, "hdop": 1}
    states = [drive.fix(at, earlier_sigmas=(0.9, 0.9, 2), **changed) for at in (4, 5, 6, 7, 7.1)]
    assert [state.sigma_north_m for state in states] == [0.7] * 4 + [0.9]


@pytest.mark.parametrize(("twitch_m", "coasts"), [(0, True), (0.01, False)])
def test_a_stand_still_that_spinning_wheels_could_explain_is_not_coasted(twitch_m, coasts):
    drive = Northbound(wheel_mps=10, coast_seconds=9).until(3)
    state = drive.fix(4, north_m=twitch_m - 10, speed_mps=0)
    assert (state.quality is Quality.COASTING) if coasts else (state is Reason.POSITION_FROZEN)
    assert (drive.estimator.vouched is not None) is coasts


def test_a_jump_is_coasted_on_the_wheels_track_until_coasting_runs_out():
    drive = Northbound(wheel_mps=10, coast_seconds=3).until(3)
    states = [drive.fix(at, north_m=50) for at in (4, 5, 6, 7)]
    assert [state.quality for state in states] == [Quality.COASTING] * 3 + [Quality.RTK_FIXED]
    assert states[2].latitude_deg == pytest.approx(moved(make_fix(), 60).latitude_deg, rel=0.005)
    assert states[2].sigma_up_m == pytest.approx(0.08 * 30, rel=0.01)
    assert states[3].sigma_north_m == pytest.approx(50, rel=0.03)
    assert all(state.disputed for state in states)


@pytest.mark.parametrize(
    ("speed_mps", "wheel_mps", "coast_s", "coasts"),
    [(10, 10, 5, True), (10, 10, 0, False), (10, 4, 5, False), (3, 3, 5, False)],
)
def test_coasting_needs_proven_wheels_and_a_known_heading(speed_mps, wheel_mps, coast_s, coasts):
    drive = Northbound(speed_mps, wheel_mps, coast_seconds=coast_s).until(3)
    state = drive.estimator.coast_to(START + ns(4), drive)
    assert (state is not None) is coasts
    if coasts:
        assert (state.disputed, state.speed_mps) == (False, pytest.approx(10, abs=0.01))
        assert state.sigma_speed_mps < 0.1
        assert state.sigma_heading_deg < 10
        assert not drive.estimator.tracker.sources.position.heard
        drive.wheel_mps = 30
        assert drive.estimator.coast_to(START + ns(5), drive) is drive.estimator.vouched is None


def test_the_heading_that_is_kept_for_a_restart_is_the_last_known_one():
    held = Held(40, 2, 0, 0, 0.02)
    assert Northbound(held=held).estimator.held() == held
    assert Northbound(3).until(2).estimator.held() is None
    drive = Northbound(0, held=held).until(2, course_deg=None)
    kept = drive.estimator.held()
    assert (kept.heading_deg, kept.sigma_deg) == pytest.approx((40, 2), abs=0.05)


@pytest.mark.parametrize(("gap_s", "lost"), [(15, False), (15.5, True)])
def test_the_motion_is_lost_after_15_s_with_no_source(gap_s, lost):
    estimator = Northbound().until(2).estimator
    estimator.follow(START + ns(2 + gap_s), None)
    assert estimator.is_lost is lost


def test_a_missed_epoch_does_not_lengthen_the_period():
    drive = Northbound()
    periods = [drive.fix(at) and drive.estimator.period_ns for at in (0, 0.2, 0.6, 9, 18, 18)]
    assert periods == [ns(each) for each in (1, 0.2, 0.2, 0.4, 1, 1)]


def test_before_any_fix_nothing_is_known_and_a_sensors_errors_are_those_of_its_data_sheet():
    tracker = Northbound().estimator.tracker
    motion, kalman = tracker.motion, tracker.motion.kalman
    assert (motion.oriented, kalman.sigma(HEADING), motion.speed_mps) == (False, math.pi, 0)
    assert 10 < kalman.sigma(SPEED) < 30
    assert (motion.scale, kalman.x[BIAS]) == (1, 0)
    assert 0.3 < math.degrees(kalman.sigma(BIAS)) < 1
    assert 0.01 < kalman.sigma(SCALE) < 0.02
    assert {each.cause for each in tracker.sources.status().values()} == {"silent"}
    motion.lose_scale()
    assert 0.1 < 4 * kalman.sigma(SCALE) < 0.2


def reported(**changes):
    tracker, place = tracker_with(**changes), Place(0, 0, 0, 1, 1, 1)
    return vehicle_state(tracker, GnssConfig(), START, place, make_fix(), Doubts(0, 0, False))


@pytest.mark.parametrize(
    ("source", "known", "heading_deg", "sigma_deg"),
    [
        (Source(heard=True, proven=True), True, 0, 2),
        (Source(heard=True), True, 0, 0.25),
        (Source(proven=True), True, 0, 0.25),
        (Source(heard=True), False, 90, 180),
        (Source(), False, 0, 180),
        (Source("outvoted", heard=True), False, 0, 180),
    ],
)
def test_what_two_antennas_add_to_the_heading_that_is_sent(source, known, heading_deg, sigma_deg):
    state = reported(
        sources__antennas=source,
        antennas__heading_rad=math.pi / 2,
        antennas__noise=math.radians(2) ** 2,
        direction__evidence=int(known),
    )
    assert (state.heading_deg, state.sigma_heading_deg) == pytest.approx((heading_deg, sigma_deg))


@pytest.mark.parametrize(
    ("source", "sent"),
    [(Source(heard=True), True), (Source(), False), (Source("outvoted", heard=True), False)],
)
def test_the_yaw_rate_is_passed_on_less_its_bias_and_only_while_it_is_good(source, sent):
    kalman = tracker_with().motion.kalman
    kalman.x[BIAS] = math.radians(1)
    gyro = {"odometry__gyro__last": math.radians(5), "sources__yaw_rate": source}
    state = reported(motion__kalman=kalman, **gyro)
    assert state.yaw_rate_dps == (pytest.approx(-4) if sent else None)


@pytest.mark.parametrize(
    ("standing", "raw_mps", "ahead_mps", "slipping"),
    [("disputed", 9, -1.1, True), ("disputed", 11, 1, False), ("good", 15, 5, False),
     ("disputed", 0, -10, False)],
)  # fmt: skip
def test_slip_is_turning_wheels_over_a_tenth_out(standing, raw_mps, ahead_mps, slipping):
    wheels = {"sources__wheels": Source(standing), "odometry__raw_mps": raw_mps}
    assert reported(speed_mps=-10, wheels_ahead_mps=ahead_mps, **wheels).slipping is slipping


@pytest.mark.parametrize(("out_m", "taken"), [(0.08, True), (0.09, False)])
def test_a_fast_epoch_skips_the_full_tests_only_within_three_sigmas_of_the_last(out_m, taken):
    drive = Northbound().until(2, rate_hz=10)
    drive.estimator.steady = None
    drive.fix(2.1), drive.fix(2.2, north_m=out_m)
    assert drive.estimator.fix_time == START + ns(2.1 if taken else 2.2)


def test_a_fault_among_skipped_epochs_shows_in_a_single_step():
    drive = Northbound().until(2.3, rate_hz=10)
    assert drive.estimator.fix_time < START + ns(2.3)
    assert drive.fix(2.4, north_m=5) is Reason.POSITION_JUMP
    assert drive.estimator.tracker.position.calm_s == 0
    assert drive.estimator.tracker.position.doubt.variance < 0.04**2


def test_a_scaled_wheel_speed_is_sent_between_the_full_tests():
    drive = Northbound(wheel_mps=9.7).until(4.3, rate_hz=10)
    assert drive.estimator.steady.skipped
    assert drive.state == replace(drive.state, speed_mps=pytest.approx(10, abs=0.02))


def test_a_jump_across_a_long_gap_is_not_forgotten_as_a_first_fix_would_be():
    drive = Northbound().until(3)
    assert drive.fix(9, north_m=900) is Reason.POSITION_JUMP
    assert drive.fix(10, north_m=1800) is Reason.POSITION_JUMP
    assert drive.estimator.tracker.position.doubt.size_m > 1700


def test_a_fix_over_a_second_behind_the_coasting_begins_the_drive_again():
    drive = Northbound(wheel_mps=10, coast_seconds=9).until(3)
    drive.estimator.coast_to(START + ns(6), drive)
    assert drive.fix(5.001) is SETTLING
    assert drive.estimator.fix_time == START + ns(3)
    assert drive.fix(5) is SETTLING
    assert drive.estimator.fix_time == START + ns(5)
