"""Reads the site map from GeoJSON."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta, Raw, Struct

from escort_agent.adapters.files import read_text
from escort_agent.model.errors import BadValue, UserError
from escort_agent.model.events import Ground
from escort_agent.model.site_map import Shape, SiteMap

# The map stays in memory and is drawn whole. `make bench` has MAX_POINTS within the memory target.
MAX_BYTES = 4 << 20
MAX_SHAPES = 1000
MAX_POINTS = 20_000
# Within this of the first point, a flat map keeps a road's width to 3% up to 60 degrees north.
MAX_REACH_M = 100_000
# A two-lane haul road is 3.5 truck widths, and a large truck is 8.5 m wide.
DEFAULT_WIDTH_M = 30.0
_WIDTHS_M = (1, 200)  # From a footpath to several haul roads. Anything else is a wrong unit.
_GROUNDS: dict[str, Ground] = {"road": "road", "open_area": "open_area"}

_Position = Annotated[list[float], Meta(min_length=2)]
_Line = Annotated[list[_Position], Meta(min_length=2)]
_Ring = Annotated[list[_Position], Meta(min_length=3)]


class _Geometry(Struct):
    type: str
    coordinates: Raw = Raw(b"null")
    geometries: list["_Geometry"] = []


class _Feature(Struct, tag="Feature"):
    geometry: _Geometry | None = None
    properties: dict[str, Any] | None = None


class _Collection(Struct, tag="FeatureCollection"):
    features: list[_Feature]


class Site(NamedTuple):
    map: SiteMap
    drawing: bytes
    """JSON for the page, with each shape as an SVG path in the map's metres."""


def read_site(path: Path) -> Site:
    try:
        return _read(path)
    except UserError as error:
        raise BadValue("display.map_file", str(error)) from error


def _read(path: Path) -> Site:
    try:
        document = msgspec.json.decode(read_text(path, MAX_BYTES), type=_Collection | _Feature)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not GeoJSON: {error}. Save a FeatureCollection") from error
    builder = _Builder()
    features = document.features if isinstance(document, _Collection) else [document]
    for number, feature in enumerate(features, 1):
        properties = {name.strip().lower(): v for name, v in (feature.properties or {}).items()}
        try:
            if feature.geometry:
                builder.add(feature.geometry, properties)
        except ValueError as error:
            raise UserError(f"{path}, feature {number}: {error}") from error
    if not (site := builder.map):
        advice = "Draw roads as lines or polygons, and open areas as polygons"
        raise UserError(f"{path} holds no road or open area. {advice}")
    frame = {"origin": site.origin, "metres_per_degree": site.metres_per_degree}
    return Site(site, msgspec.json.encode(frame | {"shapes": builder.drawn}))


class _Builder:
    def __init__(self) -> None:
        self.map: SiteMap | None = None
        self.drawn: list[dict[str, object]] = []
        self._points = 0

    def add(self, geometry: _Geometry, properties: dict[str, Any]) -> None:
        """Points, such as a dump's label, are passed over."""
        raw = geometry.coordinates
        if geometry.type.startswith("Multi"):
            parts = msgspec.json.decode(raw, type=list[Raw])
            members = [_Geometry(geometry.type.removeprefix("Multi"), part) for part in parts]
        else:
            members = geometry.geometries
        for member in members:
            self.add(member, properties)
        if geometry.type == "LineString":
            if _ground(properties, "road") != "road":
                raise ValueError("an open area cannot be a line. Draw it as a polygon")
            self._add("road", [msgspec.json.decode(raw, type=_Line)], _width_m(properties))
        elif geometry.type == "Polygon":
            rings = msgspec.json.decode(raw, type=list[_Ring])
            closed = [ring if ring[0] == ring[-1] else [*ring, ring[0]] for ring in rings]
            self._add(_ground(properties, "open_area"), closed, None)

    def _add(self, ground: Ground, lines: list[list[list[float]]], width_m: float | None) -> None:
        self._points += sum(map(len, lines))
        if self._points > MAX_POINTS or len(self.drawn) >= MAX_SHAPES:
            limit = f"{MAX_SHAPES} shapes and {MAX_POINTS} points"
            raise ValueError(f"a map holds at most {limit}. Simplify it")
        places = [[self._place(*position[:2]) for position in line] for line in lines]
        if self.map and places:
            self.map.shapes.append(Shape(ground, places, width_m))
            path = "".join(
                "M" + " ".join(f"{at.real:.1f} {at.imag:.1f}" for at in line) for line in places
            )
            self.drawn.append({"ground": ground, "width_m": width_m, "path": path})

    def _place(self, longitude_deg: float, latitude_deg: float) -> complex:
        if abs(latitude_deg) > 90 or abs(longitude_deg) > 180:
            raise ValueError("its positions are not [longitude, latitude]. Save it as WGS84")
        self.map = self.map or SiteMap((latitude_deg, longitude_deg))
        place = self.map.place(latitude_deg, longitude_deg)
        if abs(place) > MAX_REACH_M:
            reach = f"{MAX_REACH_M // 1000} km from the map's first point"
            raise ValueError(f"it lies more than {reach}. Keep one site in a map, in WGS84")
        return place


def _ground(properties: dict[str, Any], default: Ground) -> Ground:
    kind = properties.get("kind")
    word = re.sub(r"[\s-]+", "_", str(kind).strip().lower())
    if kind is None or not word:
        return default
    if word not in _GROUNDS:
        raise ValueError(f'its kind is {kind!r:.50}. Use "road" or "open_area"')
    return _GROUNDS[word]


def _width_m(properties: dict[str, Any]) -> float:
    if (given := properties.get("width_m")) in (None, ""):
        return DEFAULT_WIDTH_M
    try:
        width_m = float(str(given))
    except ValueError:
        width_m = math.nan
    low, high = _WIDTHS_M
    if not low <= width_m <= high:
        raise ValueError(f"its width_m is {given!r:.50}. Use a number from {low} to {high}")
    return width_m
