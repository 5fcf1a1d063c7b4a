"""Short distances on the WGS84 ellipsoid, on a plane that touches it at the starting point."""

import math

SEMI_MAJOR_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3


def metres_per_degree(latitude_deg: float) -> tuple[float, float]:
    """The length of one degree northward and of one degree eastward."""
    latitude = math.radians(latitude_deg)
    squeeze = 1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    prime_vertical = math.radians(SEMI_MAJOR_M) / math.sqrt(squeeze)
    return (
        prime_vertical * (1 - ECCENTRICITY_SQUARED) / squeeze,
        prime_vertical * math.cos(latitude),
    )


def turn_deg(from_deg: float, to_deg: float) -> float:
    """The shorter way from one angle to another, in [-180, 180)."""
    return (to_deg - from_deg + 180) % 360 - 180


def displacement(
    from_lat_deg: float, from_lon_deg: float, to_lat_deg: float, to_lon_deg: float
) -> tuple[float, float]:
    """Metres north and east from one point to another."""
    north, east = metres_per_degree((from_lat_deg + to_lat_deg) / 2)
    return (to_lat_deg - from_lat_deg) * north, turn_deg(from_lon_deg, to_lon_deg) * east


def moved(lat_deg: float, lon_deg: float, north_m: float, east_m: float) -> tuple[float, float]:
    """The latitude and longitude that lie this far north and east of a point."""
    north, east = metres_per_degree(lat_deg)
    return max(-90.0, min(90.0, lat_deg + north_m / north)), turn_deg(0, lon_deg + east_m / east)


def north_east(heading_deg: float, forward: float, right: float = 0.0) -> tuple[float, float]:
    """A vector in the vehicle's axes as its north and east parts."""
    heading = math.radians(heading_deg)
    cos, sin = math.cos(heading), math.sin(heading)
    return forward * cos - right * sin, forward * sin + right * cos


def bearing_deg(north: float, east: float) -> float:
    return math.degrees(math.atan2(east, north)) % 360
