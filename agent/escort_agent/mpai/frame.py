"""The site frame: x east, y north and z up at an origin, in straight metres."""

import math
from typing import TypeAlias

from escort_agent.model.geo import ECCENTRICITY_SQUARED, SEMI_MAJOR_M

Vector: TypeAlias = tuple[float, float, float]

_SEMI_MINOR_M = SEMI_MAJOR_M * math.sqrt(1 - ECCENTRICITY_SQUARED)


class SiteFrame:
    def __init__(self, latitude_deg: float, longitude_deg: float, elevation_m: float) -> None:
        self._origin = _earth_centred(latitude_deg, longitude_deg, elevation_m)
        self._axes = _axes(latitude_deg, longitude_deg)

    def position(self, latitude_deg: float, longitude_deg: float, elevation_m: float) -> Vector:
        x, y, z = _earth_centred(latitude_deg, longitude_deg, elevation_m)
        origin = self._origin
        return _onto(self._axes, (x - origin[0], y - origin[1], z - origin[2]))

    def vector(self, latitude_deg: float, longitude_deg: float, east_north_up: Vector) -> Vector:
        """Away from the origin, the local east, north and up are turned against the frame's."""
        return _onto(self._axes, _sum(_axes(latitude_deg, longitude_deg), east_north_up))

    def point(self, position: Vector) -> tuple[float, float]:
        """The latitude and longitude of a position, by Bowring's formula."""
        x, y, z = map(sum, zip(self._origin, _sum(self._axes, position), strict=True))
        from_axis = math.hypot(x, y)
        reduced = math.atan2(z * SEMI_MAJOR_M, from_axis * _SEMI_MINOR_M)
        focal_squared = SEMI_MAJOR_M**2 * ECCENTRICITY_SQUARED
        latitude = math.atan2(
            z + focal_squared / _SEMI_MINOR_M * math.sin(reduced) ** 3,
            from_axis - focal_squared / SEMI_MAJOR_M * math.cos(reduced) ** 3,
        )
        return math.degrees(latitude), math.degrees(math.atan2(y, x))


def _axes(latitude_deg: float, longitude_deg: float) -> tuple[Vector, Vector, Vector]:
    """East, north and up, in earth-centred coordinates."""
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
    sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
    return (
        (-sin_lon, cos_lon, 0),
        (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )


def _earth_centred(latitude_deg: float, longitude_deg: float, elevation_m: float) -> Vector:
    x, y, z = _axes(latitude_deg, longitude_deg)[2]
    radius = SEMI_MAJOR_M / math.sqrt(1 - ECCENTRICITY_SQUARED * z**2)
    outward = radius + elevation_m
    return outward * x, outward * y, (outward - radius * ECCENTRICITY_SQUARED) * z


def _onto(axes: tuple[Vector, Vector, Vector], v: Vector) -> Vector:
    x, y, z = (axis[0] * v[0] + axis[1] * v[1] + axis[2] * v[2] for axis in axes)
    return x, y, z


def _sum(axes: tuple[Vector, Vector, Vector], parts: Vector) -> Vector:
    (east, north, up), (e, n, u) = axes, parts
    return (
        east[0] * e + north[0] * n + up[0] * u,
        east[1] * e + north[1] * n + up[1] * u,
        east[2] * e + north[2] * n + up[2] * u,
    )
