"""How live epochs are read at a leap second, by the table in docs/time.md.

Each run begins 20 s before midnight. A positive leap second is second 20 of it, and with a negative
one the new day begins at second 19.
"""

import pytest
from msgspec.structs import replace

from escort_agent.model.reasons import Reason
from support.timekeeping import BEFORE_LEAP, EXPIRED, LEAP_DAY, Timekeeping, about, listing

MISMATCH = Reason.TIME_MISMATCH
SAYS_59, SAYS_60, SAYS_00 = (LEAP_DAY, 86_399), (LEAP_DAY, 86_400), (LEAP_DAY + 1, 0)


def right_until(last_s, step, table=None, flag=0):
    rig = Timekeeping(BEFORE_LEAP, leaps=listing(step), table=table, poll_seconds=60)
    rig.poll(0, leap=flag)
    assert rig.epochs([last_s - 1, last_s]) == [last_s - 1, last_s]
    return rig


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("right_at_s", "result"), [(16, 20), (12, MISMATCH)])
def test_a_misspelt_midnight_is_corrected_only_if_the_receiver_was_right_a_moment_ago(
    step, right_at_s, result
):
    assert right_until(right_at_s, step).epoch(20, says=SAYS_00) == result


@pytest.mark.parametrize(
    ("step", "at_s", "says"),
    [
        (0, 20, SAYS_59),
        (0, 19, SAYS_00),
        (0, 21, SAYS_00),
        (1, 19, (LEAP_DAY, 86_398)),
        (1, 18, SAYS_59),
        (1, 21, SAYS_59),
        (1, 22, SAYS_00),
        (1, 24, (LEAP_DAY + 1, 4)),
        (-1, 20, (LEAP_DAY + 1, 2)),
    ],
)
def test_no_other_second_of_error_is_put_down_to_a_leap(step, at_s, says):
    assert right_until(at_s - 1, step).epoch(at_s, says=says) is MISMATCH


@pytest.mark.parametrize("step", [1, -1])
def test_a_receiver_that_ignored_the_leap_is_corrected_after_any_gap(step):
    rig, times_s = right_until(18, step), [20, 21, 50]
    assert [rig.epoch(at_s, says=(LEAP_DAY + 1, at_s - 20)) for at_s in times_s] == times_s


def test_a_receiver_that_only_repeated_a_second_may_not_stay_behind():
    rig = right_until(19, 1)
    assert rig.epoch(20, says=SAYS_59) == 20
    assert rig.epoch(30, wrong_s=-1) is MISMATCH


@pytest.mark.parametrize(
    ("table", "flag", "result"),
    [(listing(1), 0, 20), (listing(0), 1, 20), (listing(0), 0, MISMATCH), (listing(0), 2, MISMATCH),
     (EXPIRED, 0, 20)],
)  # fmt: skip
def test_a_second_60_needs_the_table_or_ntp_unless_the_table_has_expired(table, flag, result):
    rig = right_until(19, 1, table, flag)
    assert rig.epoch(20, says=SAYS_60) == result
    assert rig.context.leaps.leap_ending(LEAP_DAY) == (result == 20)


def test_a_table_is_out_of_date_on_the_day_that_it_expires():
    assert right_until(19, 1, replace(EXPIRED, expires=LEAP_DAY)).epoch(20, says=SAYS_60) == 20


def test_the_servers_are_asked_sooner_while_an_announced_leap_lacks_proof():
    rig = right_until(19, 1, EXPIRED, flag=1)
    assert rig.wake_s() == about(60)
    assert rig.epoch(20, says=SAYS_00) is Reason.TIME_UNVERIFIED
    assert rig.wake_s() <= 20


def test_even_labels_do_not_prove_that_a_slow_receiver_has_not_gained_the_leap_second():
    rig = Timekeeping(BEFORE_LEAP, leaps=listing(1), poll_seconds=60).poll(0, error_s=0.19, leap=1)
    assert rig.epochs([17, 18, 19], 0.8) == [17, 18, 19]
    assert rig.epoch(20, 0.85, says=SAYS_00) is MISMATCH
