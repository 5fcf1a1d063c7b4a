"""A leap second that only NTP has announced, from the warning to its proof or its withdrawal."""

from datetime import date

import pytest
from msgspec.structs import replace

from escort_agent.model.leaps import day_of
from escort_agent.model.units import DAY, SECOND, ns
from escort_agent.timescale.announcement import Announcement
from escort_agent.timescale.labels import may_leap, restore_leaps, unroll
from support.basics import make_context

LAST_DAY = day_of(date(2099, 12, 31))


def warned(step, day=LAST_DAY):
    announcement, context = Announcement(), make_context()
    announcement.on_warning(day, step, context)
    return announcement, context


@pytest.mark.parametrize(
    ("day", "step", "honoured"),
    [(LAST_DAY, 1, True), (LAST_DAY, -1, True), (LAST_DAY, 0, False), (LAST_DAY - 1, 1, False),
     (day_of(date(2018, 12, 31)), 1, False)],
)  # fmt: skip
def test_a_warning_counts_on_the_day_itself_and_only_past_the_table(day, step, honoured):
    announcement, context = warned(step, day)
    assert context.leaps.leap_ending(day) == step * honoured
    assert (announcement.day == day, context.take_save(), len(context.actions)) == (honoured,) * 3


def test_it_counts_from_the_day_on_which_the_table_expires():
    announcement, context = Announcement(), make_context()
    context.leaps = replace(context.leaps, expires=LAST_DAY)
    announcement.on_warning(LAST_DAY, 1, context)
    assert announcement.day == LAST_DAY


@pytest.mark.parametrize(
    ("step", "after_s", "label_s", "correction_s", "allowed", "proven"),
    [
        (1, -0.001, 86_399, -1, True, False),
        (1, 0, 86_400, 0, True, True),
        (1, 0, 86_399, 1, True, True),
        (1, 0, 0, -1, False, False),
        (-1, -1.001, 86_398, 0, True, False),
        (-1, -1, 0, 0, True, True),
        (-1, -1, 86_399, 0, False, False),
        (-1, 0, 0, 1, False, False),
    ],
)
def test_once_it_is_due_only_an_epoch_that_shows_it_is_sent(
    step, after_s, label_s, correction_s, allowed, proven
):
    announcement, context = warned(step)
    context.take_save()
    time = context.leaps.instant(LAST_DAY, 0) + DAY + ns(after_s)
    assert announcement.allows(time, label_s * SECOND, correction_s, context) is allowed
    assert (announcement.day is None, context.take_save()) == (proven, proven)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("moves_s", "withdrawn", "settled"),
    [([], False, False), ([0.1, 0.9], False, False), ([0.4], False, True), ([0.6], True, True),
     ([1, 0, 1], True, True), ([0, 1, 0], False, True), ([5], False, False)],
)  # fmt: skip
def test_most_servers_decide_whether_it_happened(step, moves_s, withdrawn, settled):
    announcement, context = warned(step)
    assert announcement.is_withdrawn_by([ns(step * each) for each in moves_s], context) is withdrawn
    assert context.leaps.leap_ending(LAST_DAY) == step * (not withdrawn)
    assert (announcement.day is None) is settled


def test_a_leap_second_can_end_only_june_or_december():
    days = [day for day in range(LAST_DAY - 364, LAST_DAY + 1) if may_leap(day)]
    assert days == [day_of(date(2099, 6, 30)), LAST_DAY]


def test_a_stored_leap_second_is_put_back_only_where_one_could_be():
    context, days = make_context(), [LAST_DAY, LAST_DAY - 31, day_of(date(2018, 12, 31))]
    restore_leaps([(day, 1) for day in days], context)
    assert [context.leaps.leap_ending(day) for day in days] == [1, 0, 0]


@pytest.mark.parametrize("weeks", [-2048, -1024, 0, 1024])
def test_a_date_is_moved_by_whole_rollovers_to_the_nearest(weeks):
    assert unroll(LAST_DAY + 7 * weeks, LAST_DAY + 3000) == LAST_DAY
