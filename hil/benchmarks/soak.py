"""Memory over a simulated day: the core with every channel on, in a process of its own."""

import asyncio
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.common import ALL_PARTS_ON, Row, make_scenario, memory_mib
from escort_hil.simulated import Simulation
from escort_hil.world import Trace


def _hourly_mib(hours: int) -> list[float]:
    simulation = Simulation(make_scenario(hours * 3600, agent=ALL_PARTS_ON), status_period_s=15)
    world, readings, updates = simulation.agents[0].world, [], 0
    for minute in range(1, 60 * hours + 1):
        simulation.run_until(60 * minute)
        updates += len(world.trace.fms)
        world.trace = Trace()
        if minute % 60 == 0:
            readings.append(memory_mib(os.getpid()))
    if updates < 0.99 * hours * 3600:
        raise RuntimeError(f"only {updates} updates in {hours} hours")
    return readings


async def measure(hours: int = 24) -> list[Row]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        readings = await asyncio.wrap_future(pool.submit(_hourly_mib, hours))
    growth_mib = max(readings) - readings[0]
    name = f"Memory growth from simulated hour 1 to {hours}"
    return [Row(name, f"{growth_mib:.1f} MiB", "flat (under 1 MiB)", growth_mib < 1)]
