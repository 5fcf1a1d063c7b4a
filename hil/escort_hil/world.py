"""One vehicle's surroundings, and the record of what its agent did. Both modes share them."""

import heapq
import random
import re
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from escort_agent.adapters.config_file import config_from
from escort_agent.config.can import CanConfig
from escort_agent.model.events import Link
from escort_hil import scenario as steps
from escort_hil.models import advice, ntp, receiver, wheels
from escort_hil.models.drive import Drive, random_legs
from escort_hil.models.faults import Timeline
from escort_hil.models.fms import ESCORT_ID, TERMS, Fms, Outbox
from escort_hil.models.leap_list import leap_seconds_list
from escort_hil.models.protocol import ACTIVATE, message
from escort_hil.models.utc import Calendar
from escort_hil.recorded import Recorded
from escort_hil.scenario import Scenario, Tables

FIRST_EQUIPMENT_ID = uuid.UUID("f0c3d5ab-2d6e-4a12-b9d9-9eaf1efc0abc")
_FIRST_STATION_ID = 23983958
STATION_FILE = "station-id"
# Catches a state that lasts a fraction of a second, at little cost to the agent.
_STATUS_PERIOD_S = 0.25
_MOST_STATUSES = 10_000  # They are kept in memory.
_ESCORT_STEPS = steps.DriverStart | steps.DriverStop | steps.FmsActivate | steps.FmsDeactivate
_TERM_KEYS = {
    "Length": "length_m",
    "Width": "width_m",
    "OnRoadSpeedLimit": "on_road_speed_limit_mps",
    "OpenAreaSpeedLimit": "open_area_speed_limit_mps",
}
ESCORT_TERMS = {key: TERMS[name] for name, key in _TERM_KEYS.items()}


class Arrival(NamedTuple):
    at: float
    data: bytes


@dataclass
class Trace:
    fms: list[Arrival] = field(default_factory=list)
    from_fms: Outbox = field(default_factory=list)
    """All that the FMS and its trucks said, also what did not reach the vehicle."""
    radio: list[Arrival] = field(default_factory=list)
    mpai: list[Arrival] = field(default_factory=list)
    statuses: list[tuple[float, Tables]] = field(default_factory=list)
    log: list[tuple[float, str]] = field(default_factory=list)
    misconduct: list[str] = field(default_factory=list)
    """Crashes and refused commands."""
    bus_writes: int = 0
    bench_late_s: float = 0.0
    """The longest that the bench itself kept an epoch waiting."""

    def add_status(self, at: float, status: Tables) -> None:
        status.pop("track", None)  # It grows with the drive, and the updates hold the same.
        self.statuses.append((at, status))


def overridden(tables: Tables, overrides: dict[str, Any]) -> Tables:
    """Sections merged key by key. None removes a key or a section."""
    merged = dict(tables)
    for name, value in overrides.items():
        if value is None:
            merged.pop(name, None)
        else:
            is_table = isinstance(value, dict)
            merged[name] = overridden(merged.get(name, {}), value) if is_table else value
    return merged


class World:
    def __init__(self, scenario: Scenario, name: str, lead_in_s: float = 0) -> None:
        """The sensors begin `lead_in_s` before the run does."""
        self.lead_in_s = lead_in_s
        self.scenario = scenario
        self.name = name
        self.vehicle = vehicle = scenario.vehicles()[name]
        self.number = list(scenario.vehicles()).index(name)
        self.faults = Timeline(vehicle.faults)
        self.trace = Trace()
        self.status_period_s = max(_STATUS_PERIOD_S, scenario.seconds / _MOST_STATUSES)
        self.config: Tables = {}
        """What the agent was given."""
        self.path: Drive | Recorded
        self._recorded_frames: list[wheels.Burst] = []
        route = vehicle.route
        if route.nmea:
            self.path = Recorded(Path(route.nmea), scenario.seconds)
            if route.can:
                can = config_from({"can": vehicle.agent.get("can") or {}}).can or CanConfig()
                self._recorded_frames = self.path.frames(Path(route.can), can, route.can_shift_s)
        else:
            legs = random_legs(self._rng("route"), scenario.seconds) if route.random else route.legs
            self.path = Drive(route, legs)
        self.begin(scenario.calendar())

    def begin(self, calendar: Calendar) -> None:
        """Fix the date and time at which the run starts."""
        self.calendar = calendar
        self.fms = Fms(self.vehicle.fms.trucks, calendar)

    def _rng(self, purpose: str) -> random.Random:
        return random.Random(f"{self.scenario.seed}/{self.name}/{purpose}")

    def setting(self, section: str, key: str, default: Any) -> Any:
        return self.config.get(section, {}).get(key, default)

    @property
    def equipment_id(self) -> str:
        return str(self.config["vehicle"]["equipment_id"])

    @property
    def has_can(self) -> bool:
        route = self.vehicle.route
        return self.vehicle.wheels.fitted and bool(route.can or not route.nmea)

    def serial(self) -> Iterator[tuple[float, bytes]]:
        spec = self.vehicle.receiver
        if isinstance(self.path, Recorded):
            epochs = self.path.epochs()
        else:
            epochs = receiver.measure(spec, self.path, self._rng("receiver"), -self.lead_in_s)
        return receiver.transmit(epochs, spec, self.calendar, self.faults, self._rng("line"))

    def can(self) -> Iterator[wheels.Burst]:
        bursts: Iterable[wheels.Burst] = self._recorded_frames
        if self.has_can and isinstance(self.path, Drive):
            spec, rng = self.vehicle.wheels, self._rng("can")
            bursts = wheels.measure(spec, self.path, self.faults, rng, -self.lead_in_s)
        if self.faults.has("can_flood"):
            bursts = heapq.merge(bursts, wheels.flood(self.faults, self._rng("flood")))
        return wheels.transmit(bursts, self.faults)

    def ntp(self, request: bytes, at: float, server: int) -> bytes | None:
        return ntp.answer(request, at, server, self.vehicle.ntp, self.calendar, self.faults)

    def greeting(self, at: float) -> Outbox:
        """What the FMS sends on a new connection."""
        outbox, escort_id = self.fms.connected(at), self.setting("escort", "id", None)
        taken = (step for step in self.vehicle.steps if isinstance(step, _ESCORT_STEPS))
        if not (self.vehicle.fms.announces and escort_id) or any(taken):
            return outbox
        escort = config_from({"escort": self.config["escort"]}).escort
        terms = {name: getattr(escort, key) or TERMS[name] for name, key in _TERM_KEYS.items()}
        request = {"EscorterId": self.equipment_id, "EscortId": escort_id, **terms}
        trucks = [truck.equipment_id for truck in self.vehicle.fms.trucks]
        data = message(self.calendar.label(at), trucks, ACTIVATE, request)
        return [*outbox, (at, data), *self.fms.received(at, data)]

    def messages_for(self, step: steps.Step) -> tuple[Link, Outbox]:
        """For the steps that reach the agent as messages."""
        at, route = step.at, self.vehicle.route
        match step:
            case steps.RouteUpdate(route=name, id=new_id, revision=revision, waypoints=waypoints):
                now = self.calendar.label(at)
                update = advice.route_update(now, name, new_id, revision, waypoints, route)
                return "mesh", [(at, update)]
            case steps.Ams():
                message_id = f"{step.command}@{at:g}"
                return "mpai", [(at, advice.ams_message(message_id, step.command, step.waypoints))]
            case steps.FmsActivate():
                return "fms", self.fms.activate(at, self.equipment_id)
        assert isinstance(step, steps.FmsDeactivate)
        return "fms", self.fms.deactivate(at)

    def loses(self, mesh_packet: bytes, at: float) -> bool:
        if not self.faults.active(at, "mesh_polls_lost"):
            return False
        return bool(re.search(rb'"Type":\s*"Poll', mesh_packet))

    def station_id(self, at: float) -> int:
        changes = [step for step in self.vehicle.steps if isinstance(step, steps.StationId)]
        past = sorted((step.at, step.id) for step in changes if step.at <= at)
        return past[-1][1] if past else _FIRST_STATION_ID + self.number

    def configure(self, folder: Path, wiring: Tables) -> Tables:
        """The agent's configuration, given where its peers are. Files for it go in `folder`."""
        taken, route = {type(step) for step in self.vehicle.steps}, self.vehicle.route
        standing_escort = not (self.number or taken & {steps.DriverStart, steps.FmsActivate})
        tables: Tables = {
            "vehicle": {"equipment_id": str(uuid.UUID(int=FIRST_EQUIPMENT_ID.int + self.number))},
            "escort": {"id": ESCORT_ID if standing_escort else None, **ESCORT_TERMS},
            "time": {},
            "v2x": {"station_id": self.station_id(0)},
            "mesh": {"transmitter_id": self.number + 1},
            "mpai": {
                "origin_latitude_deg": route.latitude_deg,
                "origin_longitude_deg": route.longitude_deg,
                "origin_elevation_m": route.elevation_m,
            },
            "state": {"dir": str(folder / "state")},
        }
        if steps.StationId in taken:
            (folder / STATION_FILE).write_text(str(self.station_id(0)))
            tables["v2x"] = {"station_id_file": str(folder / STATION_FILE)}
        if self.scenario.leap is not None and self.scenario.leap_listed:
            (folder / "leap-seconds.list").write_text(leap_seconds_list(self.calendar))
            tables["time"]["leap_file"] = str(folder / "leap-seconds.list")
        fitted = {"can": self.has_can} | {name: self.vehicle.has(name) for name in ("mesh", "mpai")}
        absent = {section: None for section, is_fitted in fitted.items() if not is_fitted}
        self.config = {}
        for layer in (tables, wiring, absent, self.vehicle.agent):
            self.config = overridden(self.config, layer)
        return self.config
