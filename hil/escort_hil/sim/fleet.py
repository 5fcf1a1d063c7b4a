"""Many vehicles in one process. Each is a real core, on a real connection of its own."""

import asyncio
import gc
import itertools
import math
import resource
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import NamedTuple

from escort_agent.adapters.config_file import config_from
from escort_agent.model.errors import ConfigError
from escort_hil.fms.relay import Relay
from escort_hil.fms.servers import LinkKind
from escort_hil.fms.target import Target
from escort_hil.live.clock import on_host_time, until
from escort_hil.models.drive import Drive
from escort_hil.runner import run_until_signalled
from escort_hil.sim import site
from escort_hil.sim.escorter import Escorter
from escort_hil.world import ESCORT_TERMS, overridden

MOST_VEHICLES = 10_000  # Catches a mistyped number. One process falls behind well before this.
MOST_ESTIMATED = 250
"""A larger fleet does without the estimator, which would fill a processor at about 1,000."""
_GROUPS = 50  # The vehicles measure in turn, so that the work is spread over the second.
_JOINING_PER_S = 200  # A connection and an activation cost several updates' worth.
_LATE_S = 0.9  # As the agent does, a vehicle skips a second sooner than send an old position.
_START_WITHIN_S = 10  # After this, the run goes on without the vehicles that have not started.
_SETTLE_WITHIN_S = 5  # For the last pings' answers. Without them, the last updates count as lost.
_GOODBYE_S = 0.25  # For the closing frames to leave.
_REPORT_EVERY_S = 5  # As often as the links ping, which is when the count of arrivals changes.
_SPARE_FILES = 100  # For Python itself, the listening socket and the broker's pipes.


class Tally(NamedTuple):
    made: int
    """Updates that the cores made."""
    arrived: int
    """Those that reached the bench's FMS, or that another server or broker acknowledged."""
    skipped: int
    """Those that were not made, because this computer could not keep up."""
    streaming: int
    """How many of the vehicles made any."""


def run_fleet(
    vehicles: int, seconds: float, target: Target | None = None, link: LinkKind = "ws"
) -> Tally:
    """`seconds` count from when all stream. `link` is that of the bench's own FMS."""
    return run_until_signalled(Fleet(vehicles, target or Target(), link).run(seconds))


class Fleet:
    def __init__(
        self,
        vehicles: int,
        target: Target,
        link: LinkKind = "ws",
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        if not 1 <= vehicles <= MOST_VEHICLES:
            raise ConfigError(f"the number of vehicles must be from 1 to {MOST_VEHICLES}")
        _allow_files(_SPARE_FILES + 2 * vehicles)
        self.stop = asyncio.Event()
        self._size, self._target, self._link, self._say = vehicles, target, link, say
        self._relay: Relay | None = None
        self._escorters: list[Escorter] = []
        self._clock, self._calendar = on_host_time()

    def tally(self) -> Tally:
        fleet = self._escorters
        return Tally(
            made=sum(each.made for each in fleet),
            arrived=self._relay.updates if self._relay else self._acknowledged(),
            skipped=sum(each.skipped for each in fleet),
            streaming=sum(each.made > 0 for each in fleet),
        )

    def never_active(self) -> int:
        """How many of the vehicles never had their escort confirmed."""
        return sum(not each.was_active for each in self._escorters)

    def trouble(self) -> str:
        """Why a vehicle's link is down, if one is."""
        return next((each.trouble for each in self._escorters if each.trouble), "")

    async def run(self, seconds: float = math.inf) -> Tally:
        """Until the time is up or `stop` is set. The drivers then end their escorts."""
        async with AsyncExitStack() as stack:
            url, self._relay = await site.open_fms(self._target, self._link, stack)
            ids = (site.equipment_id(self._target, n) for n in (0, self._size - 1))
            self._say(f"FMS: {url}\nVehicles: {' to '.join(ids)}")
            self._escorters = [self._build(url, number) for number in range(self._size)]
            # A collection that walked all the cores would hold up every vehicle.
            gc.freeze()
            stack.callback(gc.unfreeze)
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(self._connect(n)) for n in range(self._size)]
                tasks.append(group.create_task(self._oversee(seconds)))
                await self._drive()
                await until(self._is_settled, _SETTLE_WITHIN_S)
                for escorter in self._escorters:
                    escorter.link.leave()
                await asyncio.sleep(_GOODBYE_S)
                for task in tasks:
                    task.cancel()
        return self.tally()

    def _build(self, url: str, number: int) -> Escorter:
        tables = overridden({"escort": ESCORT_TERMS}, site.agent_tables(self._target, url, number))
        route = site.circuit(self._target, number)
        drive, zero_s = Drive(route, route.legs), self._calendar.unix_s(0)
        escorter = Escorter(config_from(tables), drive, self._clock.now, zero_s)
        if self._size > MOST_ESTIMATED:
            escorter.skip_estimator()
        return escorter

    async def _connect(self, number: int) -> None:
        await asyncio.sleep(number / _JOINING_PER_S)
        await self._escorters[number].link.run()

    async def _drive(self) -> None:
        groups, began = min(_GROUPS, self._size), self._clock.now()
        turns_left = groups
        for turn in itertools.count(math.ceil(began * groups)):
            at = turn // groups + round(turn % groups / groups, 3)
            await self._clock.sleep_until(at)
            is_late = self._clock.now() - at > _LATE_S
            joined = math.ceil((at - began) * _JOINING_PER_S)
            turns_left -= self.stop.is_set()
            for escorter in self._escorters[turn % groups : joined : groups]:
                escorter.end_escort() if turns_left < groups else escorter.take_turn(at, is_late)
            if not turns_left:
                return

    async def _oversee(self, seconds: float) -> None:
        began, most_s = time.monotonic(), _START_WITHIN_S + self._size / _JOINING_PER_S
        await until(lambda: all(each.made for each in self._escorters), most_s)
        end = time.monotonic() + seconds
        while end - time.monotonic() > _REPORT_EVERY_S:
            await asyncio.sleep(_REPORT_EVERY_S)
            tally, active = self.tally(), sum(each.is_active for each in self._escorters)
            progress = (
                f"vehicles: {tally.streaming} streaming, {active} Active; "
                f"updates: {tally.made} made, {tally.arrived} arrived"
            )
            self._say(f"{time.monotonic() - began:5.0f} s  {progress}  {self.trouble()}".rstrip())
        await asyncio.sleep(end - time.monotonic())
        self.stop.set()

    def _acknowledged(self) -> int:
        return sum(each.link.acknowledged for each in self._escorters)

    def _is_settled(self) -> bool:
        is_answered = all(each.link.is_settled for each in self._escorters)
        return is_answered and self.tally().arrived >= self._acknowledged()


def _allow_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if count > hard:
        raise ConfigError(f"that needs {count} open files, and {hard} are allowed. Raise ulimit -n")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count), hard))
