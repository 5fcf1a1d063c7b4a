"""A snapshot of the running agent, for metrics, the cab display and `escort-agent status`."""

from enum import StrEnum
from typing import Literal

from msgspec import Struct, field

from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.events import Link
from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.mpai_status import MpaiStatus
from escort_agent.model.protection import Protection
from escort_agent.model.reasons import Reason
from escort_agent.model.source_status import SourceName, SourceStatus
from escort_agent.model.v2x_status import StationStatus
from escort_agent.model.vehicle_state import VehicleState


class Degradation(StrEnum):
    """Something is wrong, and updates go on."""

    NTP_LOST = "ntp_lost"
    NTP_SMEARING = "ntp_smearing"
    NTP_FALSE_SERVER = "ntp_false_server"
    RECEIVER_MISSED_LEAP = "receiver_missed_leap"
    LEAP_TABLE_EXPIRED = "leap_table_expired"
    HOST_CLOCK_WRONG = "host_clock_wrong"
    CAN_SILENT = "can_silent"
    CAN_CONTRADICTED = "can_contradicted"
    POSITION_DISPUTED = "position_disputed"
    VELOCITY_CONTRADICTED = "velocity_contradicted"
    YAW_RATE_CONTRADICTED = "yaw_rate_contradicted"
    ANTENNAS_CONTRADICTED = "antennas_contradicted"
    GEAR_CONTRADICTED = "gear_contradicted"
    COASTING = "coasting"
    HEADING_UNKNOWN = "heading_unknown"
    STATE_NOT_SAVED = "state_not_saved"
    STATE_FILE_CORRUPT = "state_file_corrupt"
    NOT_RECORDING = "not_recording"
    CORRECTIONS_LOST = "corrections_lost"
    V2X_DOWN = "v2x_down"
    CHANNEL_FAILED = "channel_failed"


class Alarm(StrEnum):
    """The driver must act."""

    SPEED_WARNING = "speed_warning"
    OVERSPEED = "overspeed"
    REVERSING = "reversing"
    POSITION_LOST = "position_lost"
    LINK_LOST = "link_lost"


class LinkStatus(Struct):
    up: bool = False
    detail: str = ""
    """Outside text: an error, or what the link is connected to."""
    losses: int = 0
    sent: int = 0
    """Messages handed to the link while it was up."""
    since_ns: Monotonic = LONG_AGO
    """When `up` or `detail` last changed."""


class GnssStatus(Struct, kw_only=True):
    epochs: int = 0
    sentences: list[str] = []
    """The kinds that have come since the start."""
    satellites: int | None = None
    hdop: float | None = None
    period_s: float | None = None
    latency_s: float | None = None
    """From a measurement to the arrival of its first sentence."""
    correction_age_s: float | None = None
    """Of the corrections in the newest fix, as the receiver says."""
    correction_stream_age_s: float | None = None
    """Since corrections from [ntrip] were last passed on to the receiver."""
    ambiguous_height_m: tuple[float, float] | None = None
    """The antenna's elevation as it is read, and as it may be if gnss.altitude were set."""
    ignored_talkers: list[str] = []
    """Those of a second receiver in the stream."""
    shared_talker: bool = False


class WheelStatus(Struct):
    speed_mps: float | None
    scale: float
    """True speed over the speed that CAN reports."""


class ServerStatus(Struct):
    verdict: str
    """Either "ok" or the fixed word for why this server is not used."""
    stratum: int | None = None
    offset_s: float | None = None
    """The server's time minus the agent's."""


class TimeStatus(Struct, kw_only=True):
    source: Literal["none", "ntp", "holdover", "gnss"] = "none"
    error_bound_s: float | None = None
    ntp_age_s: float | None = None
    host_offset_s: float | None = None
    """The agent's time minus the host's wall clock."""
    servers: dict[str, ServerStatus] = {}
    tai_minus_utc_s: int | None = None
    leap_today: int = 0
    """1 or -1 if this UTC day ends with a leap second."""
    leap_table_expires_unix_s: int = 0
    leap_table_source: str = ""


class Status(Struct, kw_only=True):
    equipment_id: str
    now: str | None = None
    handled_ns: Monotonic = LONG_AGO
    """The monotonic time of the last event that the core handled."""
    protection: Protection = field(default_factory=Protection)
    reason: Reason | None = None
    """Why no update is being sent; None while they flow."""
    position_reason: Reason | None = None
    """Why `state` is None. Unlike `reason`, it is never about the escort or the FMS."""
    state: VehicleState | None = None
    state_age_s: float | None = None
    """Since the newest state was measured, also after it has gone stale."""
    station_id: int | None = None
    degraded: list[Degradation] = []
    alarms: list[Alarm] = []
    delivering: bool = False
    """Updates are reaching the other end of the link to the FMS."""
    first_update_due: bool = False
    """An escort has just begun, and none of its updates has been delivered or lost yet."""
    updates_sent: int = 0
    withheld_s: dict[Reason, int] = {}
    last_interval_s: float | None = None
    last_sample_age_s: float | None = None
    """How old the last update's measurement was when it left."""
    links: dict[Link, LinkStatus] = {}
    """The configured links only. NTP is under `time`."""
    dropped: dict[Link, dict[str, int]] = {}
    gnss: GnssStatus = field(default_factory=GnssStatus)
    wheels: WheelStatus | None = None
    sources: dict[SourceName, SourceStatus] = {}
    time: TimeStatus = field(default_factory=TimeStatus)
    escort: EscortStatus = field(default_factory=EscortStatus)
    stations: list[StationStatus] = []
    """The senders of the CAMs that are heard, nearest first."""
    mesh: MeshStatus | None = None
    mpai: MpaiStatus | None = None
    settings: dict[str, str] = {}
    """Digests of the build and of the configuration that the service was started with."""
    track: list[tuple[float, float]] = []
    """Latitudes and longitudes of the driven path, oldest first, at least 2 m apart."""
