"""The mesh's messages as they are on the wire. Their JSON Schema is made from these types."""

from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from escort_agent.config.mesh import MAX_INT64, MAX_NEIGHBOURS

# With both lists full, a location packet is still short enough for one Ethernet frame.
MAX_TAIL_POINTS = 16
MAX_PATH_POINTS = 12
MAX_ROUTE_WAYPOINTS = 2000  # so that an update fits one datagram
MAX_BLOCKAGES = 16  # A bound on outside input. A route with more is as good as closed.

# No control characters. The look-ahead is because Python's $ lets a last line end through.
_TEXT = r"[^\x00-\x1f\x7f-\x9f]+$(?!\n)"

Name: TypeAlias = Annotated[str, Meta(pattern=f"^{_TEXT}", max_length=64)]
RouteId: TypeAlias = Annotated[str, Meta(pattern=f"^{_TEXT}", max_length=100)]
Revision: TypeAlias = Annotated[int, Meta(ge=0, le=2**40)]
Code: TypeAlias = Annotated[str, Meta(pattern=f"^{_TEXT}", max_length=8)]
Int64: TypeAlias = Annotated[int, Meta(ge=-MAX_INT64 - 1, le=MAX_INT64)]
Speed: TypeAlias = Annotated[float, Meta(ge=-200, le=200)]
Latitude: TypeAlias = Annotated[float, Meta(ge=-90, le=90)]
Longitude: TypeAlias = Annotated[float, Meta(ge=-180, le=180)]
Point: TypeAlias = tuple[Latitude, Longitude]
RoutePlan: TypeAlias = (
    Annotated[str, Meta(pattern=rf"^(?:(?:static|offroute)$(?!\n)|route_{_TEXT})", max_length=106)]
    | Annotated[tuple[Point, ...], Meta(min_length=1, max_length=256)]
)


def _wire_name(name: str) -> str:
    return "".join("ID" if word == "id" else word.title() for word in name.split("_"))


class Header(Struct, frozen=True, kw_only=True, rename=_wire_name, tag=True, tag_field="Type"):
    message_id: Name
    time_stamp: Annotated[str, Meta(max_length=40, description="YYYY-MM-DDTHH:MM:SS.mmmZ")]
    transmitter_id: Int64


class LocationAwareness(Header, frozen=True, kw_only=True):
    """Where a node is and what it intends. The fields that are not required are extensions."""

    location: Point
    location_isotropic_uncertainty: Annotated[float, Meta(ge=0, le=1e6)]
    vehicle_priority: Int64
    loaded: bool
    route_plan: RoutePlan
    velocity: tuple[Speed, Speed, Speed]
    vehicle_type: Code
    status: Code
    priority_interaction_list: Annotated[tuple[Int64, ...], Meta(max_length=MAX_NEIGHBOURS)]
    instant_velocity: tuple[Speed, Speed] | None = None
    escorting: bool = False
    tail: Annotated[tuple[Point, ...], Meta(max_length=MAX_TAIL_POINTS)] = ()
    width: Annotated[float, Meta(ge=0, le=1000)] = 0.0
    map_revision: Annotated[int, Meta(ge=0, le=MAX_INT64)] | None = None
    map_digest: Name | None = None
    path: Annotated[tuple[Point, ...], Meta(max_length=MAX_PATH_POINTS)] = ()
    held: bool | None = None
    pace: Annotated[float, Meta(ge=0, le=200)] = 0.0
    gives_way_to: Annotated[tuple[Int64, ...], Meta(max_length=MAX_NEIGHBOURS)] | None = None


class Poll(LocationAwareness, frozen=True, kw_only=True):
    """A node's newest packet, sent to one neighbour that must answer."""

    to: Int64


class PollReply(LocationAwareness, frozen=True, kw_only=True):
    """The polled node's newest packet, and whether it promises to give way."""

    to: Int64
    in_reply_to: Name
    gives_way: bool


class Blockage(Struct, frozen=True, rename=_wire_name):
    location: Point
    transmitter_id: Int64


class RouteUpdate(Header, frozen=True, kw_only=True):
    """A new revision of a route. Its RouteID retires that of the revision before."""

    route: Name
    revision: Revision
    route_id: RouteId
    waypoints: Annotated[tuple[Point, ...], Meta(max_length=MAX_ROUTE_WAYPOINTS)]
    blockages: Annotated[tuple[Blockage, ...], Meta(max_length=MAX_BLOCKAGES)] = ()


Message: TypeAlias = LocationAwareness | Poll | PollReply | RouteUpdate
