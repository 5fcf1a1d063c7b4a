"""Many agents through one mosquitto, scraped by one Prometheus."""

import asyncio
import json
import tempfile
import uuid
from collections import defaultdict
from contextlib import AsyncExitStack
from itertools import islice, pairwise
from pathlib import Path

from benchmarks.common import Row, make_world
from escort_hil.live.clock import Clock
from escort_hil.live.mqtt import MqttPeer
from escort_hil.live.process import AgentProcess, fetch_status, to_toml
from escort_hil.live.serial_line import Pty
from escort_hil.live.sockets import Address, UdpPeer, reserve_tcp, text
from escort_hil.models.fms import ESCORT_ID
from escort_hil.real.daemon import free_port
from escort_hil.real.prometheus import Prometheus
from escort_hil.world import Trace

_WARM_UP_S = 15


async def start_agent(
    folder: Path, peers: dict[str, object], clock: Clock, stack: AsyncExitStack
) -> tuple[Pty, Address]:
    folder.mkdir()
    terminal, http = Pty(folder / "receiver"), reserve_tcp(stack)
    terminal.open()
    stack.callback(terminal.close)
    tables = {
        "vehicle": {"equipment_id": str(uuid.uuid4())},
        "escort": {"id": ESCORT_ID},
        "gnss": {"port": terminal.path},
        "http": {"listen": text(http)},
    }
    agent = AgentProcess(folder / "config.toml", Trace(), clock.now)
    agent.config_path.write_text(to_toml({**tables, **peers}))
    await agent.start()
    stack.push_async_callback(agent.stop)
    async with asyncio.timeout(30):
        while not await fetch_status(http):
            await asyncio.sleep(0.05)
    return terminal, http


async def measure(agents: int = 50, seconds: int = 60) -> list[Row]:
    end_s, clock = seconds + _WARM_UP_S, Clock()
    world = make_world(end_s)
    arrivals: list[tuple[float, bytes]] = []

    def answer(request: bytes, _: Address) -> bytes | None:
        return world.ntp(request, clock.now(), 1) if clock.running.is_set() else None

    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="escort-bench-")))
        fms = MqttPeer(
            folder, free_port(), lambda: None, lambda d: arrivals.append((clock.now(), d))
        )
        await fms.open()
        stack.push_async_callback(fms.close)
        ntp = await UdpPeer(answer).listen(stack)
        peers: dict[str, object] = {
            "time": {"servers": [text(ntp.address)]},
            "fms": {"url": fms.url},
        }
        fleet = [await start_agent(folder / str(n), peers, clock, stack) for n in range(agents)]
        prometheus = stack.enter_context(Prometheus(folder, [text(http) for _, http in fleet]))
        epochs = list(islice(world.serial(), 10 * end_s))
        clock.start(0)
        # Real receivers all measure on the same tick, so the whole fleet sends at once.
        for at, data in epochs:
            await clock.sleep_until(at)
            for terminal, _ in fleet:
                terminal.write(data)
        ((_, scraped),) = prometheus.ask(f"sum(min_over_time(up[{seconds}s]))")
    return [_row(agents, seconds, arrivals, scraped)]


def _row(agents: int, seconds: int, arrivals: list[tuple[float, bytes]], scraped: float) -> Row:
    times: dict[str, list[float]] = defaultdict(list)
    for at, data in arrivals:
        times[json.loads(data)["EquipmentId"]].append(at)
    # An agent that locked late in the second has its last update cut off by the end of the run.
    counted = [[at for at in each if at > _WARM_UP_S - 1][:seconds] for each in times.values()]
    received = sum(map(len, counted))
    worst_ms = max(1000 * abs(b - a - 1) for each in counted for a, b in pairwise(each))
    return Row(
        f"{agents} agents, one mosquitto, one Prometheus",
        f"{received} of {agents * seconds} updates, worst interval error {worst_ms:.0f} ms, "
        f"{scraped:.0f} agents answered every scrape",
        "nothing lost, cadence held",
        received == agents * seconds and worst_ms <= 100 and scraped == agents,
    )
