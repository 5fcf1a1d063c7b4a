"""The live process under load: its intervals, CPU, memory and start-up."""

import asyncio
import sys
from contextlib import AsyncExitStack
from itertools import pairwise
from urllib.request import ProxyHandler, build_opener

from benchmarks.common import ALL_PARTS_ON, Row, bench, cpu_s, memory_mib, percentile
from escort_hil.live.rig import Rig
from escort_hil.live.sockets import text

_WARM_UP_S = 10
# Speed, direction and yaw rate are three frames.
_HUNDRED_FRAMES = {"rate_hz": 34}


async def _scrape_until(rig: Rig, end_s: int) -> None:
    """Once a second, drifting through every phase of the update's second."""
    url, opener = f"http://{text(rig.stations[0].http)}/metrics", build_opener(ProxyHandler({}))
    at = rig.clock.now()
    while (at := at + 0.9937) < end_s:
        await rig.run_until(at)
        await asyncio.to_thread(lambda: opener.open(url).read())
    await rig.run_until(end_s)


def _pid(rig: Rig) -> int:
    process = rig.stations[0].agent.process
    assert process is not None
    return process.pid


async def _interval_row(seconds: int, busy_loops: int) -> Row:
    end_s, flood = seconds + _WARM_UP_S, [{"kind": "can_flood", "size": 1900}]
    tables = {"faults": flood, "wheels": _HUNDRED_FRAMES, "agent": ALL_PARTS_ON}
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


async def _use(seconds: int, everything: bool) -> tuple[float, float]:
    """The share of a core, and the peak memory."""
    end_s, agent = seconds + _WARM_UP_S, ALL_PARTS_ON if everything else {}
    async with bench(end_s, wheels=_HUNDRED_FRAMES, agent=agent) as rig:
        await rig.run_until(_WARM_UP_S)
        before_s = cpu_s(_pid(rig))
        await (_scrape_until(rig, end_s) if everything else rig.run_until(end_s))
        return (cpu_s(_pid(rig)) - before_s) / seconds, memory_mib(_pid(rig), "VmHWM")


async def resources(seconds: int = 60) -> list[Row]:
    (usual, _), (most, peak_mib) = await _use(seconds, False), await _use(seconds, True)
    cpu = f"{usual:.1%} of a core; {most:.1%} with mesh, MPAI and a scrape a second"
    return [
        Row("CPU, with V2X and the black box", cpu, "3% or less", usual <= 0.03),
        Row("Resident memory, all parts on", f"{peak_mib:.1f} MiB peak", "60 MiB", peak_mib <= 60),
    ]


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
