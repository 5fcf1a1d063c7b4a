"""Memory over a day: the whole service, with its adapters, threads and black box, in fast time.

Its peers share the process, so any growth of theirs counts against the agent.
"""

import asyncio
import math
import os
import select
import signal
import sys
import tempfile
import time
from array import array
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks import fast_time
from benchmarks.all_parts import Polling, all_parts
from benchmarks.common import Row, count_updates, memory_mib
from escort_agent.adapters.config_file import load_config
from escort_agent.adapters.journal import configure_logging
from escort_agent.service import serve
from escort_hil.live import station
from escort_hil.live.process import AgentProcess
from escort_hil.live.serial_line import Pty

FLAT_MIB = 1.0
_IN_MEMORY = "/dev/shm"  # A day has 170,000 waits for the disk.
_BLACK_BOX_MIB = 16  # Small enough that old recordings are deleted all day.
_POLLING = Polling(display_s=4, metrics_s=60)


class Minute(NamedTuple):
    mib: float
    open_files: int
    updates: int
    blocks: int = 0
    """What Python has allocated. A leak of objects raises it, and fragmentation does not."""


class _InThisProcess(AgentProcess):
    _task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        if not self._task:
            self._task = asyncio.create_task(serve(load_config(self.config_path)))
            await asyncio.sleep(1)
        if self._task.done():
            self._task.result()  # Raises what ended it, rather than measure the peers alone.

    async def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])


class _PromptPty(Pty):
    def write(self, data: bytes) -> None:
        """The kernel passes a write on in its own time, unless the other end is polled."""
        super().write(data)
        select.select(self._ends[1:], [], [], 0)


def _outages(hours: int) -> list[dict[str, object]]:
    """Every third hour the FMS, the receiver and the bus are each gone for 5 s."""
    kinds = enumerate(("fms_down", "unplugged", "bus_off"), 1)
    starts = [(kind, 3600 * h + 600 * n + 20) for n, kind in kinds for h in range(0, hours, 3)]
    return [{"kind": kind, "at": at, "until": at + 5} for kind, at in starts]


async def _live(hours: int, within_s: float) -> list[Minute]:
    # Filled now, so that the readings are not themselves what grows.
    columns: list[array[Any]] = [array(kind, [0]) * (60 * hours) for kind in "dqqq"]
    done = 0
    real_end_s = time.perf_counter() + within_s
    async with all_parts(
        3600 * hours,
        _POLLING,
        receiver={"rate_hz": 1},
        wheels={"rate_hz": 5},
        faults=_outages(hours),
        agent={"recorder": {"max_mib": _BLACK_BOX_MIB}},
    ) as rig:
        trace = rig.stations[0].world.trace
        while done < 60 * hours and time.perf_counter() < real_end_s:
            await rig.run_until(60 * done + 60)
            open_files = len(list(Path("/proc/self/fd").iterdir()))
            # Not the pages of files, which the kernel may take back and so hide a leak.
            mib = memory_mib(os.getpid(), "RssAnon")
            minute = Minute(mib, open_files, count_updates(trace.fms), sys.getallocatedblocks())
            for column, value in zip(columns, minute, strict=True):
                column[done] = value
            done += 1
            for kept in (trace.fms, trace.from_fms, trace.mpai):
                kept.clear()
    return list(map(Minute, *columns))[:done]


def _run(hours: int, within_s: float) -> list[Minute]:
    os.nice(19)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # The agent's log. An error is passed up as it is.
    configure_logging()
    tempfile.tempdir = _IN_MEMORY
    with patch.multiple(station, AgentProcess=_InThisProcess, Pty=_PromptPty):
        return fast_time.run(partial(_live, hours, within_s))


def judge(minutes: list[Minute], hours: int) -> Row:
    """Memory rises and falls with each recording, so the first hour's peak is the base."""
    name, target = "Memory of the whole process over a day", f"under {FLAT_MIB:g} MiB a day"
    updates, done_h = sum(minute.updates for minute in minutes), len(minutes) / 60
    if done_h < 2 or updates < 0.98 * 60 * len(minutes):
        return Row(name, f"only {updates:,} updates, in {done_h:.1f} hours", target, False)
    base_mib = max(minute.mib for minute in minutes[:60])
    growth_mib = max(minute.mib for minute in minutes[60:]) - base_mib
    blocks = max(m.blocks for m in minutes[60:]) - max(m.blocks for m in minutes[:60])
    # Medians, because one reading may catch a file being written or a connection being remade.
    files = [minute.open_files for minute in minutes]
    opened = median_low(files[-60:]) - median_low(files[:60])
    result = (
        f"{base_mib - minutes[0].mib:+.1f} MiB in the first hour, then {growth_mib:+.1f} MiB to "
        f"hour {done_h:.0f}, with {blocks:+,} Python blocks; {opened:+} open files; "
        f"{updates:,} updates"
    )
    if done_h < hours:
        name = f"Memory of the whole process over {done_h:.0f} hours (`soak` runs all {hours})"
    return Row(name, result, target, growth_mib < FLAT_MIB * done_h / hours and opened <= 0)


async def measure(hours: int = 24, within_s: float = math.inf) -> list[Row]:
    """It stops early once it has taken `within_s` of real time, and the row then says so."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return [judge(await asyncio.wrap_future(pool.submit(_run, hours, within_s)), hours)]
