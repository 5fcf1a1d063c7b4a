"""Runs a scenario in real time."""

import asyncio
import math
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path

from escort_agent.model.errors import UserError
from escort_hil.live.clock import Clock
from escort_hil.live.hardware import UNIT_LEAD_IN_S, UNIT_PAUSE_S, Hardware
from escort_hil.live.process import fetch_status
from escort_hil.live.sockets import Address, UdpPeer, text
from escort_hil.live.station import Station
from escort_hil.scenario import Scenario
from escort_hil.world import World, overridden

_START_WITHIN_S = 60  # Many agents may be starting at once on a busy computer.
_UNIT_ANSWERS_WITHIN_S = 5  # A unit is already running, so silence means a wrong address.


class Rig:
    def __init__(self, stations: list[Station], clock: Clock) -> None:
        self.stations, self.clock = stations, clock

    async def run_until(self, at: float) -> None:
        """Raises at once what goes wrong in a peer."""
        ending = asyncio.ensure_future(self.clock.sleep_until(at))
        try:
            waits = [ending, *(station.failure for station in self.stations)]
            (await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED))[0].pop().result()
        finally:
            ending.cancel()


@asynccontextmanager
async def open_rig(
    scenario: Scenario,
    folder: Path,
    hardware: Hardware | None = None,
    *,
    watch: bool = True,
    own_group: bool = False,
) -> AsyncIterator[Rig]:
    """Yields once every agent is up and the clock runs. `watch` records each agent's status.

    With `own_group`, Ctrl-C in the terminal does not reach the agents.
    """
    hardware = hardware or Hardware()
    lead_in_s = UNIT_LEAD_IN_S if hardware.unit else 0
    async with AsyncExitStack() as stack:
        clock = Clock()
        stations = [
            Station(World(scenario, name, lead_in_s), folder / str(number), clock, hardware, stack)
            for number, name in enumerate(scenario.vehicles())
        ]
        meshed = [station for station in stations if station.world.vehicle.has("mesh")]
        addresses = await _mesh_addresses(meshed, clock, stack)
        for station in stations:
            station.agent.own_group = own_group
            await station.open([addresses[other] for other in meshed if other is not station])
        pause_s = max([await _wait_until_up(station, hardware) for station in stations])
        # On the host's own time, the epochs fall on its whole seconds.
        now_s = time.time()
        start_s = now_s if scenario.start else math.ceil(now_s + pause_s + lead_in_s)
        calendar = scenario.calendar(time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(start_s)))
        clock.start(start_s - now_s)
        for station in stations:
            station.world.begin(calendar)
            station.play(watch)
        yield Rig(stations, clock)


async def _wait_until_up(station: Station, hardware: Hardware) -> float:
    """Returns the pause that it needs before the run.

    An agent that ends or hangs is left for the judge. A unit that is not there is an error.
    """
    world = station.world
    deadline = time.monotonic() + (_UNIT_ANSWERS_WITHIN_S if hardware.unit else _START_WITHIN_S)
    while not (status := await fetch_status(station.http)) and time.monotonic() < deadline:
        if world.trace.misconduct or not (hardware.unit or station.agent.process):
            return 0
        await asyncio.sleep(0.05)
    if hardware.unit:
        if not status or "equipment_id" not in status:
            raise UserError(f"no agent answers at http://{text(station.http)}/status")
        # Of the unit's configuration, the judge knows what its status and --set say.
        known = {"vehicle": {"equipment_id": status["equipment_id"]}}
        known |= {"escort": {"id": status["escort"]["escort_id"]}}
        known |= {"v2x": {}} if "v2x" in status["links"] else {}
        world.config = overridden(known, world.vehicle.agent)
        return UNIT_PAUSE_S if status["gnss"]["epochs"] else 0
    return 0


async def _mesh_addresses(
    stations: list[Station], clock: Clock, stack: AsyncExitStack
) -> dict[Station, Address]:
    """Where to reach each agent: directly, or by a relay if packets are to be lost."""
    if not any(station.world.faults.has("mesh_polls_lost") for station in stations):
        return {station: station.mesh_listen for station in stations}
    relays: dict[Station, UdpPeer] = {}

    def forward(target: Station, data: bytes, sender: Address) -> None:
        for source in stations:
            lost = any(each.world.loses(data, clock.now()) for each in (source, target))
            if source.mesh_listen == sender and not lost:
                # From the source's own relay, so that an answer is relayed too.
                relays[source].transport.sendto(data, target.mesh_listen)

    for station in stations:
        relays[station] = await UdpPeer(partial(forward, station)).listen(stack)
    return {station: relay.address for station, relay in relays.items()}


async def run_live(scenario: Scenario, hardware: Hardware | None = None) -> list[World]:
    with tempfile.TemporaryDirectory(prefix="escort-hil-") as folder:
        async with open_rig(scenario, Path(folder), hardware) as rig:
            await rig.run_until(scenario.seconds)
    return [station.world for station in rig.stations]
