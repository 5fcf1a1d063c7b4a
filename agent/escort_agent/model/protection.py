"""The verdict: whether the convoy is protected. Only core/protection.py makes one."""

from enum import StrEnum
from typing import Literal, TypeAlias

from msgspec import Struct

Tone: TypeAlias = Literal["good", "info", "warn", "bad", "idle"]


class Cause(StrEnum):
    """Logs, recordings and metrics use these names."""

    PROTECTED = "protected"
    AGENT_STALLED = "agent_stalled"
    NO_ESCORT = "no_escort"
    NOT_READY = "not_ready"
    AWAITING_DRIVER = "awaiting_driver"
    ENDING = "ending"
    NO_POSITION = "no_position"
    LINK_DOWN = "link_down"
    REJECTED = "rejected"
    POSITION_DISPUTED = "position_disputed"
    POSITION_POOR = "position_poor"
    CONFIRMATION_EXPIRED = "confirmation_expired"
    UNREADABLE_MESSAGE = "unreadable_message"
    FMS_PENDING = "fms_pending"
    TRUCKS_PENDING = "trucks_pending"
    FLEET_UNKNOWN = "fleet_unknown"
    NOT_DELIVERING = "not_delivering"
    OVERSPEED = "overspeed"
    REVERSING = "reversing"
    COASTING = "coasting"


class Protection(Struct, frozen=True, kw_only=True):
    protected: bool = False
    cause: Cause = Cause.NO_ESCORT
    tone: Tone = "idle"
    """It is "good" when protected, and never otherwise."""
    title: str = "No escort"
    detail: str = ""
    """What is the matter. May quote outside text."""
    action: str = ""
    """What the driver should do."""

    @property
    def advice(self) -> str:
        """The detail and the action, as running text."""
        return " ".join(f"{part}." for part in (self.detail, self.action) if part)
