"""The metrics that are read from the status, as one table.

A label's values come from a fixed list or from the configuration, never from a peer.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias, get_args

from escort_agent.model.escort_status import Answer, Phase
from escort_agent.model.mesh_status import Advice
from escort_agent.model.protection import Cause
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, Degradation, Status
from escort_agent.model.vehicle_state import Quality
from escort_agent.monitor.health import why_not_ready

Reading: TypeAlias = float | Mapping[Any, float | None] | None
"""One value, or values by label (by a tuple, for two labels). None is unknown, and is left out."""


class Metric(NamedTuple):
    name: str
    """Without the prefix. It is a counter if it ends in _total, and else a gauge."""
    help: str
    read: Callable[[Status], Reading]
    labels: tuple[str, ...] = ()


def _flags(names: Iterable[str], raised: Container[object]) -> Reading:
    return {name: name in raised for name in names}


def _counts(names: Iterable[str], counted: Mapping[Any, int]) -> Reading:
    return {name: counted.get(name, 0) for name in names}


def _each(items: Mapping[Any, object], field: str) -> Reading:
    return {name: getattr(item, field) for name, item in items.items()}


def _position_sigmas(status: Status) -> Reading:
    if not (state := status.state):
        return None
    return {"north": state.sigma_north_m, "east": state.sigma_east_m, "up": state.sigma_up_m}


def _advice(status: Status) -> Reading:
    if not status.mesh:
        return None
    return _counts(get_args(Advice), Counter(other.advice for other in status.mesh.neighbours))


_UPDATES = (
    Metric("ready", "1 if /readyz would pass.", lambda s: why_not_ready(s) is None),
    Metric("updates_sent_total", "Updates that the FMS link delivered.", lambda s: s.updates_sent),
    Metric(
        "updates_withheld_total",
        "Seconds that passed without an update.",
        lambda s: _counts(Reason, s.withheld_s),
        ("reason",),
    ),
    Metric(
        "withholding",
        "1 for the reason why updates are withheld now.",
        lambda s: _flags(Reason, [s.reason]),
        ("reason",),
    ),
    Metric(
        "degraded",
        "1 for each fault that does not stop updates.",
        lambda s: _flags(Degradation, s.degraded),
        ("cause",),
    ),
    Metric(
        "alarm",
        "1 for each alarm shown to the driver.",
        lambda s: _flags(Alarm, s.alarms),
        ("alarm",),
    ),
)

_ESCORT = (
    Metric(
        "protected", "Whether the driver is shown green: 1 or 0.", lambda s: s.protection.protected
    ),
    Metric(
        "protection_cause",
        "1 for the cause of the verdict.",
        lambda s: _flags(Cause, [s.protection.cause]),
        ("cause",),
    ),
    Metric(
        "state",
        "1 for the escort's state.",
        lambda s: _flags(get_args(Phase), [s.escort.phase]),
        ("state",),
    ),
    Metric(
        "trucks",
        "Trucks by their answer to the escort.",
        lambda s: _counts(get_args(Answer), Counter(truck.answer for truck in s.escort.trucks)),
        ("answer",),
    ),
    Metric(
        "speed_limit_meters_per_second",
        "The escort's speed limits.",
        lambda s: {
            "on_road": s.escort.on_road_speed_limit_mps,
            "open_area": s.escort.open_area_speed_limit_mps,
        },
        ("area",),
    ),
)

_POSITION = (
    Metric("position_age_seconds", "Age of the newest position.", lambda s: s.state_age_s),
    Metric(
        "fix_quality",
        "1 for the kind of fix in use; all 0 without a position.",
        lambda s: _flags(Quality, [s.state and s.state.quality]),
        ("quality",),
    ),
    Metric(
        "speed_meters_per_second",
        "The fused speed.",
        lambda s: s.state.speed_mps if s.state else None,
    ),
    Metric("position_sigma_meters", "1-sigma accuracy of position.", _position_sigmas, ("axis",)),
    Metric(
        "heading_sigma_degrees",
        "1-sigma accuracy of heading; 180 if it has never been known.",
        lambda s: s.state.sigma_heading_deg if s.state else None,
    ),
    Metric(
        "speed_sigma_meters_per_second",
        "1-sigma accuracy of speed.",
        lambda s: s.state.sigma_speed_mps if s.state else None,
    ),
    Metric(
        "source_test_ratio",
        "A source's last innovation over its gate, squared. Above 1 fails.",
        lambda s: _each(s.sources, "test_ratio"),
        ("source",),
    ),
    Metric(
        "source_in_use",
        "1 if the estimator relies on the source.",
        lambda s: _each(s.sources, "in_use"),
        ("source",),
    ),
    Metric(
        "source_left_out",
        "1 for each source that is not in use, with the cause.",
        lambda s: {(name, each.cause): 1 for name, each in s.sources.items() if each.cause},
        ("source", "cause"),
    ),
    Metric("gnss_epochs_total", "Epochs read from the receiver.", lambda s: s.gnss.epochs),
    Metric("gnss_satellites", "Satellites used in the fix.", lambda s: s.gnss.satellites),
    Metric("gnss_hdop", "Horizontal dilution of precision.", lambda s: s.gnss.hdop),
    Metric(
        "gnss_correction_age_seconds",
        "Age of the corrections in the newest fix, as the receiver says.",
        lambda s: s.gnss.correction_age_s,
    ),
    Metric(
        "gnss_correction_stream_age_seconds",
        "Time since corrections were last passed on to the receiver.",
        lambda s: s.gnss.correction_stream_age_s,
    ),
    Metric("gnss_period_seconds", "Time between the receiver's epochs.", lambda s: s.gnss.period_s),
    Metric(
        "gnss_latency_seconds",
        "From a measurement to the arrival of its first sentence.",
        lambda s: s.gnss.latency_s,
    ),
    Metric(
        "wheel_speed_meters_per_second",
        "The speed read from CAN.",
        lambda s: s.wheels.speed_mps if s.wheels else None,
    ),
    Metric(
        "wheel_scale_ratio",
        "True speed over the speed that CAN reports, as learned.",
        lambda s: s.wheels.scale if s.wheels else None,
    ),
)

_TIME = (
    Metric(
        "time_source",
        "1 for what the agent's time rests on.",
        lambda s: _flags(("none", "ntp", "holdover", "gnss"), [s.time.source]),
        ("source",),
    ),
    Metric(
        "time_error_bound_seconds",
        "The most that the agent's time can be wrong by.",
        lambda s: s.time.error_bound_s,
    ),
    Metric(
        "host_clock_offset_seconds",
        "The agent's time minus the host's wall clock.",
        lambda s: s.time.host_offset_s,
    ),
    Metric("ntp_age_seconds", "Age of the newest valid NTP reply.", lambda s: s.time.ntp_age_s),
    Metric(
        "ntp_offset_seconds",
        "The server's time minus the agent's.",
        lambda s: _each(s.time.servers, "offset_s"),
        ("server",),
    ),
    Metric(
        "ntp_stratum",
        "The stratum in the server's last reply.",
        lambda s: _each(s.time.servers, "stratum"),
        ("server",),
    ),
    Metric(
        "ntp_server_usable",
        "1 if the server's replies are valid and agree with the others.",
        lambda s: {name: server.verdict == "ok" for name, server in s.time.servers.items()},
        ("server",),
    ),
    Metric("tai_minus_utc_seconds", "TAI minus UTC.", lambda s: s.time.tai_minus_utc_s),
    Metric(
        "leap_pending_seconds",
        "1 or -1 if this UTC day ends with a leap second, else 0.",
        lambda s: s.time.leap_today,
    ),
    Metric(
        "leap_table_expiry_timestamp_seconds",
        "When the leap table expires, in Unix time.",
        lambda s: s.time.leap_table_expires_unix_s or None,
    ),
)

_LINKS = (
    Metric("link_up", "1 if the link is open.", lambda s: _each(s.links, "up"), ("link",)),
    Metric(
        "link_losses_total",
        "Times that the link went down.",
        lambda s: _each(s.links, "losses"),
        ("link",),
    ),
    Metric(
        "link_messages_sent_total",
        "Messages handed to the link while it was up.",
        lambda s: _each(s.links, "sent"),
        ("link",),
    ),
    Metric(
        "dropped_total",
        "Messages refused or thrown away. A series starts at its first.",
        lambda s: {(link, why): n for link, whys in s.dropped.items() for why, n in whys.items()},
        ("link", "reason"),
    ),
    Metric("mesh_neighbours", "Mesh neighbours by the advice about them.", _advice, ("advice",)),
    Metric(
        "mpai_state",
        "1 for the state of the advisory route.",
        lambda s: _flags(("idle", "executing", "suspended"), [s.mpai.phase]) if s.mpai else None,
        ("state",),
    ),
)

METRICS = _UPDATES + _ESCORT + _POSITION + _TIME + _LINKS
