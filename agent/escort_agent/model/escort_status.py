"""The escort's share of the status."""

from typing import Literal, TypeAlias

from msgspec import Struct

from escort_agent.model.events import Ground
from escort_agent.model.protection import Cause

Phase: TypeAlias = Literal["None", "Pending", "Active", "PendingDelete", "Deleted"]
Answer: TypeAlias = Literal["Unconfirmed", "Pending", "Activated", "Rejected", "Deactivated"]


class TruckStatus(Struct):
    equipment_id: str
    answer: Answer
    name: str | None = None
    reason: str | None = None


class EscortStatus(Struct, kw_only=True):
    phase: Phase = "None"
    escort_id: str | None = None
    length_m: float | None = None
    width_m: float | None = None
    on_road_speed_limit_mps: float | None = None
    open_area_speed_limit_mps: float | None = None
    ground: Ground | None = None
    """Which of the two limits applies, where a site map says."""
    trucks: list[TruckStatus] = []
    detail: str = ""
    """What the phase is waiting for, or how the escort ended. May quote outside text."""
    hindrance: Cause | None = None
    """What keeps a Pending escort from being Active."""
    rejected: bool = False
    """A truck, or the FMS for the fleet, has rejected the escort."""
    announced: bool = True
    """False for an escort.id that no request has described yet, which can only be started."""
    always_streamed_id: str | None = None
    """The configured escort.id, which is streamed whatever the phase."""
    station_names: dict[str, str] = {}
    """The fleet definitions' names for equipment, by V2X station id. Outside text."""
    others: list["EscortStatus"] = []
    """Escorts that overlap this one, as when the FMS replaces one with another."""
