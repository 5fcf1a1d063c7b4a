"""The [v2x] section."""

from typing import Annotated, Literal

from escort_agent.config.keys import Section, key


class V2xConfig(Section, frozen=True):
    url: Annotated[str, key("the radio, as udp://host:port")] = "udp://127.0.0.1:4401"
    format: Annotated[
        Literal["cam", "btp", "geonet", "cohda", "json"], key("what the radio takes")
    ] = "cam"
    station_id: Annotated[int, key("a fixed station id", 0, 2**32 - 1)] | None = None
