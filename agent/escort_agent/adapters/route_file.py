"""Reads the site's routes from GeoJSON."""

import itertools
import math
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from escort_agent.adapters.files import read_text
from escort_agent.mesh.lines import Road
from escort_agent.mesh.messages import MAX_ROUTE_WAYPOINTS, Name, Point, Revision, RouteId
from escort_agent.mesh.routes import MAX_ROUTES, MAX_SPACING_M, MAX_WAYPOINTS, Route, RouteMap
from escort_agent.model.errors import UserError

MAX_BYTES = 8 << 20  # Ample for a site's routes. A wrong file is refused before it is parsed.

_Line = Annotated[list[Annotated[list[float], Meta(min_length=2)]], Meta(min_length=2)]
# Just under the limit, so that rounding to a centimetre does not carry a step over it.
_STEP_M = MAX_SPACING_M - 0.05


class _Geometry(Struct):
    type: str
    coordinates: msgspec.Raw = msgspec.Raw(b"null")


class _Properties(Struct):
    id: str | int | None = None
    route: str | None = None
    revision: Revision | None = None


class _Feature(Struct, tag="Feature"):
    geometry: _Geometry | None
    properties: _Properties | None = None
    id: str | int | None = None


class _Collection(Struct, tag="FeatureCollection"):
    features: list[_Feature]


def read_routes(path: Path) -> RouteMap:
    text = read_text(path, MAX_BYTES)
    try:
        document = msgspec.json.decode(text, type=_Collection | _Feature)
    except (msgspec.DecodeError, RecursionError) as error:
        raise UserError(f"{path} is not GeoJSON: {error}. Save a FeatureCollection") from error
    routes = RouteMap()
    features = document.features if isinstance(document, _Collection) else [document]
    for number, feature in enumerate(features, 1):
        try:
            if coordinates := _line_of(feature.geometry):
                _add(routes, feature, coordinates)
        except (ValueError, msgspec.DecodeError) as error:
            raise UserError(f"{path}, feature {number}: {error}") from error
    if not routes.by_name:
        raise UserError(f"{path} holds no route. Draw each one as a LineString")
    return routes


def _line_of(geometry: _Geometry | None) -> list[list[float]] | None:
    """None for what is no line, such as a dump point on the same map."""
    if geometry and geometry.type == "LineString":
        return msgspec.json.decode(geometry.coordinates, type=_Line)
    if geometry and geometry.type == "MultiLineString":  # as GIS programs save a plain line
        parts = msgspec.json.decode(geometry.coordinates, type=list[_Line])
        if len(parts) != 1:
            raise ValueError(f"it has {len(parts)} parts. Make each route one line")
        return parts[0]
    return None


def _add(routes: RouteMap, feature: _Feature, coordinates: list[list[float]]) -> None:
    properties = feature.properties or _Properties()
    id_ = feature.id if properties.id is None else properties.id
    if id_ is None:
        raise ValueError('it has no id. Give it a property "id"')
    name = properties.route or str(id_)
    try:
        msgspec.convert((name, str(id_)), tuple[Name, RouteId])
    except msgspec.ValidationError:
        raise ValueError("name it with one line of 1 to 64 characters") from None
    if name in routes.by_name or str(id_) in routes.by_id:
        raise ValueError(f"{name!r} is there twice. Give each route its own id")
    points = [(latitude, longitude) for longitude, latitude, *_ in coordinates]
    if any(abs(latitude) > 90 or abs(longitude) > 180 for latitude, longitude in points):
        raise ValueError("its positions are not [longitude, latitude]. Save it as WGS84")
    route = Route.of(name, properties.revision or 0, str(id_), _filled_in(Road(points)))
    if routes.refusal(route):
        raise ValueError(f"a map holds at most {MAX_ROUTES} routes and {MAX_WAYPOINTS} waypoints")
    routes.put(route)


def _filled_in(road: Road) -> list[Point]:
    """The road's points, with more put in wherever two are too far apart."""
    places = road.line.places[:1]
    for start, end in itertools.pairwise(road.line.places):
        gap_m = abs(end - start)
        steps = 1 if gap_m <= MAX_SPACING_M else math.ceil(gap_m / _STEP_M)
        if len(places) + steps > MAX_ROUTE_WAYPOINTS:
            limit = f"{MAX_ROUTE_WAYPOINTS} waypoints at most {MAX_SPACING_M:g} m apart"
            raise ValueError(f"it needs more than {limit}. Split it")
        places += [start + (end - start) * (n + 1) / steps for n in range(steps)]
    return [*map(road.plane.point, places)]
