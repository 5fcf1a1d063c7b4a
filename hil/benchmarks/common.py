"""What the benchmarks share: a result's row, statistics, and the bench with every part on."""

import math
import tempfile
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from escort_hil.live.rig import Rig, open_rig
from escort_hil.scenario import MAIN_VEHICLE, Scenario
from escort_hil.world import Arrival, World

ALL_PARTS_ON: dict[str, Any] = {"mesh": {"priority": 1}, "mpai": {"slip_seconds": 2}}
"""CAN, V2X and the black box are on anyway. all_parts.py adds the rest."""
HUNDRED_FRAMES = {"rate_hz": 34}
"""A second of the bus. Speed, direction and yaw rate are three frames."""


class Row(NamedTuple):
    measure: str
    result: str
    target: str
    met: bool


def percentile(values: Sequence[float], share: float) -> float:
    """By nearest rank, so that it is always a value that was measured."""
    return sorted(values)[math.ceil(share * len(values)) - 1]


def make_scenario(seconds: float, **tables: Any) -> Scenario:
    return msgspec.convert({"seconds": seconds, "route": {"random": True}, **tables}, Scenario)


def make_world(seconds: float, **tables: Any) -> World:
    return World(make_scenario(seconds, **tables), MAIN_VEHICLE)


@asynccontextmanager
async def bench(seconds: float, **tables: Any) -> AsyncIterator[Rig]:
    with tempfile.TemporaryDirectory(prefix="escort-bench-") as folder:
        async with open_rig(make_scenario(seconds, **tables), Path(folder), watch=False) as rig:
            yield rig


def count_updates(arrivals: Iterable[Arrival]) -> int:
    """A request to activate an escort holds an update too, and is not one."""
    return sum(b"UpdateV1" in data and b"RequestV1" not in data for _, data in arrivals)


def agent_pid(rig: Rig) -> int:
    process = rig.stations[0].agent.process
    assert process is not None
    return process.pid


def memory_mib(pid: int, field: str = "VmRSS") -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1024


def cpu_s(pid: int) -> float:
    """User and system time of all threads."""
    return time.clock_gettime(~pid << 3 | 2)  # The clock that clock_getcpuclockid(3) names.
