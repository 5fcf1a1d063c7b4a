"""Everything that enters the core (events) and leaves it (actions).

Recordings hold these as they are, so a name here is part of the recording format.
"""

from typing import Literal, TypeAlias

from msgspec import Struct

from escort_agent.model.moments import Monotonic
from escort_agent.model.source_status import SourceName, SourceStatus

Link: TypeAlias = Literal[
    "gnss", "can", "ntp", "fms", "v2x", "station_file", "mesh", "mpai", "cams",
    "state", "recorder", "control", "http", "https", "ntrip",
]  # fmt: skip


Ground: TypeAlias = Literal["road", "open_area"]


class _Event(Struct, frozen=True, tag=True):
    at_ns: Monotonic
    """Arrival time on the monotonic clock."""


class Tick(_Event, frozen=True):
    """The time that the core asked to be woken at has come."""


class Received(_Event, frozen=True):
    """One datagram or message, or for the receiver whatever one read returned."""

    link: Link
    data: bytes
    peer: str = ""
    """host:port of a datagram's sender; for NTP, the server as the configuration names it."""


class CanFrame(_Event, frozen=True):
    frame_id: int
    extended: bool
    data: bytes


class LinkChanged(_Event, frozen=True):
    link: Link
    up: bool
    detail: str = ""
    reports_delivery: bool = False
    """A Delivery follows for each update. Without that, an update counts once it is handed over."""


Outcome: TypeAlias = Literal["delivered", "unconfirmed", "link_down", "link_slow", "stalled"]
"""Acknowledged; written, but never acknowledged; or thrown away unsent, for one of three causes."""


class Delivery(_Event, frozen=True):
    """What became of one update, which `stream` and `timestamp` name as its Send did."""

    link: Link
    stream: str
    timestamp: str
    outcome: Outcome


class Dropped(_Event, frozen=True):
    """An adapter threw a message away."""

    link: Link
    why: str
    """One of a few fixed snake_case words, because it becomes a metric's label."""
    count: int = 1


class HostClock(_Event, frozen=True):
    """A reading of the host's wall clock, which is only ever reported."""

    unix_ns: int


class StartEscort(_Event, frozen=True):
    """The driver's request. What it leaves out comes from the configuration."""

    request: int
    length_m: float | None = None
    width_m: float | None = None
    on_road_speed_limit_mps: float | None = None
    open_area_speed_limit_mps: float | None = None


class StopEscort(_Event, frozen=True):
    request: int


class ResumeEscort(_Event, frozen=True):
    """The driver goes on with an escort from before a long switch-off."""

    request: int


class GroundChanged(_Event, frozen=True):
    """What the site map says that the vehicle is on. None off the map, or with no position."""

    ground: Ground | None


class AcknowledgeAlarm(_Event, frozen=True):
    """The driver has silenced the alarm on a paired display."""

    display: str
    cause: str
    """The verdict's cause when the alarm began, or "no_contact"."""
    ago_s: float = 0.0
    """How long the display had to wait before it could say so."""


Event: TypeAlias = (
    Tick
    | Received
    | CanFrame
    | LinkChanged
    | Delivery
    | Dropped
    | HostClock
    | StartEscort
    | StopEscort
    | ResumeEscort
    | GroundChanged
    | AcknowledgeAlarm
)


class _Action(Struct, frozen=True, tag=True):
    pass


class Send(_Action, frozen=True):
    link: Link
    data: bytes
    stream: str | None = None
    """Names a stream of samples, of which only the newest is worth sending; None for a request."""
    peer: str | None = None
    """One addressee, written as Received.peer is; None for the link's usual ones."""
    timestamp: str | None = None
    """An update's Timestamp, by which the link reports what became of it."""
    expires_ns: Monotonic | None = None
    """From then on it must not leave."""


class SendCan(_Action, frozen=True):
    frame_id: int
    extended: bool
    data: bytes


class Save(_Action, frozen=True):
    """Replace the state file's contents."""

    data: bytes


class Reply(_Action, frozen=True):
    """The answer to one of the driver's commands."""

    request: int
    ok: bool
    text: str
    escort_id: str | None = None


class Note(_Action, frozen=True):
    """A change of state, for the log."""

    level: Literal["info", "warning", "error"]
    topic: str
    text: str


class Sources(_Action, frozen=True):
    """How each of the estimator's sources stands. Only the black box takes it."""

    sources: dict[SourceName, SourceStatus]


Action: TypeAlias = Send | SendCan | Save | Reply | Note | Sources
