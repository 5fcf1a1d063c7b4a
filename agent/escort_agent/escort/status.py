"""The escort's share of the status."""

from typing import Literal, TypeAlias

from msgspec import Struct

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
    trucks: list[TruckStatus] = []
