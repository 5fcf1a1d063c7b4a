"""python -m benchmarks [NAME...]: prints a Markdown table, and exits 1 if a target is missed."""

import asyncio
import os
import platform
import sys
import traceback
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

from benchmarks import agents, fleet, freshness, latency, load, replay, resources, soak
from benchmarks.common import Row

Measure = Callable[[], Awaitable[list[Row]]]

MEASURES: dict[str, Measure] = {
    "freshness": freshness.measure,
    "latency": latency.measure,
    "fleet": fleet.measure,
    "resources": resources.measure,
    "replay": replay.measure,
    "soak": soak.measure,
    "intervals": load.intervals,
    "start": load.start_up,
    "agents": agents.measure,
}
_SOAK_WITHIN_S = 360  # What the measures that need the machine to themselves leave of 12 minutes.


async def _report(name: str, measure: Measure | None = None) -> bool:
    """Whether its targets were met. One that fails does not cost the others their run."""
    try:
        rows = await (measure or MEASURES[name])()
    except Exception:
        traceback.print_exc()
        rows = [Row(name, "could not be measured: see the error above", "", False)]
    for row in rows:
        print(f"| {' | '.join(row[:3])} | {'met' if row.met else 'MISSED'} |", flush=True)
    return all(row.met for row in rows)


async def _in_turn(*names: str) -> bool:
    met = [await _report(name) for name in names]
    return all(met)


async def _usual() -> bool:
    """The soak runs at the lowest priority, beside the one measure that mostly waits."""
    alone = await _in_turn("latency", "resources", "replay", "fleet")
    day = _report("soak", partial(soak.measure, within_s=_SOAK_WITHIN_S))
    return all(await asyncio.gather(_report("freshness"), day)) and alone


def main(names: list[str]) -> int:
    if unknown := set(names) - set(MEASURES):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(MEASURES)}")
    model = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0]
    cpu = model.strip("\t: ") or platform.machine()
    print(f"{os.cpu_count()} cores of {cpu}, Python {platform.python_version()}")
    print(f"Load average at the start: {os.getloadavg()[0]:.1f}\n")
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |", flush=True)
    return not asyncio.run(_in_turn(*names) if names else _usual())


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
