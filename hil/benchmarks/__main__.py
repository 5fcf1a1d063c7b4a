"""python -m benchmarks [NAME...]: prints a Markdown table, and exits 1 if a target is missed."""

import asyncio
import os
import platform
import sys
from collections.abc import Callable, Coroutine
from pathlib import Path

from benchmarks import fleet, freshness, latency, load, replay, soak
from benchmarks.common import Row

MEASURES: dict[str, Callable[[], Coroutine[None, None, list[Row]]]] = {
    "freshness": freshness.measure,
    "latency": latency.measure,
    "intervals": load.intervals,
    "resources": load.resources,
    "soak": soak.measure,
    "start": load.start_up,
    "replay": replay.measure,
    "fleet": fleet.measure,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(MEASURES):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from {', '.join(MEASURES)}")
    model = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0]
    cpu = model.strip("\t: ") or platform.machine()
    print(f"{os.cpu_count()} cores of {cpu}, Python {platform.python_version()}\n")
    print("| Measure | Result | Target | |\n| --- | --- | --- | --- |", flush=True)
    missed = False
    for name in names or MEASURES:
        for row in asyncio.run(MEASURES[name]()):
            missed |= not row.met
            print(f"| {' | '.join(row[:3])} | {'met' if row.met else 'MISSED'} |", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
