"""After the agent has been held up, no position leaves late on any channel."""

import os
import signal
import time

import pytest

from escort_agent import service
from escort_agent.core.cadence import LIFE_NS, Cadence
from escort_agent.model.events import HostClock, Received, Send, Tick
from escort_agent.model.reasons import Reason
from escort_agent.model.units import MILLISECOND, SECOND, ns
from support import nmea
from support.live import live_bench
from support.rig import UPTIME_NS, Rig

LATENCY_S = 0.05


def stalled(rate_hz, at_s, stall_s, first):
    """The receiver's sentences wait in a buffer from `at_s`. `first` is handled ahead of them."""
    rig, buffered = Rig(rate_hz=rate_hz, v2x={"station_id": 7, "format": "json"}), b""
    for count, sentences in enumerate(nmea.drive(15, rate_hz)):
        for index, sentence in enumerate(sentences):
            arrival_s = count / rate_hz + LATENCY_S + index / 100
            if at_s < arrival_s <= at_s + stall_s:
                buffered += nmea.line(sentence)
            else:
                rig.at(arrival_s, Received(0, "gnss", nmea.line(sentence)))
    rig.wait(at_s).now_ns += ns(stall_s)
    for event in (*first, Received(0, "gnss", buffered)):
        rig.handle(event)
    return rig.wait(15 - at_s - stall_s)


@pytest.mark.parametrize("first", [[], [Tick(0)], [HostClock(0, 0)]], ids=["gnss", "tick", "other"])
@pytest.mark.parametrize("rate_hz", [1, 5])
@pytest.mark.parametrize("at_s", [4.9, 5.055, 5.5])
@pytest.mark.parametrize("stall_s", [0.6, 1.15, 1.6, 5])
def test_no_update_leaves_a_second_after_its_epoch(rate_hz, at_s, stall_s, first):
    rig = stalled(rate_hz, at_s, stall_s, first)
    rig.assert_truthful()
    ages = [sent - measured for sent, measured in zip(rig.sent_at, rig.measured_at, strict=True)]
    assert max(ages) < 1 + LATENCY_S + 0.02
    assert len([send for send in rig.sends if send.link == "v2x"]) == len(rig.updates)
    assert rig.sent_between(13, 15) == 2


def test_the_seconds_of_a_stall_are_withheld_as_such():
    status = stalled(5, 5.5, 5, []).status
    assert status.withheld_s[Reason.STALLED] == 4
    assert status.updates_sent + sum(status.withheld_s.values()) in (14, 15)


def test_an_update_tells_the_link_when_it_expires():
    rig = Rig().drive(5)
    epoch = Received(UPTIME_NS + ns(5.25), "gnss", nmea.lines(nmea.drive(6)[5]))
    (update,) = [each for each in rig.core.handle(epoch) if getattr(each, "stream", None)]
    assert update.expires_ns - UPTIME_NS == pytest.approx(ns(5.05) + LIFE_NS, abs=2 * MILLISECOND)
    assert f'"Timestamp":"{update.timestamp}","Speed"'.encode() in update.data


def test_a_receiver_that_becomes_slower_is_followed_and_one_stall_is_not():
    cadence, lag_ns = Cadence(live=True), SECOND // 10
    assert cadence.admit(lag_ns, SECOND)
    assert cadence.admit(lag_ns + LIFE_NS - 1, SECOND)
    assert not cadence.admit(lag_ns + LIFE_NS, SECOND)
    slower = [cadence.admit(lag_ns + LIFE_NS + ns(0.075), n * 9 * SECOND) for n in (1, 2, 3)]
    assert slower == [False, False, True]


@pytest.mark.parametrize(
    ("message", "holds_a_position"),
    [
        (Send("v2x", b"", "cam"), True),
        (Send("mesh", b""), True),
        (Send("mpai", b"", "report"), True),
        (Send("mpai", b""), False),
        (Send("fms", b""), False),
        (Send("ntp", b""), False),
    ],
)
def test_a_stall_between_handling_and_sending(message, holds_a_position):
    assert not service.is_stale(message, 249 * MILLISECOND)
    assert service.is_stale(message, 251 * MILLISECOND) == holds_a_position


def test_the_real_process_is_stopped_and_continued(tmp_path):
    with live_bench(tmp_path, receiver={"rate_hz": 5}) as bench:
        for stall_s in (1.4, 3):
            bench.wait_for_updates(2)
            time.sleep(0.9)  # A stand-in for the next update is now waiting.
            os.kill(bench.pid, signal.SIGSTOP)
            time.sleep(stall_s)
            os.kill(bench.pid, signal.SIGCONT)
        bench.wait_for_updates(2)
        assert bench.status()["withheld_s"]["stalled"] >= 2
        arrivals = zip(list(bench.world.trace.fms), bench.updates, strict=False)
        assert max(arrival.at - bench.measured_at(update) for arrival, update in arrivals) < 1.05
