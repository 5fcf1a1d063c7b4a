"""The live process under load: its intervals and its start-up."""

import asyncio
import sys
from contextlib import AsyncExitStack
from itertools import pairwise
from urllib.request import ProxyHandler, build_opener

from benchmarks.common import ALL_PARTS_ON, HUNDRED_FRAMES, Row, bench, percentile
from escort_hil.live.rig import Rig
from escort_hil.live.sockets import text

_WARM_UP_S = 10


async def _scrape_until(rig: Rig, end_s: int) -> None:
    """Once a second, drifting through every phase of the update's second."""
    url, opener = f"http://{text(rig.stations[0].http)}/metrics", build_opener(ProxyHandler({}))
    at = rig.clock.now()
    while (at := at + 0.9937) < end_s:
        await rig.run_until(at)
        await asyncio.to_thread(lambda: opener.open(url).read())
    await rig.run_until(end_s)


async def _interval_row(seconds: int, busy_loops: int) -> Row:
    end_s, flood = seconds + _WARM_UP_S, [{"kind": "can_flood", "size": 1900}]
    tables = {"faults": flood, "wheels": HUNDRED_FRAMES, "agent": ALL_PARTS_ON}
    async with bench(end_s, **tables) as rig, AsyncExitStack() as stack:
        for _ in range(busy_loops):
            spin = f"import time\nwhile time.process_time() < {end_s + 30}: pass"
            process = await asyncio.create_subprocess_exec(sys.executable, "-c", spin)
            stack.push_async_callback(process.wait)
            stack.callback(process.terminate)
        await _scrape_until(rig, end_s)
    times = [arrival.at for arrival in rig.stations[0].world.trace.fms if arrival.at > _WARM_UP_S]
    errors_ms = [1000 * abs(b - a - 1) for a, b in pairwise(times)]
    p99, worst = percentile(errors_ms, 0.99), max(errors_ms)
    return Row(
        f"Interval error of {len(errors_ms)}" + ", both cores busy" * bool(busy_loops),
        f"p99 {p99:.1f} ms, worst {worst:.1f} ms",
        "p99 under 10 ms, none over 100 ms",
        p99 < 10 and worst <= 100,
    )


async def intervals(seconds: int = 500) -> list[Row]:
    """One late update spoils two intervals, so in a short run the p99 is only the worst."""
    return [await _interval_row(seconds, 0), await _interval_row(seconds, 2)]


async def start_up(starts: int = 10) -> list[Row]:
    rows = []
    for rate_hz in (10, 1):
        taken_s = []
        async with bench(600, receiver={"rate_hz": rate_hz}, agent=ALL_PARTS_ON) as rig:
            agent, arrivals = rig.stations[0].agent, rig.stations[0].world.trace.fms
            for count in range(starts):
                await agent.stop()
                # Each start meets another phase of the receiver's second.
                await rig.run_until(int(rig.clock.now()) + 2 + count / starts)
                began, before = rig.clock.now(), len(arrivals)
                await agent.start()
                while len(arrivals) == before and rig.clock.now() < began + 20:
                    await asyncio.sleep(0.01)
                taken_s.append(rig.clock.now() - began)
        result = f"median {percentile(taken_s, 0.5):.1f} s, worst {max(taken_s):.1f} s"
        name = f"Start to first update, {rate_hz} Hz receiver, {starts} starts"
        rows.append(Row(name, result, "3 s or less", max(taken_s) <= 3))
    return rows
