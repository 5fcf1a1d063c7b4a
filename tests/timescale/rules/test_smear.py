"""What a server's distance from the receiver is measured against."""

import pytest
from msgspec.structs import replace

from support.timekeeping import BEFORE_LEAP, EXPIRED, LEAP_DAY, Timekeeping, listing


def beside_a_receiver(start, table, **changes):
    rig = Timekeeping(start, table=table).poll(0, **changes)
    assert rig.epoch(1) == 1
    return rig


@pytest.mark.parametrize(("days_left", "verdict"), [(0, "smearing"), (1, "ok")])
def test_a_leap_cannot_be_ruled_out_from_the_day_on_which_the_table_expires(days_left, verdict):
    rig = beside_a_receiver(BEFORE_LEAP, replace(EXPIRED, expires=LEAP_DAY + days_left))
    assert rig.poll(4, 0.1).verdicts == [verdict]


def test_a_slow_drift_before_the_day_of_a_leap_is_not_held_against_a_server():
    rig = beside_a_receiver("2045-06-29T23:00:00Z", listing(1))
    assert rig.poll(3000, 0.1).poll(4000, 0.1).verdicts == ["ok"]
    assert rig.poll(5000, 0.2).verdicts == ["smearing"]


def test_a_vague_reply_does_not_replace_a_sure_baseline():
    rig = beside_a_receiver("2045-06-30T12:00:00Z", listing(1))
    assert rig.poll(4, 0.08, error_s=0.1).verdicts == ["ok"]
    assert rig.poll(8, 0.08).verdicts == ["smearing"]


def test_a_crystal_that_drifted_while_both_were_away_does_not_look_like_a_smear():
    rig = beside_a_receiver("2045-06-30T12:00:00Z", listing(1)).poll(4)
    assert rig.epoch(604, -0.05) == 604
    assert rig.poll(605, 0.1).verdicts == ["ok"]
