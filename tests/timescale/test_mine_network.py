"""Time over a slow radio network, and from receivers whose epochs arrive unevenly."""

import asyncio
import itertools
import math
import random
import socket

import pytest

from escort_agent.adapters import ntp as ntp_adapter
from escort_agent.config.sources import TimeConfig
from escort_agent.model.events import Send
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND
from support import nmea
from support.rig import Rig

GNSS_ONLY = {"policy": "gnss-only", "servers": []}
POLICIES = pytest.mark.parametrize("time", [{}, GNSS_ONLY], ids=["ntp", "gnss-only"])


def far_away(rig, round_trip_s, out_share=0.5):
    delays = {"out_s": round_trip_s * out_share, "back_s": round_trip_s * (1 - out_share)}
    rig.ntp = lambda server: delays
    return rig


@pytest.mark.parametrize(
    ("round_trip_s", "latency_s", "flows"),
    [(0.35, 0.8, True), (0.41, 0.8, False), (0.7, 0.5, True), (0.7, 0.7, False), (1, 0.1, False)],
)
def test_a_lower_latency_allows_a_further_server(round_trip_s, latency_s, flows):
    rig = far_away(Rig(time={"max_latency_seconds": latency_s}), round_trip_s).drive(30)
    assert rig.sent_between(3, 30) == 27 * flows
    assert rig.status.time.servers["a.example"].verdict == ("ok" if flows else "too_distant")


@pytest.mark.parametrize(
    ("round_trip_s", "max_latency_s"), [(0.002, 0.8), (0.39, 0.8), (0.88, 0.3)]
)
@pytest.mark.parametrize("out_share", [0, 0.5, 1])
@pytest.mark.parametrize("wrong_s", [-1, 1])
def test_a_whole_second_error_never_passes(round_trip_s, max_latency_s, out_share, wrong_s):
    for latency_s in (0, max_latency_s / 2, max_latency_s):
        rig = far_away(Rig(time={"max_latency_seconds": max_latency_s}), round_trip_s, out_share)
        rig.label = lambda instant: nmea.spell(instant + wrong_s * SECOND)
        assert rig.drive(12, latency_s=latency_s).updates == []


@pytest.mark.parametrize("seed", range(5))
def test_replies_that_each_err_their_own_way_keep_the_updates_flowing(seed):
    rng, rig = random.Random(seed), Rig()
    rig.ntp = lambda server: {"out_s": rng.uniform(0.02, 0.25), "back_s": rng.uniform(0.02, 0.14)}
    rig.drive(120).assert_truthful()
    assert rig.sent_between(15, 120) == 105
    assert rig.status.degraded == []


@pytest.mark.parametrize("out_share", [0, 1])
def test_one_lopsided_first_reply_is_not_smearing(out_share):
    rig = far_away(Rig("2016-12-31T12:00:00Z"), 0.19, out_share).drive(2)
    far_away(rig, 0.002).drive(60)
    assert (rig.status.time.servers["a.example"].verdict, rig.status.degraded) == ("ok", [])
    assert rig.sent_between(6, 62) == 56


def refused_by_ntpd(times_s):
    """The requests that ntpd's default `limited` restriction would refuse."""
    owed_s, refused = 0, []
    for before, now in itertools.pairwise(times_s):
        owed_s = max(owed_s - (now - before), 0)
        if now - before < 2 or owed_s + 8 >= 64:
            refused.append(now)
        else:
            owed_s += 6
    return refused


@pytest.mark.parametrize("reply", [{}, None, {"offset_s": 5}, {"stratum": 2}])
def test_no_request_trips_the_rate_limit_of_ntpd(reply):
    rig = Rig()
    for answer in (reply, {}, reply):
        rig.ntp = lambda server, answer=answer: answer
        rig.drive(120)
    times_s = [at for at, _ in rig.polls]
    assert refused_by_ntpd(times_s) == []
    assert len(times_s) > 360 / 7


@POLICIES
@pytest.mark.parametrize("phase", [0, 1])
def test_a_latency_that_alternates_keeps_the_updates(time, phase):
    rig = Rig(time=time).drive(60, latency_s=lambda at: 0.05 + 0.45 * ((at + phase) % 2))
    rig.assert_truthful()
    assert [at for at in range(8, 59) if at not in rig.measured_at] == []
    assert rig.status.degraded == []


@POLICIES
@pytest.mark.parametrize("rate_hz", [5, 10])
@pytest.mark.parametrize("batch_s", [0.5, 0.7, 1])
def test_a_receiver_that_sends_in_batches_keeps_the_updates(time, rate_hz, batch_s):
    rig = Rig(time=time, rate_hz=rate_hz)
    rig.drive(60, latency_s=lambda at: math.ceil((at + 0.05) / batch_s) * batch_s - at)
    rig.assert_truthful()
    assert rig.sent_between(10, 60) >= 49
    assert max(rig.intervals[8:]) < 1.45


@POLICIES
@pytest.mark.parametrize("growth", [0.002, 0.05])
def test_a_lag_that_grows_is_a_backlog_until_it_drains(time, growth):
    rig, seconds = Rig(time=time), round(1.5 / growth) + 30
    rig.drive(seconds, latency_s=lambda at: 0.05 + growth * at)
    assert rig.status.reason is (Reason.BACKLOG if time else Reason.TIME_MISMATCH)
    lags_s = [sent - at for sent, at in zip(rig.sent_at, rig.measured_at, strict=True)]
    assert 0.6 < max(lags_s) < 0.91
    assert rig.wait(4).drive(10).sent_between(seconds + 7, seconds + 14) == 7


def test_without_ntp_labels_that_step_back_are_a_new_time_and_no_backlog():
    rig = Rig(time=GNSS_ONLY).drive(5)
    rig.label = lambda instant: nmea.spell(instant - 2 * SECOND)
    assert rig.drive(8).status.reason is Reason.TIME_JUMP
    assert rig.drive(12).stamps[-1] == "2026-03-02T04:10:22.000Z"


def test_a_server_keeps_its_address_while_its_name_cannot_be_looked_up(monkeypatch):
    monkeypatch.setattr(ntp_adapter, "LONGEST_RETRY_S", 0.01)

    async def scenario(server):
        loop, lookups = asyncio.get_running_loop(), []

        async def look_up(host, port, **_):
            lookups.append(host)
            if len(lookups) > 1:
                raise socket.gaierror("the name server is down")
            return [(socket.AF_INET, socket.SOCK_DGRAM, 0, "", server.getsockname())]

        monkeypatch.setattr(loop, "getaddrinfo", look_up)
        sockets = ntp_adapter.NtpSockets(TimeConfig(servers=("ntp.example",)), lambda _: None)
        task = asyncio.create_task(sockets.run())
        async with asyncio.timeout(20):
            while not lookups:
                await asyncio.sleep(0)
            for number in range(30):
                sockets.send(Send("ntp", bytes([number]), peer="ntp.example"))
                assert await loop.sock_recv(server, 9) == bytes([number])
                await asyncio.sleep(0.001)
        task.cancel()
        assert len(lookups) > 2

    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.setblocking(False)
        asyncio.run(scenario(server))


def in_batches(at):
    return math.ceil(at + 0.05) - at


@pytest.mark.parametrize("rate_hz", [2, 5, 20])
@pytest.mark.parametrize("right_for_s", [0, 5, 5.5])
def test_the_oldest_epoch_of_a_batch_does_not_hide_a_receiver_a_second_ahead(rate_hz, right_for_s):
    rig = Rig(rate_hz=rate_hz).drive(right_for_s, latency_s=in_batches)
    rig.label = lambda instant: nmea.spell(instant + SECOND)
    assert rig.drive(6, latency_s=in_batches).status.reason is Reason.TIME_MISMATCH
    rig.label = nmea.spell
    rig.drive(7, latency_s=in_batches).assert_truthful()
    assert rig.sent_between(right_for_s + 10, right_for_s + 13) == 3


def test_a_lopsided_round_trip_keeps_a_receiver_that_its_later_epochs_prove_right():
    rig = far_away(Rig(), 0.35, 0.1).drive(20, latency_s=lambda at: 0.05 + 0.45 * (at % 2))
    rig.assert_truthful()
    assert rig.sent_between(5, 20) == 15


@pytest.mark.parametrize(("wrong_s", "sent"), [(0, 5), (1, 0)])
def test_and_one_that_was_found_right_before_unless_it_has_jumped(wrong_s, sent):
    rig = far_away(Rig(), 0.35, 0.1).drive(5, latency_s=0.2).drive(5).wait(3)
    rig.label = lambda instant: nmea.spell(instant + wrong_s * SECOND)
    assert rig.drive(8).sent_between(16, 21) == sent


@pytest.mark.parametrize(("gained_s", "sent"), [(0.2, 10), (0.45, 0), (1, 0)])
def test_holdover_allows_for_drift_while_there_was_no_fix(gained_s, sent):
    rig = Rig().drive(5)
    rig.ntp = lambda server: None
    rig.now_ns += 1800 * SECOND
    rig.label = lambda instant: nmea.spell(instant + SECOND)
    assert rig.drive(15, latency_s=1.05 - gained_s).sent_between(1810, 1820) == sent


def test_a_backlog_that_grows_while_epochs_are_missing_is_still_a_backlog():
    rig = Rig(time=GNSS_ONLY)
    rig.drive(55, lambda at, lines: [] if 25 < at < 35 else lines, lambda at: 0.05 + 0.05 * at)
    assert (rig.status.reason, rig.sent_between(16, 55)) == (Reason.BACKLOG, 0)
