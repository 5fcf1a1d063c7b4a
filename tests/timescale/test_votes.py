"""The pool of NTP servers, asked directly: who agrees, who wins, and when each is asked."""

import pytest

from escort_agent.config.sources import TimeConfig
from escort_agent.model.units import MILLISECOND as MS
from escort_agent.model.units import SECOND, ns
from escort_agent.timescale.ntp import NtpPool, Sample, Server
from escort_agent.timescale.ntp_packet import Verdict, read_reply, request
from support.basics import LEAPS, make_context
from support.rig import ntp_reply

NOON = "2026-03-02T12:00:00Z"


def pool_of(*samples):
    servers = {str(n): Server(sample=sample) for n, sample in enumerate(samples)}
    return NtpPool(TimeConfig(servers=list(servers)), servers, has_news=True)


@pytest.mark.parametrize(
    ("flags", "step"),
    [
        ([1], 1), ([-1], -1), ([0], 0), ([1, 0], 0), ([1, 0, 0], 0), ([0, 0, -1], 0),
        ([1, -1], 0), ([1, 1, 0], 1), ([-1, -1, 1], -1), ([1, 1, 0, 0], 0),
    ],
)  # fmt: skip
def test_a_leap_second_needs_the_flags_of_most_servers(flags, step):
    samples = [Sample(0, MS, flag) for flag in flags]
    assert pool_of(*samples).settle(samples[0], make_context()) == step


def test_the_flag_of_an_outvoted_server_does_not_count():
    right, wrong = Sample(0, MS, 0), Sample(SECOND, MS, 1)
    pool = pool_of(right, wrong, wrong)
    assert pool.settle(right, make_context()) == 0
    assert [each.verdict for each in pool.servers.values()] == ["ok", "outvoted", "outvoted"]


@pytest.mark.parametrize("sign", [1, -1])
def test_two_servers_agree_within_their_errors_and_20_ms(sign):
    one = Sample(SECOND, 5 * MS, 0)
    assert one.agrees_with(Sample(SECOND + sign * 32 * MS, 7 * MS, 0))
    assert not one.agrees_with(Sample(SECOND + sign * 33 * MS, 7 * MS, 0))


def test_the_surest_of_the_largest_group_wins_once():
    surest, other, alone = Sample(0, 2 * MS, 0), Sample(MS, 3 * MS, 0), Sample(SECOND, MS, 0)
    pool = pool_of(other, alone, surest)
    assert pool.vote(make_context()) == [surest]
    assert pool.vote(make_context()) == []
    assert pool_of(other, alone).vote(make_context()) == [alone, other]


@pytest.mark.parametrize(
    ("earlier_ms", "elapsed_s", "expected_ms"),
    [(150, 0, (75, 25)), (-150, 0, (-75, 25)), (150, 100, (70, 30)), (200, 0, (100, 0)),
     (201, 0, (0, 100))],
)  # fmt: skip
def test_two_replies_leave_the_time_where_both_allow_it(earlier_ms, elapsed_s, expected_ms):
    both = Sample(0, 100 * MS, 0).narrowed(Sample(earlier_ms * MS, 100 * MS, 0), ns(elapsed_s))
    assert (both.offset_ns / MS, both.error_ns / MS) == expected_ms


@pytest.mark.parametrize(
    ("latency_s", "error_ms"), [(0.8, 200), (0.7, 300), (0.55, 450), (0.2, 450)]
)
def test_the_error_allowed_leaves_whole_seconds_apart(latency_s, error_ms):
    config = TimeConfig(servers=["a"], max_latency_seconds=latency_s)
    assert NtpPool.start(config).max_error_ns() == error_ms * MS


class Exchange:
    def __init__(self, **config):
        self.pool = NtpPool.start(TimeConfig(servers=["a"], **config))
        self.server, self.context = self.pool.servers["a"], make_context(now_ns=1000 * SECOND)

    def ask(self, after_s=8):
        self.context.now_ns += ns(after_s)
        self.context.take_actions()
        self.pool.poll(self.context)
        return [each.data for each in self.context.actions if hasattr(each, "data")]

    def answer(self, label=NOON, verified=True, **changes):
        (asked,) = self.ask(2000)
        reply = ntp_reply(asked, LEAPS.to_unix_ns(LEAPS.parse(label)), **changes)
        self.pool.on_reply("a", reply, verified, None, self.context)
        self.pool.vote(self.context)
        return self


@pytest.mark.parametrize(
    ("label", "verified", "used"),
    [
        ("2016-12-31T23:59:54.900Z", True, True),
        ("2016-12-31T23:59:55.000Z", True, False),
        ("2016-12-31T23:59:57.900Z", False, True),
        ("2016-12-31T23:59:58.000Z", False, False),
        ("2017-01-01T00:00:04.900Z", True, False),
        ("2017-01-01T00:00:05.000Z", True, True),
        ("2017-01-01T23:59:59.000Z", True, True),
        ("2017-01-02T00:00:01.000Z", True, True),
    ],
)
def test_no_reply_is_used_within_5_s_of_a_leap_second(label, verified, used):
    server = Exchange().answer(label, verified).server
    assert (server.sample is not None, server.verdict is Verdict.NEAR_LEAP) == (used, not used)


def test_a_vote_outlasts_one_lost_reply_and_three_make_the_server_silent():
    exchange = Exchange().answer()
    exchange.pool.settle(exchange.server.sample, exchange.context)
    seen = []
    for _ in range(4):
        exchange.ask()
        seen.append((exchange.server.sample is not None, exchange.server.verdict))
    assert seen == [(True, "ok"), (True, "ok"), (False, "ok"), (False, "silent")]


@pytest.mark.parametrize(
    ("kisses", "rest_s"),
    [([b"RATE"], 16), ([b"RATE"] * 2, 32), ([b"RATE"] * 9, 1024), ([b"DENY"], 1024)],
)
def test_a_server_is_left_alone_for_as_long_as_it_asks(kisses, rest_s):
    exchange = Exchange(poll_seconds=8)
    for kiss in kisses:
        exchange.answer(stratum=0, ref=kiss)
    assert not exchange.ask(rest_s - 1)
    assert exchange.ask(1)
    assert exchange.answer().ask(1)


@pytest.mark.parametrize(("poll_s", "last_s"), [(8, 6.5), (4, 6.5), (3.9, 2.1)])
def test_hurried_polls_begin_2_1_s_apart_and_slow_down_for_ntpd(poll_s, last_s):
    exchange, intervals = Exchange(poll_seconds=poll_s), [2000]
    for _ in range(20):
        exchange.ask(intervals[-1])
        assert exchange.pool.wake_ns(True) == exchange.context.now_ns + 400 * MS
        intervals.append(exchange.pool.interval_ns(True) / SECOND)
    assert (intervals[1], intervals[-1]) == (2.1, last_s)


@pytest.mark.parametrize(
    ("held_ms", "version", "verdict"),
    [(-2, 4, "malformed"), (-0.5, 4, "ok"), (40, 3, "ok"), (100.5, 4, "ok"), (102, 4, "malformed"),
     (0, 2, "malformed"), (0, 5, "malformed")],
)  # fmt: skip
def test_a_server_cannot_have_held_a_request_longer_than_its_round_trip(held_ms, version, verdict):
    nonce, sent_ns = b"nonce!", 1_800_000_000 * SECOND
    reply = bytearray(ntp_reply(request(nonce), sent_ns, dispersion_s=0))
    reply[32:40] = ntp_reply(request(nonce), sent_ns - round(held_ms * MS))[32:40]
    reply[0] = version << 3 | 4
    answer = read_reply(bytes(reply), nonce, 100 * MS)
    assert answer.verdict == verdict
    if verdict == "ok":
        way_back = pytest.approx(max(100 - held_ms, 0) / 2, abs=0.01)
        assert (answer.error_ns / MS, (answer.unix_ns - sent_ns) / MS) == (way_back, way_back)


def test_half_the_root_delay_adds_to_the_error():
    nonce = b"nonce!"
    reply = bytearray(ntp_reply(request(nonce), 1_800_000_000 * SECOND, dispersion_s=1 / 32))
    reply[4:8] = (2**16 // 8).to_bytes(4)
    assert read_reply(bytes(reply), nonce, 20 * MS).error_ns / MS == 10 + 31.25 + 62.5
