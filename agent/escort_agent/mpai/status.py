"""The MPAI channel's share of the status."""

from typing import Literal

from msgspec import Struct


class MpaiStatus(Struct, kw_only=True):
    phase: Literal["idle", "executing", "suspended"] = "idle"
    route: list[tuple[float, float]] = []
    """Latitudes and longitudes of the advisory route."""
    last_refusal: str | None = None
