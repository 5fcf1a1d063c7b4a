"""The parts of `make bench` that decide what a figure means."""

import asyncio
import json
import time

import pytest

from benchmarks import fast_time, forwarder, soak, uart


def test_a_paced_epoch_takes_its_time_on_the_line_and_ends_with_a_full_piece():
    times, pieces = zip(*uart.pieces(bytes(range(40))), strict=True)
    assert b"".join(pieces) == bytes(range(40))
    assert [len(piece) for piece in pieces] == [8, 16, 16]
    assert times == pytest.approx([size / 11_520 for size in (8, 24, 40)])


def test_the_forwarder_sends_a_fix_once_and_only_with_its_own_sigmas():
    def line(kind, at, **fields):
        return json.dumps({"class": kind, "time": at, **fields}, separators=(",", ":")).encode()

    fix, sigmas = {"lat": 1, "lon": 2, "altHAE": 3}, {"lat": 4, "lon": 5, "alt": 6}
    lines = [line("GST", "a", **sigmas), line("TPV", "b", **fix), line("GST", "b", **sigmas)]
    assert not list(forwarder.with_sigmas(lines[:2]))
    (sent,) = forwarder.with_sigmas([*lines, line("SKY", "b")])
    update = json.loads(sent)["EscortPositionUpdateV1"]
    assert update["Timestamp"] == "b"
    assert (update["Pose"]["Elevation"], update["Accuracy"]["Elevation"]) == (3, 6)


def test_fast_time_skips_a_sleep_and_stands_still_for_a_thread():
    async def main():
        began = time.monotonic()
        sleeping = asyncio.create_task(asyncio.sleep(3600))
        await asyncio.to_thread(time.sleep, 0.02)
        after_thread_s = time.monotonic() - began
        await sleeping
        return after_thread_s, time.monotonic() - began

    assert fast_time.run(main) == pytest.approx((0, 3600), abs=0.001)


def test_the_soak_misses_on_a_leak_or_a_silence_and_says_when_it_was_cut_short():
    def judge(hours, mib_a_day=0.0, updates=60):
        minutes = [soak.Minute(40 + mib_a_day * n / 1440, 9, updates) for n in range(60 * hours)]
        return soak.judge(minutes, 24)

    assert judge(24, 0.9).met
    assert not judge(24, 1.1).met
    assert not judge(24, updates=50).met
    assert "a day" in judge(24).measure
    assert "12 hours" in judge(12).measure
    assert judge(12, 0.9).met
    assert not judge(12, 1.2).met
