"""The live agent with a real chronyd as its stratum-1 server."""

import socket
from contextlib import contextmanager

import pytest

from escort_hil.real.chronyd import Chronyd
from support.basics import free_port
from support.live import live_bench

BEFORE_THE_LEAP = "2016-12-31T23:59:48Z"
THE_LEAP = "23:59:59 23:59:60 00:00:00 00:00:01"
# With a faster one, the epoch before the second's own is rightly sent if that one comes late.
RECEIVER = {"rate_hz": 1}


@pytest.fixture
def with_chronyd(tmp_path, program):
    program("chronyd")
    program("faketime")

    @contextmanager
    def start(smear=False, **scenario):
        port = free_port(socket.SOCK_DGRAM)
        agent = {"time": {"servers": [f"127.0.0.1:{port}"], "poll_seconds": 1}}
        with (
            live_bench(tmp_path, agent=agent, receiver=RECEIVER, **scenario) as bench,
            Chronyd(tmp_path, port, bench.world.calendar, bench.clock.now, smear) as chronyd,
        ):
            yield bench, chronyd

    return start


def verdict(bench):
    (server,) = bench.status()["time"]["servers"].values()
    return server["verdict"]


def test_updates_wait_for_chronyd_and_outlast_it(with_chronyd, seconds_sent):
    with with_chronyd() as (bench, chronyd):
        bench.wait_for_updates(2)
        status = bench.status()
        assert (status["time"]["source"], verdict(bench)) == ("ntp", "ok")
        assert status["withheld_s"]["time_unverified"] > 0
        chronyd.stop()
        bench.wait_for(lambda: "ntp_lost" in bench.status()["degraded"], "holdover")
        bench.wait_for_updates(2)
    assert seconds_sent(bench)


def test_across_a_leap_second(with_chronyd, seconds_sent):
    with with_chronyd(start=BEFORE_THE_LEAP) as (bench, _):
        bench.wait_for(lambda: "23:59:60" in seconds_sent(bench), "the leap second")
        assert "ntp_smearing" not in bench.status()["degraded"]
        bench.wait_for_updates(2)
        bench.wait_for(lambda: verdict(bench) == "ok", "chronyd to be believed again")
        bench.wait_for_updates(1)
        assert bench.status()["time"]["tai_minus_utc_s"] == 37
    assert THE_LEAP in seconds_sent(bench)
    assert "time_mismatch" not in bench.log


def test_a_smear_is_noticed_and_not_followed(with_chronyd, seconds_sent):
    with with_chronyd(start=BEFORE_THE_LEAP, smear=True) as (bench, _):
        bench.wait_for_updates(1)
        assert "ntp_smearing" in bench.status()["degraded"], "it gives no warning of the leap"
        bench.wait_for(lambda: verdict(bench) == "smearing", "the smear")
        bench.wait_for(lambda: verdict(bench) == "ok", "the end of the smear")
        bench.wait_for_updates(1)
        assert "ntp_smearing" not in bench.status()["degraded"]
    assert THE_LEAP in seconds_sent(bench)
    assert "time_mismatch" not in bench.log
