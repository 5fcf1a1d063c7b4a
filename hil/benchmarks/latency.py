"""From the last byte of an epoch to its arrival at the FMS: the agent beside gpsd.

The same 10 Hz epochs go to three terminals, 30 ms apart so that the three never compete. Only the
epochs that the agent sends are compared.
"""

import asyncio
import json
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack
from itertools import islice
from pathlib import Path

from benchmarks import forwarder
from benchmarks.common import ALL_PARTS_ON, Row, bench, make_world, percentile
from escort_hil.live.serial_line import Pty
from escort_hil.live.sockets import LOOPBACK, reserve_tcp
from escort_hil.live.websocket import WebSocketPeer
from escort_hil.real.gpsd import Gpsd
from escort_hil.world import Arrival

_WARM_UP_S = 10
_APART_S = 0.03


async def _start_gpsd(folder: Path, stack: AsyncExitStack) -> tuple[Pty, Gpsd]:
    folder.mkdir()
    terminal = Pty(folder / "receiver")
    terminal.open()
    stack.callback(terminal.close)
    return terminal, stack.enter_context(Gpsd(folder, Path(terminal.path)))


async def _forward(gpsd: Gpsd, received: Callable[[bytes], None], stack: AsyncExitStack) -> None:
    fms = WebSocketPeer(reserve_tcp(stack), lambda: None, received)
    await fms.open()
    stack.push_async_callback(fms.close)
    command = sys.executable, forwarder.__file__, str(gpsd.port), fms.url
    process = await asyncio.create_subprocess_exec(*command)
    stack.push_async_callback(process.wait)
    stack.callback(process.terminate)


async def _watch(gpsd: Gpsd, received: Callable[[bytes], None]) -> None:
    reader, writer = await asyncio.open_connection(LOOPBACK, gpsd.port)
    writer.write(forwarder.WATCH)
    async for line in reader:
        received(line)


def _first_arrivals(arrivals: list[Arrival]) -> dict[str, float]:
    """When each epoch's position first arrived, by its Timestamp."""
    first: dict[str, float] = {}
    for at, data in arrivals:
        message = json.loads(data)
        if update := message.get("EscortPositionUpdateV1"):
            first.setdefault(update["Timestamp"], at)
        elif "altHAE" in message:
            first.setdefault(message.get("time"), at)
    return first


async def measure(seconds: int = 300) -> list[Row]:
    seconds += _WARM_UP_S
    silent = [{"kind": "receiver_silent"}]
    async with bench(seconds, faults=silent, agent=ALL_PARTS_ON) as rig, AsyncExitStack() as stack:
        station, now = rig.stations[0], rig.clock.now
        forwarded: list[Arrival] = []
        bare: list[Arrival] = []
        second, gpsd = await _start_gpsd(station.folder / "forwarded", stack)
        await _forward(gpsd, lambda data: forwarded.append(Arrival(now(), data)), stack)
        third, gpsd = await _start_gpsd(station.folder / "bare", stack)
        watching = asyncio.create_task(_watch(gpsd, lambda data: bare.append(Arrival(now(), data))))
        stack.callback(watching.cancel)
        source = make_world(seconds)
        source.begin(station.world.calendar)
        terminals, written = [station.serial, second, third], list[dict[str, float]](({}, {}, {}))
        for count, (_, data) in enumerate(list(islice(source.serial(), 10 * seconds))):
            if count / 10 < now():
                continue
            label = source.calendar.label(count / 10)
            for turn, terminal in enumerate(terminals):
                await rig.clock.sleep_until(count / 10 + 0.01 + turn * _APART_S)
                written[turn][label] = now()
                terminal.write(data)
        await rig.run_until(seconds + 0.2)
    arrived = [_first_arrivals(each) for each in (station.world.trace.fms, forwarded, bare)]
    stamps = [stamp for stamp in arrived[0] if _WARM_UP_S < written[0][stamp] < seconds - 0.5]
    delays_ms = [
        [1000 * (arrivals[stamp] - writes[stamp]) for stamp in stamps]
        for arrivals, writes in zip(arrived, written, strict=True)
    ]
    return [_row(name, share, delays_ms) for name, share in (("median", 0.5), ("p99", 0.99))]


def _row(name: str, share: float, delays_ms: list[list[float]]) -> Row:
    agent, forwarded, bare = (percentile(each, share) for each in delays_ms)
    return Row(
        f"Last byte to the FMS, {name} of {len(delays_ms[0])}",
        f"{agent:.2f} ms: {agent / forwarded:.2f} of gpsd with a forwarder, "
        f"{agent / bare:.2f} of bare gpsd",
        "no slower than gpsd with a forwarder",
        agent <= forwarded,
    )
