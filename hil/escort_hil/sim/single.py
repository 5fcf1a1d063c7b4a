"""One vehicle: the real agent as a process, with a key for each fault."""

import asyncio
import math
import tempfile
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from msgspec.structs import replace

from escort_agent.adapters import control
from escort_agent.adapters.config_file import config_from
from escort_agent.model.errors import UserError
from escort_hil.fms.relay import Relay
from escort_hil.fms.servers import LinkKind
from escort_hil.fms.target import Target
from escort_hil.live.process import fetch_status
from escort_hil.live.rig import Rig, open_rig
from escort_hil.live.sockets import text
from escort_hil.models.faults import KINDS, Fault
from escort_hil.scenario import Scenario, Tables
from escort_hil.sim import site
from escort_hil.sim.keyboard import read_keys

FAULT_KEYS = {
    "n": "no_fix",
    "j": "position_jump",
    "u": "unplugged",
    "c": "can_silent",
    "t": "ntp_offset",
    "k": "killed",
}
_OTHER_KEYS = {
    "s": "the driver ends the escort, or starts a new one",
    "d": "the dispatcher deletes the escort, if the FMS is the bench's",
    "q": "quit",
}
_POLL_S = 0.25  # Keys and verdicts then seem immediate.
_START_WITHIN_S = 15  # The first position takes a few seconds, and longer on a busy computer.
_END_WITHIN_S = 3  # Time for the trucks to release the zone, without making Ctrl-C seem ignored.


def key_help() -> str:
    faults = {
        key: KINDS[kind].does.replace("`size`", f"{KINDS[kind].size or 0:g}")
        for key, kind in FAULT_KEYS.items()
    }
    lines = (f"  {key}  {does}" for key, does in (faults | _OTHER_KEYS).items())
    return "\n".join(["A key begins its fault, and a second press ends it:", *lines])


class Single:
    _rig: Rig

    def __init__(self, target: Target, link: LinkKind, say: Callable[[str], None]) -> None:
        self.stop = asyncio.Event()
        self.arrived = 0
        """Updates that the server or broker has acknowledged."""
        self.was_active = False
        self.trouble = ""
        """Why the link is down, if it is."""
        self._target, self._link, self._say = target, link, say
        self._relay: Relay | None = None
        self._status: Tables | None = None
        self._verdict = ""
        self._counted = 0

    async def run(self, seconds: float = math.inf) -> None:
        """`seconds` count from the start of the escort."""
        async with AsyncExitStack() as stack:
            url, self._relay = await site.open_fms(self._target, self._link, stack)
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="escort-hil-")))
            tables = site.agent_tables(self._target, url, 0)
            scenario = Scenario(route=site.circuit(self._target, 0), agent=tables)
            rig = open_rig(scenario, folder, watch=False, own_group=True)
            self._rig = await stack.enter_async_context(rig)
            station, keys = self._rig.stations[0], read_keys(stack)
            self._say(
                f"FMS: {url}\nVehicle: {station.world.equipment_id}\n"
                f"Cab display: http://{text(station.http)}/\n"
                f"Configuration: {station.agent.config_path}\n\n{key_help()}\n"
            )
            await self._wait(_START_WITHIN_S, lambda: self.stop.is_set() or self._has_position())
            await self._command(control.Start())
            end = time.monotonic() + seconds
            while not self.stop.is_set() and time.monotonic() < end:
                await (self._poll() if keys.empty() else self._press(keys.get_nowait()))
            if self._is_escorting():
                await self._command(control.Stop())
                await self._wait(_END_WITHIN_S, lambda: self._phase() == "Deleted")

    def _has_position(self) -> bool:
        return bool(self._status and self._status["state"])

    def _phase(self) -> str:
        return str(self._status["escort"]["phase"]) if self._status else "None"

    def _is_escorting(self) -> bool:
        return self._phase() in ("Pending", "Active")

    def _log(self, line: str) -> None:
        self._say(f"{time.strftime('%H:%M:%S', time.gmtime())}Z  {line}")

    async def _wait(self, most_s: float, is_done: Callable[[], bool]) -> None:
        latest = time.monotonic() + most_s
        while not is_done() and time.monotonic() < latest:
            await self._poll()

    async def _poll(self) -> None:
        station = self._rig.stations[0]
        await self._rig.run_until(self._rig.clock.now() + _POLL_S)
        trace = station.world.trace
        if trace.misconduct:
            raise UserError(trace.misconduct[0])
        # Nothing is judged, and the run may last for weeks.
        trace.radio.clear()
        trace.log.clear()
        await self._read_status()

    async def _read_status(self) -> None:
        self._status = status = await fetch_status(self._rig.stations[0].http)
        verdict = "The agent does not answer"
        if status:
            verdict = "{title}: {detail}".format_map(status["protection"])
            self.arrived += max(0, status["updates_sent"] - self._counted)
            self._counted, link = status["updates_sent"], status["links"]["fms"]
            self.was_active |= self._phase() == "Active"
            self.trouble = "" if link["up"] else link["detail"]
            verdict += f" ({self.trouble})" if self.trouble else ""
        if verdict != self._verdict:
            self._verdict = verdict
            self._log(verdict)

    async def _command(self, request: control.Start | control.Stop) -> None:
        config = config_from(self._rig.stations[0].world.config)
        try:
            await asyncio.to_thread(control.command, config, request)
        except UserError as error:
            self._log(f"The driver's command failed: {error}")
        await self._read_status()

    async def _press(self, key: str) -> None:
        if key in FAULT_KEYS:
            await self._toggle(FAULT_KEYS[key])
        elif key == "s":
            await self._command(control.Stop() if self._is_escorting() else control.Start())
        elif key == "d" and self._relay:
            self._relay.delete()
        elif key == "q":
            self.stop.set()
        elif not key.isspace():
            self._say(key_help())

    async def _toggle(self, kind: str) -> None:
        station, now = self._rig.stations[0], max(0, self._rig.clock.now())
        timeline = station.world.faults
        if fault := timeline.active(now, kind):
            timeline.faults.remove(fault)
            with suppress(ValueError):  # It had no length.
                timeline.faults.append(replace(fault, until=now))
        else:
            timeline.faults.append(Fault(kind=kind, at=now))
        self._log(f"{kind} {'ends' if fault else 'begins'}")
        await station.follow_faults(now)
