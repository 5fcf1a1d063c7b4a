"""What the cab display is sent. The page lays it out and decides nothing."""

from msgspec import Struct

from escort_agent.model.mesh_status import NeighbourStatus
from escort_agent.model.protection import Tone as Tone
from escort_agent.model.v2x_status import StationStatus
from escort_agent.model.vehicle_state import VehicleState


class Line(Struct, frozen=True):
    tone: Tone
    title: str
    detail: str = ""
    name: str = ""
    """Of the truck or the source that the line is about."""


class Speed(Struct):
    tone: Tone
    kmh: float | None
    limits_kmh: dict[str, float]


class Plan(Struct, kw_only=True):
    vehicle: VehicleState | None
    origin: tuple[float, float]
    metres_per_degree: tuple[float, float]
    track: list[tuple[float, float]]
    zone_length_m: float | None
    zone_width_m: float | None
    route: list[tuple[float, float]]
    neighbours: list[NeighbourStatus]
    stations: list[StationStatus]
    blockages: list[tuple[float, float]]


class View(Struct, kw_only=True):
    idle_s: float
    """Since the core last handled an event. The page counts it towards the view's age."""
    now: str | None
    headline: Line
    alerts: list[Line]
    speed: Speed
    trucks_summary: str
    trucks: list[Line]
    sources: list[Line]
    plan: Plan | None


def sentence(text: str) -> str:
    """Unlike str.capitalize, this leaves "FMS" alone."""
    return text[:1].upper() + text[1:]
