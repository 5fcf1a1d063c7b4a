"""The [escort] section."""

from typing import Annotated

from escort_agent.config.keys import Section, key, uuid_key


class EscortConfig(Section, frozen=True):
    id: Annotated[str, uuid_key("the UUID of an escort to stream for at all times")] | None = None
    length_m: Annotated[float, key("the protection zone's length", 1, 2000)] | None = None
    width_m: Annotated[float, key("the protection zone's width", 0.5, 200)] | None = None
    on_road_speed_limit_mps: Annotated[float, key("the limit on roads", 0.1, 50)] | None = None
    open_area_speed_limit_mps: Annotated[float, key("the limit elsewhere", 0.1, 50)] | None = None
