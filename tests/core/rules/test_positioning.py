"""What becomes of the estimator's states: when they are held, coasted from, or given up."""

import pytest

from escort_agent.config.sources import FusionConfig, GnssConfig
from escort_agent.core.positioning import Positioning
from escort_agent.fusion.estimator import Estimator
from escort_agent.fusion.sources import Source
from escort_agent.gnss.epoch import Epoch, Fix
from escort_agent.model.events import Sources
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import Quality
from support.basics import START, make_context, make_state
from support.sightings import SteadyWheels

FIX = Fix(-23.0, 119.0, 500.0, Quality.RTK_FIXED, satellites=14, hdop=0.7)


class Obliging:
    """An estimator that makes a state of every fix, and coasts for as long as it has `vouched`."""

    def __init__(self, rate_hz, vouched):
        real = Estimator.start(FusionConfig(), GnssConfig(), None)
        self.tracker, self.reckoning = real.tracker, real.reckoning
        self.reckoning.tai_minus_monotonic_ns = START
        self.period_ns, self.vouched, self.is_lost = SECOND // rate_hz, vouched, False
        self.followed_s = []

    def on_fix(self, time, measured_ns, fix, wheels):
        self.tracker.sources.position = Source(heard=True)
        return make_state(time=time)

    def coast_to(self, time, wheels):
        return make_state(time=time, quality=Quality.COASTING) if self.vouched else None

    def follow(self, time, wheels):
        self.followed_s.append((time - START) / SECOND)


class Drive:
    """Times are in seconds. The monotonic clock reads 0 at START."""

    def __init__(self, rate_hz=1, coasts=False, wheels=False, jitter_s=0, live=True, floor=None):
        self.estimator = Obliging(rate_hz, coasts)
        self.wheels = SteadyWheels(5) if wheels or coasts else None
        self.positioning = Positioning(
            live=live, estimator=self.estimator, wheels=self.wheels, floor=floor
        )
        self.context = make_context(state=None, reason=Reason.NO_DATA, jitter_ns=ns(jitter_s))
        self.coasted = []
        """When each coasted state was made, and the time that it is for."""

    def epoch(self, at_s, fix=FIX, time=None, lag_s=0):
        self.until(at_s + lag_s)
        epoch, time = Epoch(0, 0, 0, fix), time or START + ns(at_s)
        self.given = self.positioning.on_epoch(epoch, time, START, self.context)
        return self

    def until(self, end_s):
        context = self.context
        while (wake_ns := self.positioning.wake_ns()) is not None and wake_ns <= ns(end_s):
            assert wake_ns > context.now_ns
            context.now_ns = wake_ns
            if state := self.positioning.on_tick(context):
                self.coasted.append((wake_ns / SECOND, (state.time - START) / SECOND))
        context.now_ns, context.time = ns(end_s), START + ns(end_s)
        return self

    @property
    def outcome(self):
        """The kind of state that holds now, or why none does."""
        state, reason = self.context.state, self.context.reason
        assert (state is None) != (reason is None)
        return reason or state.quality

    @property
    def status(self):
        status = Status(equipment_id="")
        self.positioning.report(status, self.context)
        return status


@pytest.mark.parametrize("jitter_s", [0, 0.3])
@pytest.mark.parametrize(("rate_hz", "step_s"), [(1, 1), (5, 0.2), (50, 0.1)])
def test_coasting_fills_each_missing_epoch_just_after_it_was_due_at_up_to_10_hz(
    rate_hz, step_s, jitter_s
):
    drive = Drive(rate_hz, coasts=True, jitter_s=jitter_s).epoch(10).until(14)
    for count in (1, 2, 3):
        made_s, time_s = drive.coasted[count - 1]
        assert time_s - 10 == pytest.approx(count * step_s, rel=0.21 * (rate_hz > 10) + 1e-9)
        assert 0.04 < made_s - time_s - jitter_s < 0.07


def test_nothing_is_coasted_that_the_estimator_has_not_vouched_for():
    drive = Drive(5, wheels=True).epoch(10)
    assert drive.positioning.wake_ns() > ns(11)
    assert (drive.until(12).coasted, drive.outcome) == ([], Reason.NO_DATA)


def test_a_lost_fix_leaves_the_state_in_place_only_while_it_can_be_coasted_from():
    drive = Drive(coasts=True).epoch(10).epoch(10.5, Reason.NO_FIX)
    assert (drive.given, drive.outcome) == (None, Quality.RTK_FIXED)
    drive.estimator.vouched = None
    assert drive.epoch(10.6, Reason.NO_FIX).outcome is Reason.NO_FIX


def test_coasting_that_a_time_fault_has_ended_does_not_begin_again_without_a_fix():
    drive = Drive(coasts=True).epoch(10).epoch(10.5, time=Reason.TIME_JUMP)
    assert drive.epoch(10.6, Reason.NO_FIX).outcome is Reason.NO_FIX
    assert drive.until(13).coasted == []


def test_nor_does_coasting_go_on_once_ntp_has_moved_the_clock():
    drive = Drive(coasts=True).epoch(10)
    drive.positioning.on_clock(START + SECOND, drive.context)
    assert (drive.outcome, drive.until(13).coasted) == (Reason.TIME_MISMATCH, [])


def test_a_moved_clock_does_not_hide_why_there_was_no_state_already():
    drive = Drive().epoch(10, Reason.NO_FIX)
    drive.positioning.on_clock(START + SECOND, drive.context)
    assert drive.outcome is Reason.NO_FIX


def test_when_coasting_ends_in_silence_the_last_state_lasts_its_time_and_no_old_reason_returns():
    drive = Drive(5, coasts=True).epoch(10).epoch(10.1, Reason.FIX_2D).epoch(10.2).until(10.5)
    drive.estimator.vouched = None
    assert drive.until(11.4).outcome is Quality.COASTING
    assert drive.until(12.4).outcome is Reason.NO_DATA


def test_a_late_fix_for_a_moment_that_was_coasted_through_is_ignored():
    drive = Drive(coasts=True).epoch(10).epoch(11, lag_s=0.3)
    assert (drive.given, drive.outcome) == (None, Quality.COASTING)
    assert drive.epoch(12).outcome is Quality.RTK_FIXED


def test_an_epoch_without_a_height_is_a_fault_only_if_there_is_no_state():
    drive = Drive().epoch(9, Reason.NO_HEIGHT)
    assert drive.outcome is Reason.NO_HEIGHT
    assert drive.epoch(10).epoch(10.2, Reason.NO_HEIGHT).outcome is Quality.RTK_FIXED


@pytest.mark.parametrize(
    ("event", "in_use"),
    [
        (lambda drive: drive, True),
        (lambda drive: drive.epoch(10.2, Reason.NO_HEIGHT), True),
        (lambda drive: drive.epoch(10.2, time=Reason.TIME_JUMP), True),
        (lambda drive: drive.epoch(10.2, Reason.NO_FIX), False),
        (lambda drive: drive.until(12), False),
    ],
    ids=["fix", "no height", "time fault", "no fix", "silence"],
)
def test_the_receiver_goes_out_of_use_when_it_has_no_fix_or_falls_silent(event, in_use):
    assert event(Drive().epoch(10)).status.sources["position"].in_use is in_use


def test_without_fixes_the_wheels_are_followed_each_second_behind_any_epoch_still_to_come():
    drive = Drive(wheels=True).epoch(10)
    assert drive.until(11.9).estimator.followed_s == []
    first, second, third = drive.until(14.9).estimator.followed_s
    assert 10 < first < 11
    assert (second - first, third - second) == pytest.approx((1, 1))
    assert [type(action) for action in drive.context.actions] == [Sources] * 3


def test_the_wheels_are_followed_no_longer_once_the_estimator_is_lost():
    drive = Drive(wheels=True).epoch(10)
    drive.estimator.is_lost = True
    assert len(drive.until(20).estimator.followed_s) == 1
    assert drive.positioning.wake_ns() is None


@pytest.mark.parametrize(
    ("live", "times_s", "records"),
    [(True, [10, 10.2, 10.7], 1), (True, [10, 10.97, 11.97], 3), (False, [10, 11], 0)],
)
def test_the_sources_are_recorded_once_a_second_but_not_in_a_replay(live, times_s, records):
    drive = Drive(live=live)
    for at_s in times_s:
        drive.positioning.record(drive.epoch(at_s).context)
    assert len(drive.context.actions) == records


def test_a_stored_time_that_was_wrong_is_reported_once():
    drive = Drive(floor=START + ns(3600)).epoch(10).epoch(17).epoch(18)
    assert drive.outcome is Quality.RTK_FIXED
    (note,) = drive.context.actions
    assert note.level == "error"
    assert "05:10:00.000Z, was wrong; it is now 2026-03-02T04:10:17" in note.text


def test_one_epoch_from_long_ago_does_not_count_towards_disproving_the_last_time_sent():
    drive, long_ago = Drive(floor=START), START - ns(3600)

    def offer_long_ago(at_s):
        epoch, offset_ns = Epoch(0, 0, 0, FIX), long_ago - ns(at_s)
        return drive.positioning.on_epoch(epoch, long_ago, offset_ns, drive.until(at_s).context)

    assert offer_long_ago(10) is None
    assert drive.epoch(11).given
    assert offer_long_ago(30) is None


@pytest.mark.parametrize(
    ("fix", "time", "shown"),
    [
        (FIX, None, (14, 0.7)),
        (FIX, Reason.TIME_UNVERIFIED, (14, 0.7)),
        (Reason.FIX_2D, None, (None, None)),
        (Reason.NOT_MEASURED, None, (None, None)),
    ],
)
def test_the_satellites_shown_are_the_newest_fixs_even_if_its_time_is_refused(fix, time, shown):
    older = Fix(-23.0, 119.0, 500.0, Quality.RTK_FIXED, satellites=5)
    gnss = Drive().epoch(9, older).epoch(10, fix, time).status.gnss
    assert (gnss.satellites, gnss.hdop) == shown


def test_a_silent_receiver_shows_nothing_but_the_age_of_its_last_state():
    status = Drive().epoch(10).until(15).status
    assert (status.gnss.satellites, status.gnss.period_s, status.state_age_s) == (None, None, 5)


def test_a_stored_time_or_an_unverified_fix_is_no_state_to_give_the_age_of():
    assert Drive(floor=START).until(5).status.state_age_s is None
    assert Drive().epoch(5, time=Reason.TIME_UNVERIFIED).status.state_age_s is None


def test_the_age_of_the_state_is_never_negative():
    drive = Drive().epoch(10)
    drive.context.time -= SECOND
    assert drive.status.state_age_s == 0


def test_wheels_are_reported_only_if_fitted_and_silent_ones_are_not_also_called_wrong():
    assert (Drive().status.wheels, Drive().status.degraded) == (None, [])
    drive = Drive(wheels=True)
    assert (drive.status.wheels.speed_mps, drive.status.degraded) == (5, [])
    drive.wheels.reading = None
    drive.estimator.tracker.sources.wheels = Source("outvoted", heard=True)
    assert (drive.status.wheels.speed_mps, drive.status.degraded) == (None, ["can_silent"])
