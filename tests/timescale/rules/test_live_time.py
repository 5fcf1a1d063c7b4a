"""What the status says about time."""

import pytest
from msgspec.structs import replace

from escort_agent.model.events import HostClock
from escort_agent.model.status import Degradation
from escort_agent.model.units import SECOND
from support.basics import LEAPS
from support.timekeeping import BEFORE_LEAP, LEAP_DAY, Timekeeping, about, listing


def test_the_leap_table_is_named_before_there_is_a_time_to_look_up_in_it():
    time = Timekeeping(table=replace(LEAPS, expires=20_000, source="site.list")).status().time
    assert (time.leap_table_source, time.leap_table_expires_unix_s) == ("site.list", 1_728_000_000)
    assert time.tai_minus_utc_s is None


@pytest.mark.parametrize(("at_s", "tai_s", "leap"), [(1, 36, 1), (60.5, 36, 1), (61.5, 37, 0)])
def test_tai_minus_utc_changes_when_the_leap_second_ends(at_s, tai_s, leap):
    time = Timekeeping("2016-12-31T23:59:00Z").poll(0).status(at_s).time
    assert (time.tai_minus_utc_s, time.leap_today) == (tai_s, leap)


@pytest.mark.parametrize(("days_left", "expired"), [(1, False), (0, True), (-1, True)])
def test_the_table_has_expired_from_the_day_that_it_names(days_left, expired):
    rig = Timekeeping(BEFORE_LEAP, table=replace(LEAPS, expires=LEAP_DAY + days_left)).poll(0)
    assert rig.status().degraded == [Degradation.LEAP_TABLE_EXPIRED] * expired


def test_latency_is_shown_only_when_both_ntp_and_the_receiver_have_spoken():
    checked, alone = Timekeeping().poll(0), Timekeeping(servers="", policy="gnss-only")
    assert checked.status().gnss.latency_s is None
    for rig in checked, alone:
        rig.epochs([1, 2], 0.25)
    assert (checked.status().gnss.latency_s, alone.status().gnss.latency_s) == (about(0.25), None)


def test_the_host_clock_is_compared_at_the_moment_when_it_was_read():
    rig = Timekeeping().poll(0)
    assert rig.status().time.host_offset_s is None
    rig.keeper.host = HostClock(rig.context.now_ns, LEAPS.to_unix_ns(rig.start) - SECOND)
    assert rig.status(5).time.host_offset_s == about(1)


@pytest.mark.parametrize(
    ("step", "says", "missed"),
    [(1, (LEAP_DAY + 1, 0), True), (-1, (LEAP_DAY + 1, 0), True), (1, (LEAP_DAY, 86_399), False),
     (1, (LEAP_DAY, 86_400), False), (0, (LEAP_DAY + 1, 0), False)],
)  # fmt: skip
def test_a_receiver_has_missed_the_leap_only_if_it_counts_on_as_if_there_were_none(
    step, says, missed
):
    rig = Timekeeping(BEFORE_LEAP, leaps=listing(step), poll_seconds=60).poll(0, leap=step % 3)
    rig.epochs(range(17, 20 + min(step, 0)))
    assert rig.epoch(20, says=says) == 20
    assert rig.status(22).degraded == [Degradation.RECEIVER_MISSED_LEAP] * missed
