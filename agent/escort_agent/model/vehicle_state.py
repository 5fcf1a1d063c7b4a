"""The one vehicle state that every channel reports."""

from enum import StrEnum

from msgspec import Struct

from escort_agent.model.moments import Instant

UNKNOWN_HEADING_SIGMA_DEG = 180.0


class Quality(StrEnum):
    AUTONOMOUS = "autonomous"
    DIFFERENTIAL = "differential"
    RTK_FLOAT = "rtk_float"
    RTK_FIXED = "rtk_fixed"
    COASTING = "coasting"


class VehicleState(Struct, frozen=True, kw_only=True):
    """A measurement that the agent vouches for. A sigma is None where it is unknown."""

    time: Instant
    latitude_deg: float
    longitude_deg: float
    elevation_m: float
    """Above the WGS84 ellipsoid."""
    heading_deg: float
    """Where the vehicle points, clockwise from true north, in [0, 360)."""
    speed_mps: float
    """Never negative."""
    sigma_north_m: float | None = None
    sigma_east_m: float | None = None
    sigma_up_m: float | None = None
    sigma_heading_deg: float | None = None
    sigma_speed_mps: float | None = None
    reversing: bool = False
    yaw_rate_dps: float | None = None
    """Anticlockwise is positive, as in ISO 8855."""
    slipping: bool = False
    """The wheels turn, but at a speed that a good GNSS track contradicts."""
    quality: Quality = Quality.AUTONOMOUS
    disputed: bool = False
    """The sources disagree about the position, and the sigmas cover each of their stories."""
    direction_known: bool = True
    """False where `reversing` is a guess, so that the vehicle may point the other way."""
    ellipse: tuple[float, float, float] | None = None
    """The 1-sigma semi-major and semi-minor axes in metres, and the major one's bearing in degrees.

    It has the shape that the receiver gave, and never claims less than the sigmas above.
    """

    @property
    def heading_known(self) -> bool:
        return self.sigma_heading_deg != UNKNOWN_HEADING_SIGMA_DEG
