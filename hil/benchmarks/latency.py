"""From the last byte of an epoch to its arrival at the FMS: the agent beside gpsd.

The same 10 Hz epochs go to two agents and two gpsds in turn, so that the four never compete. Only
the epochs that an agent sends are compared.

The senders run on one core and the FMS on another, as on two computers. Otherwise Linux wakes the
FMS on the sender's core, where it waits for whatever the sender does after sending.
"""

import asyncio
import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import AsyncExitStack
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from benchmarks import forwarder, uart
from benchmarks.common import ALL_PARTS_ON, Row, bench, make_world, percentile
from escort_hil.live.rig import Rig
from escort_hil.live.serial_line import Pty
from escort_hil.live.sockets import reserve_tcp
from escort_hil.live.websocket import WebSocketPeer
from escort_hil.models.fms import ESCORT_ID
from escort_hil.real.gpsd import Gpsd
from escort_hil.world import Arrival

_WARM_UP_S = 8


class _Contest(NamedTuple):
    name: str
    paced: bool
    forwarder: str
    rival: str
    most_ratio: float
    turns_s: tuple[float, float]
    """When the agent and gpsd get each epoch. A paced one takes 23 ms."""


_CONTESTS = (
    _Contest(
        f"paced at {uart.BAUD} baud", True, "gst", "gpsd with a forwarder that waits for GST",
        1.0, (0.005, 0.040),
    ),
    _Contest("in one piece", False, "plain", "gpsd with a plain forwarder", 1.5, (0.075, 0.090)),
)  # fmt: skip


class _Lane(NamedTuple):
    write: Callable[[bytes], None]
    arrivals: list[Arrival]
    written: dict[str, float]
    """When each epoch's last byte was written, by its Timestamp."""

    def delays_ms(self) -> dict[str, float]:
        delays: dict[str, float] = {}
        for at, data in self.arrivals:
            message = json.loads(data)
            stamp = message.get("EscortPositionUpdateV1", {}).get("Timestamp")
            stamp = message.get("time") if "altHAE" in message else stamp
            if stamp in self.written:
                delays.setdefault(stamp, 1000 * (at - self.written[stamp]))
        return delays


async def _start_gpsd(
    folder: Path, kind: str, now: Callable[[], float], stack: AsyncExitStack
) -> _Lane:
    folder.mkdir()
    terminal = Pty(folder / "receiver")
    terminal.open()
    stack.callback(terminal.close)
    gpsd = await asyncio.to_thread(stack.enter_context, Gpsd(folder, Path(terminal.path)))
    lane = _Lane(terminal.write, [], {})
    fms = WebSocketPeer(
        reserve_tcp(stack), lambda: None, lambda data: lane.arrivals.append(Arrival(now(), data))
    )
    await fms.open()
    stack.push_async_callback(fms.close)
    command = sys.executable, forwarder.__file__, str(gpsd.port), fms.url, kind
    process = await asyncio.create_subprocess_exec(*command)
    stack.push_async_callback(process.wait)
    stack.callback(process.terminate)
    return lane


async def _play(rig: Rig, pairs: list[tuple[_Lane, _Lane]], seconds: int) -> None:
    source = make_world(seconds)
    source.begin(rig.stations[0].world.calendar)
    for count, (_, data) in enumerate(list(islice(source.serial(), 10 * seconds))):
        if (at := count / 10) + 0.05 < rig.clock.now():
            continue
        label = source.calendar.label(at)
        for contest, pair in zip(_CONTESTS, pairs, strict=True):
            for lane, turn_s in zip(pair, contest.turns_s, strict=True):
                last = await uart.transmit(lane.write, data, rig.clock, at + turn_s, contest.paced)
                if at >= _WARM_UP_S:
                    lane.written[label] = last
    await rig.run_until(seconds + 0.2)


def _run_on(cores: set[int]) -> None:
    """This process's threads, and the programs that they start from now on."""
    for thread in threading.enumerate():
        os.sched_setaffinity(thread.native_id or 0, cores)


async def measure(seconds: int = 150) -> list[Row]:
    # The two agents are not each other's neighbours.
    agent = ALL_PARTS_ON | {"mesh": {"peers": []}, "escort": {"id": ESCORT_ID}}
    vehicle = {"route": {"random": True}, "faults": [{"kind": "receiver_silent"}], "agent": agent}
    seconds += _WARM_UP_S
    cores = os.sched_getaffinity(0)
    async with AsyncExitStack() as stack:
        stack.callback(_run_on, cores)
        _run_on({max(cores)})
        rig = await stack.enter_async_context(bench(seconds, **vehicle, others={"2": vehicle}))
        pairs = []
        for contest, station in zip(_CONTESTS, rig.stations, strict=True):
            station.world.path = rig.stations[0].world.path  # The wheels must fit the epochs.
            ours = _Lane(station.serial.write, station.world.trace.fms, {})
            folder = station.folder / "gpsd"
            pairs.append((ours, await _start_gpsd(folder, contest.forwarder, rig.clock.now, stack)))
        _run_on({min(cores)})
        await _play(rig, pairs, seconds)
    return [
        _row(contest, ours.delays_ms(), theirs.delays_ms(), seconds - _WARM_UP_S)
        for contest, (ours, theirs) in zip(_CONTESTS, pairs, strict=True)
    ]


def _row(contest: _Contest, ours: dict[str, float], theirs: dict[str, float], seconds: int) -> Row:
    name, target = f"Last byte to the FMS, {contest.name}", f"{contest.most_ratio}x, at both"
    stamps = ours.keys() & theirs.keys()
    if len(stamps) < 0.9 * seconds:
        return Row(name, f"only {len(stamps)} of {seconds} updates came from both", target, False)
    results, met = [], True
    for label, share in (("median", 0.5), ("p99", 0.99)):
        agent, gpsd = (percentile([each[s] for s in stamps], share) for each in (ours, theirs))
        results.append(f"{label} {agent:.2f} against {gpsd:.2f} ms, {agent / gpsd:.2f}x")
        met &= agent <= contest.most_ratio * gpsd
    return Row(f"{name}, beside {contest.rival}", "; ".join(results), target, met)
