"""Dating a time of day, and changing the leap table."""

import pytest
from msgspec.structs import replace

from escort_agent.model.units import SECOND
from escort_agent.timescale.labels import honour_leap, nearest_day, restore_leaps
from support.basics import LEAPS, make_context
from support.timekeeping import EXPIRED, LEAP_DAY

HOUR = 3600 * SECOND


@pytest.mark.parametrize(
    ("now_h", "label_h", "days"), [(23, 1, 1), (1, 23, -1), (13, 2, 0), (15, 2, 1), (2, 13, 0)]
)
def test_a_time_of_day_belongs_to_the_day_that_puts_it_within_12_hours(now_h, label_h, days):
    now = LEAPS.instant(LEAP_DAY, now_h * HOUR)
    assert nearest_day(label_h * HOUR, now, LEAPS) == LEAP_DAY + days


def test_each_change_to_the_table_is_logged_once_with_who_made_it():
    context = make_context(leaps=EXPIRED)
    for step, who in (0, "NTP"), (1, "the receiver"), (1, "NTP"), (0, "NTP"):
        honour_leap(LEAP_DAY, step, who, context)
    assert [note.text for note in context.actions] == [
        "the receiver announces a leap second of +1 at the end of 2045-06-30",
        "NTP withdraws the leap second at the end of 2045-06-30",
    ]


@pytest.mark.parametrize(("days_left", "step"), [(0, -1), (1, 0)])
def test_a_stored_leap_gives_way_to_a_table_that_reaches_past_it(days_left, step):
    context = make_context(leaps=replace(LEAPS, expires=LEAP_DAY + days_left))
    restore_leaps([(LEAP_DAY, -1)], context)
    assert context.leaps.leap_ending(LEAP_DAY) == step
