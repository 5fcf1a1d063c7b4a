"""The V2X channel's share of the status."""

from msgspec import Struct


class StationStatus(Struct, kw_only=True):
    """The sender of a CAM. What its CAM marks as unavailable is None."""

    station_id: int
    station_type: int
    """ETSI's StationType."""
    latitude_deg: float
    longitude_deg: float
    heading_deg: float | None = None
    """The direction of travel."""
    speed_mps: float | None = None
    length_m: float | None = None
    width_m: float | None = None
    name: str = ""
    """For the display, which fills it in."""
