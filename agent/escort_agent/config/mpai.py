"""The [mpai] section."""

from typing import Annotated, ClassVar

from escort_agent.config.keys import key
from escort_agent.config.link import LinkConfig


class MpaiConfig(LinkConfig, frozen=True, kw_only=True):
    section: ClassVar[str] = "mpai"

    origin_latitude_deg: Annotated[float, key("the latitude of the site frame's origin", -90, 90)]
    origin_longitude_deg: Annotated[float, key("the longitude of that origin", -180, 180)]
    origin_elevation_m: Annotated[
        float, key("the height of that origin above the WGS84 ellipsoid", -5000, 9000)
    ] = 0.0
    slip_seconds: Annotated[
        float, key("how long the wheels slip before a road state is reported", 0.5, 60)
    ] = 2.0
