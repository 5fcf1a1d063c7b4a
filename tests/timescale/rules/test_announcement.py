"""What later warnings do to a leap second that NTP has announced."""

import pytest

from escort_agent.timescale.announcement import Announcement
from support.basics import make_context
from support.timekeeping import EXPIRED, LEAP_DAY


@pytest.mark.parametrize(
    ("days_later", "step", "day", "listed"),
    [(0, 1, LEAP_DAY, 1), (0, 0, None, 0), (0, -1, LEAP_DAY, -1), (1, 0, LEAP_DAY, 1),
     (1, 1, LEAP_DAY, 1)],
)  # fmt: skip
def test_a_warning_can_be_changed_on_its_day_but_after_that_it_awaits_proof(
    days_later, step, day, listed
):
    announcement, context = Announcement(), make_context(leaps=EXPIRED)
    announcement.on_warning(LEAP_DAY, 1, context)
    announcement.on_warning(LEAP_DAY + days_later, step, context)
    assert (announcement.day, context.leaps.leap_ending(LEAP_DAY)) == (day, listed)
