"""A log's labels at its edges: midnight, a leap second, a change of rate, and a flood."""

import pytest
from msgspec.structs import replace

from escort_agent.gnss.epoch import Epoch
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND, ns
from escort_agent.timescale.logged import LogTimeline
from support.basics import make_context
from support.timekeeping import EXPIRED, LEAP_DAY, listing

JUMP, ORDER = Reason.TIME_JUMP, Reason.TIME_ORDER
ORDINARY = listing(0)


def evening(*seconds):
    """Epochs by the seconds after 23:59:00 on LEAP_DAY, so 60 is the leap second."""
    return [Epoch(0, ns(86_340 + second), LEAP_DAY, None) for second in seconds]


def morning(*seconds, fix=None):
    return [Epoch(0, ns(second), LEAP_DAY + 1, fix) for second in seconds]


def read(epochs, table=ORDINARY):
    """Each epoch's seconds after the first, or why it has none."""
    context, first = make_context(leaps=table), epochs[0]
    times = {id(epoch): time for epoch, time in LogTimeline(context, None, False).place(epochs)}
    zero = context.leaps.instant(first.day, first.of_day_ns)
    return [
        time if isinstance(time := times[id(epoch)], Reason) else (time - zero) / SECOND
        for epoch in epochs
    ]


@pytest.mark.parametrize(("step", "first"), [(0, 0), (-1, 0), (1, Reason.LEAP_AMBIGUOUS)])
def test_a_log_that_begins_at_midnight_is_in_doubt_only_after_a_positive_leap(step, first):
    assert read(morning(0, 1, 2, 3), listing(step)) == [first, 1, 2, 3]


def test_midnight_is_in_no_doubt_once_second_60_has_been_seen():
    assert read(evening(59, 60) + morning(0, 1), listing(1)) == [0, 1, 2, 3]
    assert read(evening(59, 59.5, 60) + morning(0.5, 1), listing(1)) == [0, 0.5, 1, 2.5, 3]


@pytest.mark.parametrize(("step", "times"), [(1, [3, 4, 5]), (0, [ORDER, 3, 4])])
def test_a_repeated_second_59_is_a_leap_second_only_where_one_is_listed(step, times):
    assert read(evening(57, 58, 59, 59) + morning(0, 1), listing(step)) == [0, 1, 2, *times]


def test_a_log_cannot_announce_a_leap_second_with_its_first_epoch():
    assert read(evening(60) + morning(0, 1), EXPIRED) == [JUMP, 0, 1]


@pytest.mark.parametrize(("days_left", "time"), [(0, 3), (1, JUMP)])
def test_a_log_may_announce_one_from_the_day_on_which_the_table_expires(days_left, time):
    table = replace(EXPIRED, expires=LEAP_DAY + days_left)
    assert read(evening(57, 58, 59, 60), table) == [0, 1, 2, time]


def test_an_epoch_without_a_fix_does_not_displace_a_held_one_with_the_same_time():
    log = morning(*range(11), 30) + morning(30, fix=Reason.NO_FIX) + morning(31)
    assert read(log)[11:] == [30, Reason.NO_FIX, 31]


@pytest.mark.parametrize(
    ("gap_s", "times"),
    [(60, [70, 71, 72, ORDER, ORDER, ORDER]), (61, [JUMP, JUMP, JUMP, 11, 12, 13])],
)
def test_three_epochs_settle_a_gap_of_up_to_a_minute_for_good(gap_s, times):
    log = morning(*range(11), *range(10 + gap_s, 13 + gap_s), 11, 12, 13)
    assert read(log)[11:] == times


def test_one_gap_does_not_make_the_next_look_like_the_logs_usual_step():
    steady = [tenths / 10 for tenths in range(111)]
    times = read(morning(*steady, 11.5, 12, 12.5, 11.6, 11.7, 11.8))
    assert times == [*steady, 11.5, JUMP, JUMP, 11.6, 11.7, 11.8]


def test_a_flood_of_epochs_in_one_second_is_not_all_held_in_memory():
    flood = (Epoch(0, ns(count / 2000), LEAP_DAY, None) for count in range(2000))
    next(LogTimeline(make_context(), None, False).place(flood))
    assert next(flood, None) is not None
