"""What a scenario file can say."""

import math
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, field

from escort_agent.config.keys import Section
from escort_hil.models.convoy import ConvoySpec
from escort_hil.models.drive import Route
from escort_hil.models.faults import MAX_SECONDS, Fault, Seconds, Timeline
from escort_hil.models.fms import Truck
from escort_hil.models.ntp import NtpSpec
from escort_hil.models.receiver import ReceiverSpec
from escort_hil.models.utc import Calendar
from escort_hil.models.wheels import WheelSpec
from escort_hil.models.witnesses import check_fitted

Tables: TypeAlias = dict[str, Any]
_Metres: TypeAlias = Annotated[float, Meta(ge=-5000, le=5000)]
Waypoints: TypeAlias = Annotated[tuple[tuple[_Metres, _Metres], ...], Meta(max_length=50)]
"""Metres east and north of where the vehicle starts."""

MAIN_VEHICLE = "escort"
SIMULATED_START = "2026-03-02T04:10:00Z"


class FmsSpec(Section, frozen=True):
    link: Literal["ws", "wss", "mqtt"] = "ws"
    trucks: tuple[Truck, ...] = (Truck(name="HT-01"),)
    announces: bool | None = None
    """Whether it announces a fixed escort.id to the trucks, so that the driver can be shown green.

    `escort-hil run` takes None as true, unless an expectation is about the escort's own state.
    """


class _Step(Section, frozen=True, tag_field="do"):
    at: Seconds


class DriverStart(_Step, frozen=True, tag="escort_start"):
    pass


class DriverStop(_Step, frozen=True, tag="escort_stop"):
    pass


class FmsActivate(_Step, frozen=True, tag="fms_activate"):
    pass


class FmsDeactivate(_Step, frozen=True, tag="fms_deactivate"):
    pass


class StationId(_Step, frozen=True, tag="station_id"):
    """The radio takes a new id, and writes it to the file that the agent follows."""

    id: Annotated[int, Meta(ge=0, le=2**32 - 1)]


class RouteUpdate(_Step, frozen=True, tag="route_update"):
    """A dispatcher's update, which only this vehicle hears."""

    route: str
    id: str
    waypoints: Waypoints
    revision: int = 1


class Ams(_Step, frozen=True, tag="ams"):
    command: Literal["Execute", "Suspend", "Resume", "Change"]
    waypoints: Waypoints = ()


Step: TypeAlias = (
    DriverStart | DriverStop | FmsActivate | FmsDeactivate | StationId | RouteUpdate | Ams
)


class Expectation(Section, frozen=True):
    start: Seconds = field(default=0.0, name="from")
    to: float = math.inf
    updates: Literal["flow", "none"] | None = None
    cams: Literal["flow", "none"] | None = None
    sends: Tables | None = None
    """Some message to the FMS or the AMS in the window has these values."""
    shows: Tables | None = None
    """The status has these values at some moment in the window."""
    never: Tables | None = None
    """The status never has them in the window."""

    def __post_init__(self) -> None:
        if not self.to > self.start:
            raise ValueError("`to` must be later than `from`")
        if not (self.updates or self.cams or self.sends or self.shows or self.never):
            raise ValueError("it expects nothing. Add updates, cams, sends, shows or never")


class Vehicle(Section, frozen=True):
    route: Route = Route()
    receiver: ReceiverSpec = ReceiverSpec()
    wheels: WheelSpec = WheelSpec()
    ntp: NtpSpec = NtpSpec()
    fms: FmsSpec = FmsSpec()
    convoy: ConvoySpec = ConvoySpec()
    agent: dict[str, Tables | None] = field(default_factory=dict)
    """Sections and keys of the agent's configuration. From Python, None removes one."""
    faults: tuple[Fault, ...] = ()
    steps: tuple[Step, ...] = ()
    expect: tuple[Expectation, ...] = ()

    def __post_init__(self) -> None:
        faults = Timeline(self.faults)
        check_fitted(faults, self.receiver, self.wheels, bool(self.route.nmea))
        if faults.has("fms_wrong_certificate") and self.fms.link != "wss":
            raise ValueError('fms_wrong_certificate needs fms.link = "wss"')
        if faults.has("fms_half_open") and self.fms.link == "mqtt":
            raise ValueError('fms_half_open needs fms.link = "ws" or "wss"')
        for step, section in ((RouteUpdate, "mesh"), (Ams, "mpai")):
            if any(isinstance(each, step) for each in self.steps) and not self.has(section):
                raise ValueError(f"a step needs the {section} channel. Add [agent.{section}]")
        if self.route.nmea and faults.has("can_invalid", "can_stuck"):
            raise ValueError("can_invalid and can_stuck cannot be applied to a recorded log")
        if any((fault.server or 0) > self.ntp.servers for fault in self.faults):
            raise ValueError("a fault names an NTP server that is not there. Raise ntp.servers")

    def has(self, section: str) -> bool:
        return self.agent.get(section) is not None


class Scenario(Vehicle, frozen=True):
    description: Annotated[str, Meta(max_length=200)] = ""
    seconds: Annotated[float, Meta(ge=1, le=MAX_SECONDS)] = 10.0
    start: str | None = None
    """In UTC. A run in real time begins at the host's time without it."""
    leap: Literal[-1, 0, 1] | None = None
    """How the first day ends, where that is not as history has it."""
    leap_listed: bool = True
    """Whether the agent is given a table that lists such a leap."""
    seed: int = 1
    fresh: bool = False
    """It needs an agent that remembers nothing, so a unit under test skips it."""
    others: Annotated[dict[str, Vehicle], Meta(max_length=7)] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        calendar = self.calendar()
        if not 2004 <= calendar.day.year <= 2098 or calendar.start_ms % 1000:
            raise ValueError("`start` must be a whole second in the years 2004 to 2098")
        if self.leap and (not self.start or calendar.utc(86_401)[0].month == calendar.day.month):
            raise ValueError("a leap second ends a month. Set `start` to a month's last day")
        if MAIN_VEHICLE in self.others:
            raise ValueError(f"the main vehicle is called {MAIN_VEHICLE}. Rename the other")
        for vehicle in self.vehicles().values():
            begins = [each.at for each in vehicle.faults] + [each.at for each in vehicle.steps]
            if max([*begins, *(each.start for each in vehicle.expect)], default=0) >= self.seconds:
                raise ValueError("a fault, step or expectation begins too late. Raise `seconds`")

    def vehicles(self) -> dict[str, Vehicle]:
        return {MAIN_VEHICLE: self, **self.others}

    def calendar(self, otherwise: str = SIMULATED_START) -> Calendar:
        return Calendar.starting(self.start or otherwise, self.leap)
