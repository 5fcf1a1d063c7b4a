"""The agent's own clock: what sets it, what holds it, and what it reports."""

import pytest

from escort_agent.model.status import Degradation
from escort_agent.model.units import SECOND
from support.timekeeping import BEFORE_LEAP, EXPIRED, LEAP_DAY, Timekeeping, about, listing


def test_there_is_no_time_before_the_first_reply():
    rig = Timekeeping()
    status = rig.status()
    assert (status.time.source, status.time.error_bound_s, status.degraded) == ("none", None, [])
    assert rig.clock.verified() is None


def test_the_clock_is_set_as_soon_as_every_server_has_answered():
    rig = Timekeeping(servers="ab").tick(0).answer("a", 3)
    assert rig.status().time.source == "none"
    assert rig.answer("b", 3).status().time.source == "ntp"
    assert rig.ahead_s == about(3)


def test_a_silent_server_holds_the_others_up_only_until_the_round_ends():
    rig = Timekeeping(servers="ab").tick(0).answer("b")
    assert rig.tick(rig.wake_s()).status().time.source == "ntp"


def test_the_age_and_the_error_bound_count_from_the_last_reply():
    rig = Timekeeping().poll(0, error_s=0.125).poll(100, error_s=0.0625)
    time = rig.status(300).time
    assert (time.ntp_age_s, time.error_bound_s) == (200, about(0.0625 + 0.01))


@pytest.mark.parametrize("aheads_s", [(0, 5), (5, 0), (0, -5), (-5, 0)])
def test_in_a_tie_the_clock_keeps_the_time_that_it_has(aheads_s):
    assert Timekeeping(servers="ab").poll(0).poll(4, *aheads_s).ahead_s == about(0)


def test_the_first_reply_ends_the_hurry_and_a_later_one_does_not_end_a_dispute():
    rig = Timekeeping(poll_seconds=60)
    assert rig.poll(0, None).wake_s() == about(2.1)
    assert rig.poll(10).wake_s() == about(70)
    rig.epoch(20, wrong_s=5)
    assert rig.poll(21).wake_s() == about(23.1)


def test_another_core_takes_over_the_time_and_its_error():
    first, second = Timekeeping().poll(0, 2, error_s=0.125), Timekeeping()
    second.clock.take_over(*first.clock.verified(), second.at(50).context)
    status = second.status(50)
    assert (status.time.source, status.time.ntp_age_s) == ("ntp", 0)
    assert (second.ahead_s, status.time.error_bound_s) == (about(2), about(0.125))


@pytest.mark.parametrize(("servers", "degraded"), [("", []), ("a", [Degradation.NTP_LOST])])
def test_the_receivers_time_is_unverified_which_is_a_fault_if_there_is_a_server(servers, degraded):
    rig = Timekeeping(servers=servers, policy="gnss-only")
    rig.epochs([0, 1])
    assert (rig.status().time.source, rig.status().degraded) == ("gnss", degraded)
    assert rig.clock.verified() is None


def test_a_time_taken_from_the_receiver_ends_an_old_tie_between_servers():
    rig = Timekeeping(servers="ab", policy="gnss-only").poll(0, 0, 7)
    assert rig.epochs(range(100, 112), wrong_s=50)[-1] == 161
    rig.epoch(112, wrong_s=7)
    assert (rig.status().time.source, rig.ahead_s) == ("gnss", about(49.95))


def test_the_allowance_for_drift_counts_from_the_last_epoch():
    rig = Timekeeping().poll(0)
    rig.epoch(500)
    assert rig.clock.drift_ns(rig.at(1500.05).context.now_ns) / SECOND == about(0.2)


@pytest.mark.parametrize(("sooner_s", "moved_s"), [(0.05, 0.05), (0.25, 0.1), (0.01, 0)])
def test_after_500_s_alone_an_early_epoch_moves_the_clock_by_no_more_than_the_drift(
    sooner_s, moved_s
):
    rig = Timekeeping().poll(0)
    rig.epochs([1, 2, 3], 0.3)
    assert rig.epoch(503, 0.3 - sooner_s) == 503
    assert rig.ahead_s == pytest.approx(moved_s, abs=0.002)
    assert rig.status().gnss.latency_s == pytest.approx(0.3 - sooner_s + moved_s, abs=0.011)


def test_a_shorter_latency_shows_at_once_and_a_longer_one_only_when_it_has_lasted():
    rig = Timekeeping(poll_seconds=60).poll(0)
    shown_s = []
    for times_s, delay_s in ([1, 2], 0.3), ([3], 0.2), ([4, 5], 0.4), (range(6, 25), 0.4):
        rig.epochs(times_s, delay_s)
        shown_s.append(rig.status().gnss.latency_s)
    assert shown_s == about([0.3, 0.2, 0.2, 0.4])


def test_without_ntp_a_prompter_epoch_puts_the_clock_forward_at_once():
    rig = Timekeeping(servers="", policy="gnss-only")
    rig.epochs([0, 1, 2], 0.3)
    rig.epoch(3, 0.1)
    assert rig.ahead_s == about(-0.1)


def test_a_smearing_server_is_reported_as_that_and_not_as_lost():
    rig = Timekeeping().poll(0).poll(100, ref=bytes([127, 127, 1, 255]))
    status = rig.status()
    assert (status.time.source, status.degraded) == ("holdover", [Degradation.NTP_SMEARING])


def test_a_missing_warning_is_no_sign_of_a_smear_once_ntp_is_lost():
    rig = Timekeeping("2016-12-31T23:30:00Z").poll(0)
    assert rig.status(1).degraded == [Degradation.NTP_SMEARING]
    assert rig.status(100).degraded == [Degradation.NTP_LOST]


def test_each_server_is_shown_with_its_stratum_and_its_offset():
    rig = Timekeeping(servers="abc").tick(0).answer("a").answer("b", -7).answer("c", stratum=3)
    rig.epoch(1)
    shown = [(each.stratum, each.offset_s) for each in rig.status().time.servers.values()]
    assert shown == [(1, about(0)), (1, about(-7)), (3, None)]


@pytest.mark.parametrize(
    ("last_good_s", "changes", "source"),
    [(10, {}, "ntp"), (10, {"stratum": 2}, "holdover"), (0, {}, "holdover")],
)
def test_replies_set_aside_for_a_leap_keep_ntp_alive_but_do_not_revive_it(
    last_good_s, changes, source
):
    rig = Timekeeping(BEFORE_LEAP, leaps=listing(1)).poll(last_good_s, leap=1)
    assert rig.poll(19, leap=1, **changes).status(28).time.source == source


def warned_of_a_leap(made):
    rig = Timekeeping(BEFORE_LEAP, leaps=listing(made), table=EXPIRED).poll(0, leap=1)
    assert rig.status().time.leap_today == 1
    return rig


@pytest.mark.parametrize("made", [0, 1])
def test_the_first_reply_after_an_announced_leap_shows_whether_it_happened(made):
    rig = warned_of_a_leap(made).poll(30)
    assert rig.context.leaps.leap_ending(LEAP_DAY) == made
    assert (rig.clock.announcement.day, rig.clock.announced_step) == (None, 0)
    assert rig.ahead_s == about(0)
    assert (rig.poll(34).ahead_s, rig.verdicts) == (about(0), ["ok"])


def test_a_reply_from_before_an_announced_leap_does_not_prove_it():
    rig = warned_of_a_leap(0).poll(10, leap=1).poll(30, None)
    assert rig.clock.announcement.day == LEAP_DAY


def test_the_replies_that_withdraw_a_leap_are_not_used_again():
    rig = Timekeeping(BEFORE_LEAP, "ab", listing(0), EXPIRED).poll(0, leap=1).poll(30)
    assert rig.poll(34, 0, None).status().degraded == [Degradation.LEAP_TABLE_EXPIRED]
    assert rig.ahead_s == about(0)
