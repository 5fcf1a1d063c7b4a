"""How fresh the FMS's position is on a bad network, beside plain senders on the same paths."""

import asyncio
import json
import sys
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from statistics import mean

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed

from benchmarks import mine_network, plain_senders
from benchmarks.common import Row, make_world
from benchmarks.fleet import start_agent
from benchmarks.mine_network import HERE, Network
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
_WATCH_S, _PAUSE_S = 0.01, 0.05
_UPDATE_BYTES = 520  # As long as the agent's.

Arrivals = list[tuple[float, float]]
"""When each update reached the FMS, and when it was measured."""
Pauses = list[tuple[float, float]]
"""When each pause of the benchmark itself ended, and how long it was."""


@dataclass
class _Cell:
    scheme: str
    path: mine_network.Path
    agent_id: str
    plain_id: str


def fresh_share(arrivals: Arrivals, from_s: float, until_s: float) -> float:
    """The share of this time in which the newest update that has arrived is fresh."""
    fresh_s, covered = 0.0, from_s
    for arrived, measured in sorted(arrivals):
        begin, end = max(arrived, covered), min(measured + FRESH_S, until_s)
        if end > begin:
            fresh_s, covered = fresh_s + end - begin, end
    return fresh_s / (until_s - from_s)


def count_stale(arrivals: Arrivals, round_trip_s: float, pauses: Pauses) -> int:
    """Those that came later than they could have, had they left in time."""
    latest_s = _LATENCY_S + LATEST_DEPARTURE_S + round_trip_s / 2
    return sum(
        at - measured
        > latest_s + sum(lost for end, lost in pauses if measured < end <= at + _PAUSE_S)
        for at, measured in arrivals
        if measured >= _WARM_UP_S
    )


async def _note_pauses(clock: Clock, pauses: Pauses) -> None:
    """While this process is kept off the CPU, its network holds every packet."""
    while True:
        due = clock.now() + _WATCH_S
        await asyncio.sleep(_WATCH_S)
        if (lost_s := clock.now() - due) > _PAUSE_S:
            pauses.append((clock.now(), lost_s))


async def measure() -> list[Row]:
    process = await asyncio.create_subprocess_exec(
        *("unshare", "--net", "--map-root-user", sys.executable, "-m", __name__),
        stdout=asyncio.subprocess.PIPE,
    )
    output, _ = await process.communicate()
    if process.returncode:
        return [Row("Freshness", "not run: it needs unshare, ip and /dev/net/tun", "", False)]
    return [Row(*row) for row in json.loads(output)]


async def _start_fms(folder: Path, take: Callable[[bytes], None], stack: AsyncExitStack) -> None:
    async def listen(connection: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            while True:
                take(await connection.recv(decode=False))

    await stack.enter_async_context(serve(listen, HERE, _PORTS["ws"], close_timeout=0))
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
    arrivals: dict[str, Arrivals] = defaultdict(list)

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
    pauses: Pauses = []
    stack.callback(asyncio.create_task(_note_pauses(clock, pauses)).cancel)
    for second, (_, data) in enumerate(epochs):
        await clock.sleep_until(second + _LATENCY_S)
        for cell, receiver, send in zip(cells, receivers, senders, strict=True):
            receiver.write(data)
            send(_plain_update(cell.plain_id, world, second))
    await clock.sleep_until(end_s + 1)
    return [
        _row([c for c in cells if (c.scheme, c.path.round_trip_s) == key], arrivals, pauses)
        for key in product(_PORTS, ROUND_TRIPS_S)
    ]


def _row(cells: list[_Cell], arrivals: dict[str, Arrivals], pauses: Pauses) -> Row:
    (link, library), round_trip_s = _NAMES[cells[0].scheme], cells[0].path.round_trip_s

    def judge(ids: list[str]) -> tuple[float, int]:
        shares = [fresh_share(arrivals[each], _WARM_UP_S, _WARM_UP_S + _SECONDS) for each in ids]
        stale = sum(count_stale(arrivals[each], round_trip_s, pauses) for each in ids)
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
