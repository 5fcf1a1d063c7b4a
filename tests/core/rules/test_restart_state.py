"""Which leap seconds a state file may hold."""

import json
from datetime import date

import pytest

from escort_agent.core.restart_state import read_saved
from escort_agent.model.leaps import day_of


def with_leap(day):
    return read_saved(json.dumps({"format": 1, "announced_leaps": [[day, 1]]}).encode())


def test_a_leap_second_may_be_decades_ahead():
    day = day_of(date(2099, 12, 31))
    assert with_leap(day).announced_leaps == [(day, 1)]


@pytest.mark.parametrize("day", [day_of(date(1969, 12, 31)), day_of(date(9000, 12, 31)), 10**12])
def test_one_before_1970_or_thousands_of_years_ahead_is_a_sign_of_damage(day):
    with pytest.raises(ValueError, match="out of range"):
        with_leap(day)
