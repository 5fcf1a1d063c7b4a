"""The CPU and the memory that the running agent takes, with all parts on."""

from itertools import islice

from benchmarks import uart
from benchmarks.all_parts import Polling, all_parts
from benchmarks.common import (
    HUNDRED_FRAMES,
    Row,
    agent_pid,
    count_updates,
    cpu_s,
    make_world,
    memory_mib,
)

MOST_CPU, MOST_MIB = 0.03, 45
_WARM_UP_S = 6


async def _use(seconds: int, paced: bool) -> tuple[float, float]:
    """The share of a core, and the peak memory."""
    end_s, silent = seconds + _WARM_UP_S, [{"kind": "receiver_silent"}]
    async with all_parts(end_s, Polling(), wheels=HUNDRED_FRAMES, faults=silent) as rig:
        station, source, pid = rig.stations[0], make_world(end_s), agent_pid(rig)
        source.begin(station.world.calendar)
        for count, (at, data) in enumerate(islice(source.serial(), 10 * end_s)):
            if count == 10 * _WARM_UP_S:
                before_s = cpu_s(pid)
            await uart.transmit(station.serial.write, data, rig.clock, at, paced)
        use = (cpu_s(pid) - before_s) / seconds, memory_mib(pid, "VmHWM")
        sent = count_updates(station.world.trace.fms)
    if sent < seconds:
        raise RuntimeError(f"only {sent} updates in {end_s} s")
    return use


async def measure(seconds: int = 25) -> list[Row]:
    (whole, whole_mib), (paced, paced_mib) = await _use(seconds, False), await _use(seconds, True)
    peak_mib, most_cpu = max(whole_mib, paced_mib), f"{MOST_CPU:.0%} of a core"
    return [
        Row("CPU, all parts on, epochs in one piece", f"{whole:.1%}", most_cpu, whole <= MOST_CPU),
        Row(f"The same, paced at {uart.BAUD} baud", f"{paced:.1%}", most_cpu, paced <= MOST_CPU),
        Row("Peak resident memory", f"{peak_mib:.1f} MiB", f"{MOST_MIB} MiB", peak_mib <= MOST_MIB),
    ]
