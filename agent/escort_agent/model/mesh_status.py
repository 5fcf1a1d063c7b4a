"""The mesh's share of the status."""

from typing import Literal, TypeAlias

from msgspec import Struct

Advice: TypeAlias = Literal["clear", "proceed", "give_way"]


class NeighbourStatus(Struct, kw_only=True):
    transmitter_id: str
    """Text, because a browser cannot hold every 64-bit integer."""
    vehicle_type: str
    latitude_deg: float
    longitude_deg: float
    advice: Advice = "clear"
    why: str = ""
    map_outdated: bool = False


class MeshStatus(Struct, kw_only=True):
    advice: Advice = "clear"
    why: str = ""
    """The cause of advice that is not about a neighbour."""
    neighbours: list[NeighbourStatus] = []
    """The most pressing first."""
    route_plan: str = "static"
    """static, offroute, route_<id> or waypoints."""
    routes: list[str] = []
    """The ids of the routes that are valid now."""
    blockages: list[tuple[float, float]] = []
    """Latitudes and longitudes."""
    map_outdated: bool = False
    """A neighbour knows a route that this vehicle does not."""
