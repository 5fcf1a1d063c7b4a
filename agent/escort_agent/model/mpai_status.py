"""The MPAI channel's share of the status."""

from typing import Literal, TypeAlias

from msgspec import Struct

Phase: TypeAlias = Literal["idle", "executing", "suspended"]


class MpaiStatus(Struct, kw_only=True):
    phase: Phase = "idle"
    route: list[tuple[float, float]] = []
    """Latitudes and longitudes of the advisory route. A single one is a place to stand still."""
    last_refusal: str | None = None
