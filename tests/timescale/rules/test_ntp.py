"""When the servers are asked, and which of their replies count."""

from itertools import pairwise

import pytest

from escort_agent.model.units import SECOND
from escort_agent.timescale.ntp_packet import request
from support.timekeeping import BEFORE_LEAP, Timekeeping, about, listing


def test_the_first_round_is_due_at_once_and_without_servers_there_is_none():
    rig = Timekeeping()
    rig.context.now_ns = 1
    assert rig.context.is_due(rig.clock.wake_ns())
    assert Timekeeping(servers="", policy="gnss-only").wake_s() is None


def test_each_request_carries_a_value_of_its_own():
    rig = Timekeeping(servers="ab")
    first, second = dict(rig.poll(0).requests), rig.poll(4).requests
    assert len({*first.values(), *second.values()}) == 4


def intervals_s(rig, rounds, *aheads_s):
    times_s = [max(rig.wake_s(), 0)]
    for _ in range(rounds):
        times_s.append(rig.poll(times_s[-1], *aheads_s).wake_s())
    return [round(later - earlier, 3) for earlier, later in pairwise(times_s)]


def test_routine_polls_slow_to_6_5_s_and_leave_room_for_a_burst():
    rig = Timekeeping()
    routine_s = intervals_s(rig, 20)
    assert (routine_s[:5], routine_s[-5:]) == ([4] * 5, [6.5] * 5)
    rig.epoch(rig.wake_s() - 6, wrong_s=5)
    hurried_s = intervals_s(rig, 12)
    assert (hurried_s[:3], hurried_s[-3:]) == ([2.1] * 3, [6.5] * 3)


def test_a_quiet_hour_does_not_earn_a_longer_burst():
    fresh, rested = Timekeeping(), Timekeeping().poll(-900, None)
    assert intervals_s(rested, 15, None) == intervals_s(fresh, 15, None)


def test_a_hurry_never_slows_a_site_that_polls_faster_still():
    assert intervals_s(Timekeeping(poll_seconds=1), 3, None) == [1, 1, 1]


def test_a_server_that_asks_for_a_rest_does_not_keep_the_others_from_being_asked():
    rig = Timekeeping(servers="ab").tick(0).answer("a", stratum=0, ref=b"RSTR").answer("b")
    before = dict(rig.requests)
    rig.tick(4)
    assert [rig.requests[name] == before[name] for name in "ab"] == [True, False]
    assert rig.answer("b").status().time.ntp_age_s == 0


def test_a_datagram_from_a_stranger_is_ignored():
    rig = Timekeeping().tick(0)
    assert not rig.pool.on_reply("z", rig.reply("a"), False, None, rig.context)
    assert (rig.verdicts, rig.context.dropped) == (["silent"], {})


def test_rubbish_is_named_for_a_silent_server_but_does_not_unseat_a_good_one():
    rig = Timekeeping(servers="ab").poll(0, 0, None).tick(4)
    for name in "ab":
        assert not rig.pool.on_reply(name, b"rubbish", True, None, rig.context)
    assert (rig.verdicts, rig.context.dropped) == (["ok", "malformed"], {"ntp": {"malformed": 2}})


def test_a_reply_counts_once():
    rig = Timekeeping().poll(0).answer("a", 5)
    assert (rig.ahead_s, rig.context.dropped) == (about(0), {"ntp": {"wrong_origin": 1}})


def test_a_reply_that_misses_its_round_still_counts_at_once():
    rig = Timekeeping(servers="ab", max_latency_seconds=0.5).poll(0, None, None)
    assert rig.at(0.6).answer("a", -0.3).ahead_s == about(0)
    assert rig.status().time.error_bound_s == about(0.3)


def test_a_round_with_no_new_reply_does_not_renew_the_last_one():
    assert Timekeeping().poll(0).poll(4, None).status(5).time.ntp_age_s == 5


def test_a_good_reply_counts_though_a_bad_one_follows_it_in_the_round():
    rig = Timekeeping(servers="ab").tick(0).answer("a").answer("b", stratum=2)
    assert (rig.status().time.source, rig.verdicts) == ("ntp", ["ok", "not_stratum_1"])


def test_a_server_that_turns_bad_loses_its_vote_at_once():
    rig = Timekeeping(servers="abc").poll(0, 0, 0, 5).tick(4)
    rig.answer("a", leap=3).answer("b", leap=3).answer("c", 5)
    assert (rig.verdicts, rig.ahead_s) == (["unsynchronised", "unsynchronised", "ok"], about(5))


def test_only_a_server_in_use_gets_three_tries_and_a_good_reply_renews_them():
    rig = Timekeeping()
    errors_s = [1, 0, 1, 1, 0, 1, 1, 1]
    seen = [rig.poll(4 * n, error_s=error_s).verdicts[0] for n, error_s in enumerate(errors_s)]
    assert seen == ["too_distant", *["ok"] * 6, "too_distant"]


@pytest.mark.parametrize(("later_s", "error_s"), [(1, 0.025), (100, 0.03), (10_000, 0.125)])
def test_an_earlier_reply_narrows_the_next_less_as_it_ages(later_s, error_s):
    rig = Timekeeping().poll(0, 0.1, error_s=0.125).poll(later_s, -0.1, error_s=0.125)
    assert rig.status().time.error_bound_s == pytest.approx(error_s, abs=0.002)


def test_a_narrowed_reply_carries_the_newer_leap_warning():
    rig = Timekeeping("2016-12-31T23:30:00Z").poll(0, error_s=0.01).poll(4, error_s=0.01, leap=1)
    assert rig.status().degraded == []


def test_each_change_of_verdict_is_logged_once_and_a_fault_is_a_warning():
    rig = Timekeeping(BEFORE_LEAP, leaps=listing(1))
    for at_s, stratum in (0, 1), (4, 1), (8, 2), (12, 2), (18, 1):
        rig.poll(at_s, stratum=stratum)
    assert rig.notes == [
        ("info", "NTP server a: ok"),
        ("warning", "NTP server a: not_stratum_1"),
        ("info", "NTP server a: near_leap"),
    ]


@pytest.mark.parametrize(
    ("at_s", "verdict"), [(13.9, "ok"), (14.1, "near_leap"), (23.9, "near_leap"), (24.1, "ok")]
)
def test_the_5_s_around_a_negative_leap_count_from_the_second_that_is_left_out(at_s, verdict):
    assert Timekeeping(BEFORE_LEAP, leaps=listing(-1)).poll(0).poll(at_s).verdicts == [verdict]


def test_a_pool_that_follows_a_recording_takes_its_replies_and_asks_nothing():
    rig = Timekeeping().poll(0)
    rig.requests["a"] = request(b"logged")
    rig.pool.follow("a", rig.requests["a"], rig.at(5000).context)
    assert rig.wake_s() == about(5000.4)
    rig.at(5000.2).answer("a", 5)
    assert (rig.ahead_s, rig.clock.sample.error_ns / SECOND) == (about(5.1), about(0.1))
    assert rig.wake_s() is None


def followed(rig, at_s, *aheads_s):
    for name in rig.pool.servers:
        rig.requests[name] = request(b"%06d" % at_s)
        rig.pool.follow(name, rig.requests[name], rig.at(at_s).context)
    assert rig.wake_s() == about(at_s + 0.4)
    for name, ahead_s in zip(rig.pool.servers, aheads_s, strict=True):
        if ahead_s is not None:
            rig.answer(name, ahead_s)
    return rig.tick(at_s + 0.4) if rig.pool.is_open else rig


def test_in_a_recording_a_server_falls_silent_and_loses_its_vote_as_it_did_live():
    live, replayed = Timekeeping(servers="ab").poll(0), followed(Timekeeping(servers="ab"), 0, 0, 0)
    for at_s in range(4, 24, 4):
        assert followed(replayed, at_s, None, 5).verdicts == live.poll(at_s, None, 5).verdicts
    assert (replayed.verdicts, replayed.ahead_s) == (["silent", "ok"], about(5))
