"""How fresh the FMS's position is on a bad network, beside plain senders on the same paths."""

import asyncio
import json
import sys
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from itertools import islice, product
from pathlib import Path
from statistics import mean

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed

from benchmarks import departures, mine_network, plain_senders
from benchmarks.agents import start_agent
from benchmarks.common import Row, make_world
from benchmarks.mine_network import DEVICE, HERE, Network
from escort_hil.live.clock import Clock
from escort_hil.live.mqtt import MqttPeer
from escort_hil.live.sockets import Address, UdpPeer, text
from escort_hil.world import World

ROUND_TRIPS_S = (0.05, 0.2, 0.4, 0.7)
SEEDS = (1, 2, 3)
FRESH_S = 1.5
LATEST_DEPARTURE_S = 1.0
_WARM_UP_S, _SECONDS = 10, 100
_LATENCY_S = 0.055  # Just inside one of the network's slices, so that all senders write within it.
_PORTS = {"ws": 8080, "mqtt": 1883}
_PLAIN = {"ws": plain_senders.websocket, "mqtt": plain_senders.mqtt}
_NAMES = {"ws": ("WebSocket", "websockets"), "mqtt": ("MQTT", "paho")}
_UPDATE_BYTES = 520  # As long as the agent's.

Passages = list[tuple[float, float]]
"""When each update left its sender or reached the FMS, and when it was measured."""


@dataclass
class _Cell:
    scheme: str
    path: mine_network.Path
    agent_id: str
    plain_id: str
    written: list[float] = field(default_factory=list)
    """When both senders were given each second's epoch."""


def fresh_share(arrivals: Passages, from_s: float, until_s: float) -> float:
    """The share of this time in which the newest update that has arrived is fresh."""
    fresh_s, covered = 0.0, from_s
    for arrived, measured in sorted(arrivals):
        begin, end = max(arrived, covered), min(measured + FRESH_S, until_s)
        if end > begin:
            fresh_s, covered = fresh_s + end - begin, end
    return fresh_s / (until_s - from_s)


def count_stale(left: Passages, written: Sequence[float]) -> int:
    """The updates that left, or left again, over a second after their epoch had been written."""
    seconds = {round(m) for at, m in left if at - written[round(m)] > LATEST_DEPARTURE_S}
    return sum(second >= _WARM_UP_S for second in seconds)


async def measure() -> list[Row]:
    process = await asyncio.create_subprocess_exec(
        *("unshare", "--net", "--map-root-user", sys.executable, "-m", __name__),
        stdout=asyncio.subprocess.PIPE,
    )
    output, _ = await process.communicate()
    if process.returncode:
        raise RuntimeError("its process failed. It needs unshare, ip and /dev/net/tun")
    return [Row(*row) for row in json.loads(output)]


async def _start_fms(folder: Path, take: Callable[[bytes], None], stack: AsyncExitStack) -> None:
    async def listen(connection: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            while True:
                take(await connection.recv(decode=False))

    # Without compression, so that departures.py can read what the plain sender writes.
    server = serve(listen, HERE, _PORTS["ws"], close_timeout=0, compression=None)
    await stack.enter_async_context(server)
    listener = [f"listener {_PORTS['mqtt']} {HERE}", "allow_anonymous true"]
    broker = MqttPeer(folder, _PORTS["mqtt"] + 1, lambda: None, take, listener)
    await broker.open()
    stack.push_async_callback(broker.close)


def _plain_update(sender_id: str, world: World, measured: float) -> str:
    update = {"Timestamp": world.calendar.label(measured)}
    message = {"EquipmentId": sender_id, "EscortPositionUpdateV1": update}
    return json.dumps(message).ljust(_UPDATE_BYTES)


async def _run(folder: Path, stack: AsyncExitStack) -> list[Row]:
    end_s, clock = _WARM_UP_S + _SECONDS, Clock()
    world = make_world(end_s + 1, receiver={"rate_hz": 1})
    arrivals: dict[str, Passages] = defaultdict(list)

    def take(data: bytes) -> None:
        message = json.loads(data)
        if update := message.get("EscortPositionUpdateV1"):
            measured = world.calendar.moment(update["Timestamp"])
            arrivals[message["EquipmentId"]].append((clock.now(), measured))

    def tell_time(request: bytes, _: Address) -> bytes | None:
        return world.ntp(request, clock.now(), 1) if clock.running.is_set() else None

    network = Network(clock.now, _PORTS.values())
    stack.enter_context(network.running())
    await _start_fms(folder, take, stack)
    ntp = await UdpPeer(tell_time).listen(stack)
    cells, receivers, senders = [], [], []
    for scheme, round_trip_s, seed in product(_PORTS, ROUND_TRIPS_S, SEEDS):
        path, port = mine_network.Path(round_trip_s, seed, _WARM_UP_S, end_s), _PORTS[scheme]
        cells.append(cell := _Cell(scheme, path, str(uuid.uuid4()), str(uuid.uuid4())))
        url = f"{scheme}://{network.address_behind(path)}:{port}"
        tables: dict[str, object] = {
            "vehicle": {"equipment_id": cell.agent_id},
            "time": {"servers": [text(ntp.address)]},
            "fms": {"url": url, "allow_plaintext": True},
        }
        receivers.append((await start_agent(folder / cell.agent_id, tables, clock, stack))[0])
        plain = _PLAIN[scheme](network.address_behind(path), port)
        senders.append(await stack.enter_async_context(plain))
    epochs = list(islice(world.serial(), end_s))
    clock.start(0)
    with departures.watching(DEVICE, clock.now) as seen:
        for second, (_, data) in enumerate(epochs):
            await clock.sleep_until(second + _LATENCY_S)
            for cell, receiver, send in zip(cells, receivers, senders, strict=True):
                cell.written.append(clock.now())
                receiver.write(data)
                send(_plain_update(cell.plain_id, world, second))
        await clock.sleep_until(end_s + 1)
    left: dict[str, Passages] = defaultdict(list)
    for at, sender_id, timestamp in seen:
        left[sender_id].append((at, world.calendar.moment(timestamp)))
    for cell in cells:
        # Only a backlog is cut into packets in the middle of an update, which then goes unseen.
        for sender_id, most_unseen in ((cell.agent_id, 0), (cell.plain_id, _SECONDS // 10)):
            unseen = {m for _, m in arrivals[sender_id]} - {m for _, m in left[sender_id]}
            if len(unseen) > most_unseen:
                raise RuntimeError(f"the updates of seconds {unseen} were not seen to leave")
    return [
        _row([c for c in cells if (c.scheme, c.path.round_trip_s) == key], arrivals, left)
        for key in product(_PORTS, ROUND_TRIPS_S)
    ]


def _row(cells: list[_Cell], arrivals: dict[str, Passages], left: dict[str, Passages]) -> Row:
    (link, library), round_trip_s = _NAMES[cells[0].scheme], cells[0].path.round_trip_s

    def judge(ids: list[str]) -> tuple[float, int]:
        shares = [fresh_share(arrivals[each], _WARM_UP_S, _WARM_UP_S + _SECONDS) for each in ids]
        stale = sum(count_stale(left[each], c.written) for each, c in zip(ids, cells, strict=True))
        return round(100 * mean(shares), 1), stale

    ours, our_stale = judge([cell.agent_id for cell in cells])
    theirs, their_stale = judge([cell.plain_id for cell in cells])
    return Row(
        f"Fresh over {link}, {1000 * round_trip_s:.0f} ms round trip",
        f"{ours}% with {our_stale} stale; {library} {theirs}% with {their_stale} stale",
        "at least as fresh, nothing stale",
        ours >= theirs and not our_stale,
    )


async def _main() -> None:
    async with AsyncExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="escort-bench-"))
        print(json.dumps(await _run(Path(folder), stack)))


if __name__ == "__main__":
    asyncio.run(_main())
