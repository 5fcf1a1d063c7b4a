"""The [escort] section."""

from typing import Annotated, TypeAlias

from escort_agent.config.keys import Section, key, uuid_key

Length: TypeAlias = Annotated[float, key("the protection zone's length, in metres", 1, 2000)]
Width: TypeAlias = Annotated[float, key("the zone's width in open areas, in metres", 0.5, 200)]
RoadLimit: TypeAlias = Annotated[float, key("the speed limit on roads, in m/s", 0.1, 50)]
OpenLimit: TypeAlias = Annotated[float, key("the speed limit in open areas, in m/s", 0.1, 50)]


class EscortConfig(Section, frozen=True):
    id: Annotated[str, uuid_key("the UUID of an escort to stream for at all times")] | None = None
    length_m: Length | None = None
    width_m: Width | None = None
    on_road_speed_limit_mps: RoadLimit | None = None
    open_area_speed_limit_mps: OpenLimit | None = None
    repeat_seconds: Annotated[float, key("how often an unanswered request is sent", 0.5, 60)] = 2.0
    deactivation_timeout_seconds: Annotated[
        float, key("how long a stopped escort streams on for trucks that do not answer", 1, 3600)
    ] = 30.0
