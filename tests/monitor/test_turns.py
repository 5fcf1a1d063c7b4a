"""How much of the loop the clients get, in simulated time."""

import asyncio
import time

import pytest

from benchmarks import fast_time
from escort_agent.monitor.streams import Turns


def waited_s(monkeypatch, *work_s):
    """From the first turn's start to the last one's. The work itself takes no simulated time."""

    async def main():
        turns, began_s, cpu_s = Turns(), time.monotonic(), [0.0]
        monkeypatch.setattr(time, "thread_time", lambda: cpu_s[0])
        for each_s in work_s:
            async with turns:
                cpu_s[0] += each_s
            await asyncio.sleep(0)
        return time.monotonic() - began_s

    return fast_time.run(main)


def test_the_turns_of_one_request_follow_each_other_at_once(monkeypatch):
    assert waited_s(monkeypatch, 0.0003, 0.0008, 0.0003, 0) == 0


def test_a_long_turn_is_followed_by_its_rest(monkeypatch):
    assert waited_s(monkeypatch, 0.002, 0) == pytest.approx(0.01, abs=1e-4)


@pytest.mark.parametrize(("work_s", "each_s"), [(0.001, 0.005), (0, 0.001)])
def test_a_flood_gets_a_fifth_of_the_time_and_1000_turns_a_second(monkeypatch, work_s, each_s):
    assert waited_s(monkeypatch, *[work_s] * 200) == pytest.approx(200 * each_s, abs=0.011)
