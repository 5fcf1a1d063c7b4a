"""The settings that no trial can prove, which the installer has to check in another way."""

from collections.abc import Iterator

from escort_agent.config.schema import Config
from escort_agent.model.status import Status
from escort_agent.model.units import KMH_MPS

# Below a walking pace, a wrong scale or unit moves the speed by less than GNSS can tell.
_MOVING_MPS = 2.0


def untried(config: Config, status: Status) -> Iterator[str]:
    gnss, escort = config.gnss, config.escort
    yield f"that the FMS knows this vehicle as {config.equipment_id}"
    yield "that the FMS confirms an escort. Start one, and see the display turn green"
    yield (
        f"that the antenna is {gnss.antenna_forward_m:g} m ahead of the reported point, "
        f"{gnss.antenna_right_m:g} m to its right and {gnss.antenna_up_m:g} m above it"
    )
    if gnss.heading_offset_deg:
        yield f"that two antennas read {gnss.heading_offset_deg:g} degrees when it points north"
    if escort.length_m and escort.width_m:
        yield f"that a zone of {escort.length_m:g} m by {escort.width_m:g} m covers the convoy"
    if (road := escort.on_road_speed_limit_mps) and (area := escort.open_area_speed_limit_mps):
        yield (
            f"that the site's limits are {road / KMH_MPS:.0f} km/h on roads "
            f"and {area / KMH_MPS:.0f} km/h in open areas"
        )
    if config.can:
        if not (status.state and status.state.speed_mps >= _MOVING_MPS):
            yield "that the CAN speed is right. Run doctor again while the vehicle is driven"
        yield "that any gear or yaw rate from CAN is right. Watch `status` as you reverse and turn"
    if config.mpai:
        yield "that the origin in [mpai] is that of the site's frame"
    for name in ("v2x", "mesh"):
        if getattr(config, name):
            yield f"that anything receives [{name}], because UDP has no answer"
