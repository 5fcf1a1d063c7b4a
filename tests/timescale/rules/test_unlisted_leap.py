"""A leap second that the table is too old to list, and of which NTP gives no warning."""

import pytest

from escort_agent.model.reasons import Reason
from support.timekeeping import BEFORE_LEAP, EXPIRED, LEAP_DAY, Timekeeping, about, listing


def before_midnight(step, table=EXPIRED, servers="a"):
    rig = Timekeeping(BEFORE_LEAP, servers, listing(step), table).poll(0)
    assert rig.epochs([16, 17, 18]) == [16, 17, 18]
    return rig


@pytest.mark.parametrize("step", [1, -1])
def test_updates_resume_when_the_server_and_the_receiver_have_both_made_it(step):
    rig = before_midnight(step)
    assert rig.epochs([28, 29]) == [Reason.TIME_MISMATCH] * 2
    for at_s in range(30, 60):
        assert (rig.poll(at_s).verdicts, rig.epoch(at_s)) == (["ok"], at_s - step)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("table", "moved_s", "verdict"),
    [(EXPIRED, 0.93, "smearing"), (EXPIRED, 0.97, "ok"), (EXPIRED, 1.03, "ok"),
     (EXPIRED, 1.07, "smearing"), (listing(1), 1, "smearing")],
)  # fmt: skip
def test_only_a_whole_second_that_the_table_cannot_know_of_is_no_smear(
    table, sign, moved_s, verdict
):
    rig = before_midnight(table.leap_ending(LEAP_DAY), table)
    assert rig.poll(30, sign * moved_s).verdicts == [verdict]


def test_a_reply_without_a_warning_does_not_withdraw_the_receivers_second_60():
    rig = before_midnight(1, servers="ab").tick(19.8).answer("a")
    assert rig.epoch(20) == 20
    assert rig.tick(20.2).status().time.ntp_age_s == about(0)
    assert rig.epoch(21) == 21
