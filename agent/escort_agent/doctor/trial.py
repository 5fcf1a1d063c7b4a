"""A short run of the real core on the real adapters, in which no position leaves."""

import asyncio
import time
from dataclasses import dataclass, field
from functools import partial

from msgspec.structs import replace

from escort_agent.adapters.base import Adapter, now_ns, verified_unix_s
from escort_agent.adapters.boot import boot
from escort_agent.adapters.links import heartbeat, open_link
from escort_agent.adapters.ntp import NtpSockets
from escort_agent.adapters.receiver import Receiver
from escort_agent.config.link import LinkConfig
from escort_agent.config.schema import Config
from escort_agent.config.sources import GnssConfig
from escort_agent.doctor.looks import Looks
from escort_agent.model.events import (
    Event,
    HostClock,
    Link,
    LinkChanged,
    Received,
    Send,
    SendCan,
    Tick,
)
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND

_LOOK_EVERY_S = 0.02  # Each look also runs the core's timers, which need no finer step here.
# Long enough for sentences that come every other second, and for a source's first time-out.
_SHORTEST_S, _LONGEST_S = 2.5, 6.0
# A link that stays up this long has had a ping answered, on a round trip of up to 0.8 s.
_PROVEN_S = heartbeat.IDLE_S + heartbeat.DEAD_S + 0.8
_SLOWEST_LINK_S = 30.0  # Every step of a connection has timed out by then.
_HEAD_BYTES = 1 << 16  # Over 5 s at 115200 baud: enough to tell what else the port carries.


@dataclass
class Evidence:
    status: Status
    head: bytes = b""
    """The first bytes from the receiver."""
    other_baud: str | None = None
    """Where and how fast the receiver was found, if not at the configured speed."""
    lost: dict[Link, str] = field(default_factory=dict)
    """Why a WebSocket or MQTT link went down after it had connected."""
    passing: list[str] = field(default_factory=list)
    """Troubles that showed for a moment, and are not in `status`."""


class _Trial:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.head = bytearray()
        self.core = boot(config, now_ns())
        self.clock = partial(verified_unix_s, self.core.context)
        self.ntp = NtpSockets(config.time, self.emit)
        receiver = Receiver(config.gnss, self.emit)
        self.adapters: list[Adapter] = [self.ntp, receiver]
        if config.ntrip:
            from escort_agent.adapters.corrections import Corrections

            assembler = self.core.memory.assembler
            self.adapters.append(
                Corrections(config.ntrip, receiver, assembler, self.emit, self.clock)
            )
        links: dict[Link, LinkConfig | None] = {"fms": config.fms, "mpai": config.mpai}
        self.dialled = [name for name, section in links.items() if section]
        self.lost: dict[Link, str] = {}
        for name, section in links.items():
            if section:
                self.adapters.append(
                    open_link(name, section, config.equipment_id, self.emit, self.clock, trial=True)
                )
        self.can = None
        if config.can and (wheels := self.core.memory.positioning.wheels):
            from escort_agent.adapters.can_bus import CanBus

            self.can = CanBus(config.can, wheels.signals, self.emit)
            self.adapters.append(self.can)
        if config.v2x:
            from escort_agent.adapters.radio import open_radio

            self.adapters.append(open_radio(config.v2x, self.emit))
        if config.mesh:
            from escort_agent.adapters.mesh import open_mesh

            self.adapters.append(open_mesh(config.mesh, self.emit))

    def emit(self, event: Event) -> None:
        if isinstance(event, Received) and event.link == "gnss":
            self.head += event.data[: _HEAD_BYTES - len(self.head)]
        elif isinstance(event, LinkChanged) and event.link in self.dialled:
            was_up = event.link in self.core.context.links_up
            if was_up and not event.up:
                self.lost[event.link] = event.detail
        for action in list(self.core.handle(event)):
            if isinstance(action, Send) and action.link == "ntp":
                self.ntp.send(action)
            elif isinstance(action, SendCan) and self.can:
                self.can.send(action)

    async def run(self) -> Looks:
        tasks = [asyncio.create_task(adapter.run()) for adapter in self.adapters]
        began, seen = time.monotonic(), Looks(_LOOK_EVERY_S)
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            self.emit(HostClock(now_ns(), time.time_ns()))
            self.emit(Tick(now_ns()))
            status, elapsed_s = self.core.status(), time.monotonic() - began
            seen.add(status)
            if self.config.gnss.baud == "auto" and not status.links["gnss"].detail:
                began = time.monotonic()  # the search for the speed ends with a detail either way
            elif elapsed_s > (_SHORTEST_S if seen.steadily_well else _LONGEST_S) and (
                elapsed_s > _SLOWEST_LINK_S or self._links_are_judged(status)
            ):
                break
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        return seen

    def _links_are_judged(self, status: Status) -> bool:
        def is_judged(name: Link) -> bool:
            link = status.links[name]
            if link.up and name not in self.lost:
                return status.handled_ns - link.since_ns > _PROVEN_S * SECOND
            return bool(link.detail)

        return all(map(is_judged, self.dialled))


async def _find_baud(config: GnssConfig) -> str | None:
    outcome: asyncio.Queue[LinkChanged] = asyncio.Queue()

    def emit(event: Event) -> None:
        if isinstance(event, LinkChanged):
            outcome.put_nowait(event)

    task = asyncio.create_task(Receiver(replace(config, baud="auto"), emit).run())
    link = await outcome.get()
    task.cancel()
    await asyncio.wait([task])
    return link.detail if link.up else None


async def try_out(config: Config) -> Evidence:
    trial = _Trial(config)
    seen = await trial.run()
    evidence = Evidence(seen.usual(), bytes(trial.head), lost=trial.lost, passing=seen.passing())
    garbled = evidence.head and b"$G" not in evidence.head and not evidence.status.gnss.sentences
    if garbled and config.gnss.baud != "auto" and not config.gnss.network():
        evidence.other_baud = await _find_baud(config.gnss)
    return evidence
