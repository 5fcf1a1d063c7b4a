"""The part of /display that the page's buttons and its alarm work from."""

from typing import Literal

from msgspec import Struct

from escort_agent.config.display import Preset
from escort_agent.escort.alarms import MOVING_MPS
from escort_agent.model.events import Ground
from escort_agent.model.protection import Cause, Protection
from escort_agent.model.status import Status
from escort_agent.model.units import KMH_MPS


class PresetView(Struct):
    name: str
    length_m: float
    width_m: float
    road_kmh: float
    open_area_kmh: float


class Controls(Struct, kw_only=True):
    verdict: Protection
    running: bool
    """The driver may be relying on an escort, so bad news is worth an alarm."""
    offers: list[Literal["start", "resume", "end"]]
    moving: bool | None
    """None without a position."""
    give_way: bool
    """The mesh says to give way to another vehicle."""
    presets: list[PresetView]
    ground: Ground | None
    timezone: str | None
    has_site: bool


def controls(
    status: Status, presets: list[Preset], timezone: str | None, has_site: bool
) -> Controls:
    escort = status.escort
    held = escort.hindrance is Cause.AWAITING_DRIVER
    under_way = escort.phase in ("Pending", "Active")
    view = Controls(
        verdict=status.protection,
        running=under_way and not held,
        offers=["start"],
        moving=status.state.speed_mps > MOVING_MPS if status.state else None,
        give_way=bool(status.mesh and status.mesh.advice == "give_way" and not status.mesh.why),
        presets=[
            PresetView(name, length_m, width_m, road_mps / KMH_MPS, open_mps / KMH_MPS)
            for name, length_m, width_m, road_mps, open_mps in presets
        ],
        ground=escort.ground,
        timezone=timezone,
        has_site=has_site,
    )
    if held:
        view.offers = ["resume", "end"]
    elif under_way and escort.announced:
        view.offers = ["end"]
    return view
