"""Runs a scenario against the agent's core in simulated time. The adapters are stood in for."""

import heapq
import itertools
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from escort_agent.adapters.boot import boot
from escort_agent.adapters.config_file import config_from
from escort_agent.config.link import LinkConfig
from escort_agent.core import Core
from escort_agent.model import events
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import SECOND, ns
from escort_hil import scenario as steps
from escort_hil.models.fms import Outbox
from escort_hil.models.wheels import Frame
from escort_hil.scenario import Scenario
from escort_hil.world import Arrival, World

T = TypeVar("T")

_NETWORK_S = 0.001  # About as on loopback. It is not 0, so that an answer comes after its request.
_HALF_OPEN_NOTICED_S = 4.0  # The real link takes up to a second to ping, and 2 s more to give up.
_PING_S, _LOSS_NOTICED_S = 0.1, 2.1  # As the real link times them: see docs/links.md.
_DISPATCHER = "127.0.0.1:4499"
# Not 0, because a real monotonic clock is not when the agent starts.
_UPTIME_AT_BOOT_NS = 100 * SECOND
_STOOD_IN_SECTIONS = ("fms", "ntrip", "http", "state", "recorder", "display")
_STOOD_IN_KEYS = {
    "gnss": ("port", "baud"),
    "can": ("interface", "channel", "host", "port", "bitrate"),
    "time": ("servers",),
    "v2x": ("url", "station_id_file", "echo_listen", "listen"),
    "mesh": ("listen", "peers"),
    "mpai": LinkConfig.__struct_fields__,
}


def is_stood_in(section: str, key: str) -> bool:
    """Whether a key belongs to an adapter, so that it does nothing in simulated time."""
    return section in _STOOD_IN_SECTIONS or key in _STOOD_IN_KEYS.get(section, ())


class Simulation:
    def __init__(
        self,
        scenario: Scenario,
        status_period_s: float | None = None,
        *,
        reports_delivery: bool = False,
    ) -> None:
        """With `reports_delivery`, the FMS link says what became of updates, as a real one does."""
        self.now = 0.0
        self.reports_delivery = reports_delivery
        self.status_period_s = status_period_s
        self._queue: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self.folder = tempfile.TemporaryDirectory(prefix="escort-hil-")
        self.agents = [SimulatedAgent(self, World(scenario, name)) for name in scenario.vehicles()]

    def close(self) -> None:
        self.folder.cleanup()

    def call_at(self, at: float, function: Callable[..., None], *arguments: Any) -> None:
        call: Callable[[], None] = partial(function, *arguments)
        heapq.heappush(self._queue, (max(at, self.now), next(self._order), call))

    def play(self, stream: Iterator[tuple[float, T]], deliver: Callable[[T], None]) -> None:
        def deliver_and_go_on(item: T) -> None:
            deliver(item)
            self.play(stream, deliver)

        if timed := next(stream, None):
            self.call_at(timed[0], deliver_and_go_on, timed[1])

    def run_until(self, end: float) -> None:
        while self._queue and self._queue[0][0] <= end:
            self.now, _, call = heapq.heappop(self._queue)
            call()
        self.now = max(self.now, end)


class SimulatedAgent:
    def __init__(self, simulation: Simulation, world: World) -> None:
        self._simulation = simulation
        self.world = world
        self._servers = [f"127.0.0.{n + 1}:123" for n in range(world.vehicle.ntp.servers)]
        self.mesh_address = f"127.0.0.1:{4500 + world.number}"
        wiring = {
            "gnss": {"port": "simulated"},
            "can": {},
            "time": {"servers": self._servers},
            "fms": {"url": f"{world.vehicle.fms.link}://127.0.0.1:8765/"},
            "mpai": {"url": "ws://127.0.0.1:8766/"},
        }
        folder = Path(simulation.folder.name, str(world.number))
        folder.mkdir()
        self.config = config_from(world.configure(folder, wiring))
        self.core: Core | None = None
        self.saved: bytes | None = None
        self._clock_offset_ns = 0
        self._wake_ns: Monotonic | None = None
        self._links: dict[events.Link, bool] = {}
        for at in (0, *world.faults.edges()):
            simulation.call_at(at, self._follow_faults)
        for step in world.vehicle.steps:
            simulation.call_at(step.at, self._take, step)
        simulation.play(world.serial(), self._serial)
        simulation.play(world.can(), self._frames)
        simulation.call_at(0, self._watch)

    @property
    def now_ns(self) -> Monotonic:
        """The agent's monotonic clock, which begins afresh at each start."""
        return Monotonic(ns(self._simulation.now) + self._clock_offset_ns)

    def handle(self, event: events.Event) -> None:
        if not self.core:
            return
        for action in self.core.handle(event):
            self._perform(action)
        if self.core.wake_ns != self._wake_ns:
            self._wake_ns = self.core.wake_ns
            at = (int(self._wake_ns) - self._clock_offset_ns) / SECOND
            self._simulation.call_at(at, self._wake, self._wake_ns)

    def receive(self, link: events.Link, data: bytes, peer: str = "") -> None:
        self.handle(events.Received(self.now_ns, link, data, peer))

    def _wake(self, wake_ns: Monotonic) -> None:
        if wake_ns == self._wake_ns:
            self._wake_ns = None
            self.handle(events.Tick(max(self.now_ns, wake_ns)))

    def _serial(self, data: bytes) -> None:
        if data:
            self.receive("gnss", data)

    def _frames(self, frames: list[Frame]) -> None:
        for frame in frames if self.config.can else ():
            self.handle(events.CanFrame(self.now_ns, *frame))

    def _watch(self) -> None:
        now, world = self._simulation.now, self.world
        self._follow_faults()
        host_s = world.calendar.unix_s(now) + world.faults.amount(now, "host_clock")
        self.handle(events.HostClock(self.now_ns, ns(host_s)))
        if self.core:
            world.trace.add_status(now, msgspec.to_builtins(self.core.status()))
        period_s = self._simulation.status_period_s or world.status_period_s
        self._simulation.call_at(now + period_s, self._watch)

    def _follow_faults(self) -> None:
        now, active = self._simulation.now, self.world.faults.active
        faults = self.world.faults.faults
        if active(now, "killed", "state_corrupt"):
            self.core = None
            if active(now, "state_corrupt"):
                self.saved = b"\0corrupt"
            return
        if not self.core:
            self._boot()
        hung = active(now, "fms_half_open") and active(now - _HALF_OPEN_NOTICED_S, "fms_half_open")
        links: dict[events.Link, bool] = {
            "gnss": not active(now, "unplugged"),
            "can": not active(now, "bus_off"),
            "fms": not (hung or active(now, "fms_down", "fms_wrong_certificate")),
            **dict.fromkeys(("v2x", "mesh", "mpai"), True),
            "state": not active(now, "disk_full"),
        }
        for link, up in links.items():
            if getattr(self.config, link) and self._links.get(link) != up:
                self._links[link] = up
                detail = "" if up else ", ".join(f.kind for f in faults if active(now, f.kind))
                reports = link == "fms" and self._simulation.reports_delivery
                self.handle(events.LinkChanged(self.now_ns, link, up, detail, reports))
                if link == "fms" and up:
                    self._post("fms", self.world.greeting(now))

    def _boot(self) -> None:
        now = self._simulation.now
        self._clock_offset_ns = _UPTIME_AT_BOOT_NS - ns(now)
        self._links, self._wake_ns = {}, None
        seed = f"{self.world.scenario.seed}/{self.world.name}/{now}"
        self.core = boot(self.config, self.now_ns, self.saved, seed)
        if self.config.v2x and self.config.v2x.station_id_file:
            self.receive("station_file", b"%d" % self.world.station_id(now))

    def _take(self, step: steps.Step) -> None:
        match step:
            case steps.DriverStart():
                self.handle(events.StartEscort(self.now_ns, 1))
            case steps.DriverStop():
                self.handle(events.StopEscort(self.now_ns, 2))
            case steps.StationId():
                self.receive("station_file", b"%d" % step.id)
            case _:
                self._post(*self.world.messages_for(step))

    def _fms_passes(self) -> bool:
        hung = self.world.faults.active(self._simulation.now, "fms_half_open")
        return self._links.get("fms", False) and not hung

    def _post(self, link: events.Link, outbox: Outbox) -> None:
        if link == "fms":
            self.world.trace.from_fms += outbox
        for at, data in outbox:
            self._simulation.call_at(at + _NETWORK_S, self._deliver, link, data)

    def _deliver(self, link: events.Link, data: bytes) -> None:
        if link != "fms" or self._fms_passes():
            self.receive(link, data, _DISPATCHER if link == "mesh" else "")

    def _perform(self, action: events.Action) -> None:
        now, trace = self._simulation.now, self.world.trace
        match action:
            case events.Send():
                self._send(action)
            case events.Save() if self._links.get("state", True):
                self.saved = action.data
            case events.Note():
                trace.log.append((now, f"{action.level} {action.topic}: {action.text}"))
            case events.Reply(ok=False):
                trace.misconduct.append(f"the driver's command was refused: {action.text}")
            case events.SendCan():
                trace.bus_writes += 1

    def _send_to_fms(self, send: events.Send, at: float) -> None:
        if self._fms_passes():
            self.world.trace.fms.append(Arrival(at, send.data))
            self._post("fms", self.world.fms.received(at, send.data))
        if not (self._simulation.reports_delivery and send.stream and send.timestamp):
            return
        outcome: events.Outcome = "unconfirmed" if self._links.get("fms") else "link_down"
        outcome, wait_s = (
            ("delivered", _PING_S) if self._fms_passes() else (outcome, _LOSS_NOTICED_S)
        )
        core, names = self.core, (send.stream, send.timestamp)

        def report() -> None:
            if self.core is core:
                self.handle(events.Delivery(self.now_ns, "fms", *names, outcome))

        self._simulation.call_at(at + wait_s, report)

    def _send(self, send: events.Send) -> None:
        at, world = self._simulation.now + _NETWORK_S, self.world
        if send.link == "fms":
            self._send_to_fms(send, at)
        elif send.link == "v2x":
            world.trace.radio.append(Arrival(at, send.data))
        elif send.link == "mpai":
            world.trace.mpai.append(Arrival(at, send.data))
        elif send.link == "mesh" and not world.loses(send.data, at):
            for other in self._simulation.agents:
                addressed = other is not self and send.peer in (None, other.mesh_address)
                if addressed and other.config.mesh and not other.world.loses(send.data, at):
                    self._simulation.call_at(
                        at, other.receive, "mesh", send.data, self.mesh_address
                    )
        elif send.link == "ntp":
            server = self._servers.index(send.peer) + 1 if send.peer in self._servers else None
            if reply := server and world.ntp(send.data, at, server):
                self._simulation.call_at(at + _NETWORK_S, self.receive, "ntp", reply, send.peer)
