"""The status as a person reads it, with what the driver must act on at the top.

Every string reaches the terminal through `_text`, so outside text is never markup or an escape.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import TypeAlias

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from escort_agent.adapters.journal import printable
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, Status, TimeStatus
from escort_agent.model.units import KMH_MPS
from escort_agent.model.words import counted

Row: TypeAlias = tuple[str, str, str]
"""A label, a value and the value's style."""

GOOD, WARN, BAD, PLAIN = "green", "yellow", "bold red", ""
MAX_LISTED = 10  # Any more are only counted, so that a large fleet fits on a screen.

_RED_BANNER = "bold white on red"
_BANNERS = {"good": "black on green", "warn": "black on yellow", "bad": _RED_BANNER}
_ANSWERS = {"Rejected": BAD, "Unconfirmed": WARN, "Pending": WARN, "Activated": GOOD}
_ALARMS = {
    Alarm.OVERSPEED: "above the speed limit. Slow down now",
    Alarm.REVERSING: "the trucks assume that an escort never reverses",
    Alarm.POSITION_LOST: "the trucks get no position",
    Alarm.LINK_LOST: "the link to the FMS is down",
}


def _text(text: str, style: str = PLAIN) -> Text:
    return Text(printable(text), style)


def lost_view(why: str) -> RenderableType:
    return Group(_text(" AGENT LOST: the escort's state is unknown ", _RED_BANNER), _text(why))


def status_view(status: Status) -> RenderableType:
    verdict = status.protection
    title = _text(f" {verdict.title} ", _BANNERS.get(verdict.tone, "reverse"))
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    previous = None
    for label, value, style in _rows(status):
        table.add_row(_text("" if label == previous else label), _text(value, style))
        previous = label
    return Group(Text.assemble(title, " ", _text(verdict.advice)), table)


def _rows(status: Status) -> Iterator[Row]:
    for alarm in status.alarms:
        yield "ALARM", _join(alarm, _ALARMS.get(alarm, ""), by=": "), BAD
    if status.mesh:
        yield from _mesh(status.mesh)
    yield from _updates(status)
    yield from _escort(status.escort)
    yield from _links(status)
    yield from _vehicle(status)
    yield from _time(status.now, status.time)
    if mpai := status.mpai:
        yield "MPAI", _join(mpai.phase, _if("route of {} points", len(mpai.route) or None)), PLAIN
        if mpai.last_refusal:
            yield "MPAI", f"last refused: {mpai.last_refusal}", WARN
    for name, counts in status.dropped.items():
        yield "Dropped", f"{name}: {_join(*(f'{n} {why}' for why, n in counts.items()))}", PLAIN
    yield "Vehicle", _join(status.equipment_id, _if("station {}", status.station_id)), PLAIN


def _updates(status: Status) -> Iterator[Row]:
    if reason := status.reason:
        style = PLAIN if reason == Reason.NO_ESCORT else BAD
        yield "Updates", f"silent: {reason.text} ({reason})", style
    else:
        interval = _if("{:.3f} s apart", status.last_interval_s)
        yield (
            "Updates",
            _join("sending", interval, _if("{:.3f} s old", status.last_sample_age_s)),
            GOOD,
        )
    withheld = _join(*(f"{n} s {why}" for why, n in status.withheld_s.items() if n))
    yield (
        "Updates",
        _join(f"{status.updates_sent} sent", withheld and f"withheld {withheld}"),
        PLAIN,
    )
    if status.degraded:
        yield "Degraded", _join(*status.degraded), WARN


def _escort(escort: EscortStatus) -> Iterator[Row]:
    if escort.escort_id:
        yield "Escort", _join(escort.phase, escort.detail, by=": "), PLAIN
        yield "Escort", escort.escort_id, PLAIN
    if escort.length_m and escort.width_m:
        yield "Escort", f"zone {escort.length_m:g} m by {escort.width_m:g} m", PLAIN
    if escort.always_streamed_id:
        yield "Escort", f"always streaming for {escort.always_streamed_id}", PLAIN
    for other in escort.others:
        yield "Escort", f"also {other.escort_id} {other.phase}: {other.detail}", WARN
    order = [*_ANSWERS, "Deactivated"]
    trucks = sorted(escort.trucks, key=lambda truck: order.index(truck.answer))
    for truck in trucks[:MAX_LISTED]:
        text = f"{truck.answer:<12}{truck.name or truck.equipment_id}"
        yield "Trucks", _join(text, truck.reason or "", by=": "), _ANSWERS.get(truck.answer, PLAIN)
    if rest := Counter(truck.answer for truck in trucks[MAX_LISTED:]):
        yield "Trucks", "and " + _join(*(f"{n} {answer}" for answer, n in rest.items())), PLAIN


def _links(status: Status) -> Iterator[Row]:
    up = []
    for name, link in status.links.items():
        if link.up:
            up.append(name + _if(" (losses: {})", link.losses or None))
        else:
            yield "Links", _join(f"{name} DOWN", link.detail, by=": "), BAD
    if up:
        yield "Links", f"up: {_join(*up)}", PLAIN


def _vehicle(status: Status) -> Iterator[Row]:
    limits = _join(
        _speed("{} on roads", status.escort.on_road_speed_limit_mps),
        _speed("{} in open areas", status.escort.open_area_speed_limit_mps),
    )
    if limits:
        yield "Limits", limits, PLAIN
    if state := status.state:
        heading = f"heading {state.heading_deg:.1f}" if state.heading_known else "heading unknown"
        flags = ("reversing" * state.reversing, "wheels slipping" * state.slipping)
        yield "Speed", _join(_speed("{}", state.speed_mps), heading, *flags), PLAIN
        place = f"{state.latitude_deg:.7f}, {state.longitude_deg:.7f}, {state.elevation_m:.2f} m"
        yield "Position", _join(place, state.quality), PLAIN
        sigmas = _join(
            _if("north {:.2g} m", state.sigma_north_m),
            _if("east {:.2g} m", state.sigma_east_m),
            _if("up {:.2g} m", state.sigma_up_m),
            _if("{:.3g} deg", state.sigma_heading_deg),
            _if("{:.2g} m/s", state.sigma_speed_mps),
        )
        yield "1 sigma", sigmas or "unknown", PLAIN
    else:
        why = (status.position_reason or Reason.NO_DATA).text
        yield "Position", _join(f"none: {why}", _if("last {:.0f} s ago", status.state_age_s)), BAD
    gnss = status.gnss
    receiver = _join(
        counted(gnss.epochs, "epoch"),
        _if("{:.3g} Hz", 1 / gnss.period_s if gnss.period_s else None),
        "" if gnss.satellites is None else counted(gnss.satellites, "satellite"),
        _if("HDOP {:g}", gnss.hdop),
        _if("latency {:.3f} s", gnss.latency_s),
    )
    yield "Receiver", receiver, PLAIN
    if corrections := _join(
        _if("{:.1f} s old in the fix", gnss.correction_age_s),
        _if("last passed on {:.1f} s ago", gnss.correction_stream_age_s),
    ):
        yield "Corrections", corrections, PLAIN
    if wheels := status.wheels:
        speed = _speed("{}", wheels.speed_mps) or "no speed"
        yield "Wheels", f"{speed}, scale {wheels.scale:.3f}", PLAIN


def _time(now: str | None, time: TimeStatus) -> Iterator[Row]:
    text = _join(
        now or "unknown", f"source {time.source}", _if("within {:.2g} s", time.error_bound_s)
    )
    yield "Time", text, {"none": BAD, "holdover": WARN}.get(time.source, PLAIN)
    for name, server in time.servers.items():
        facts = _if("stratum {}", server.stratum), _if("offset {:+.4f} s", server.offset_s)
        yield (
            "Time",
            _join(f"{name} {server.verdict}", *facts),
            PLAIN if server.verdict == "ok" else WARN,
        )
    expires = datetime.fromtimestamp(time.leap_table_expires_unix_s, UTC).date()
    host = _if("host clock off by {:.3f} s", time.host_offset_s and abs(time.host_offset_s))
    yield "Time", _join(f"leap table valid to {expires}", host), PLAIN
    if time.leap_today:
        yield "Time", f"today ends with a leap second ({time.leap_today:+})", WARN


def _mesh(mesh: MeshStatus) -> Iterator[Row]:
    advice = "GIVE WAY" if mesh.advice == "give_way" else mesh.advice
    text = _join(
        advice, mesh.why, f"neighbours: {len(mesh.neighbours)}", f"route plan: {mesh.route_plan}"
    )
    yield "Mesh", text, BAD if mesh.advice == "give_way" else PLAIN
    if mesh.blockages:
        yield "Mesh", f"blockages on routes: {len(mesh.blockages)}", WARN
    if mesh.map_outdated:
        yield "Mesh", "a neighbour knows a route that this vehicle does not", WARN
    crossing = [each for each in mesh.neighbours if each.advice != "clear" or each.why]
    for each in crossing[:MAX_LISTED]:
        who = f"{each.vehicle_type} {each.transmitter_id}"
        yield "Mesh", _join(f"{who}: {each.advice.replace('_', ' ')}", each.why), WARN


def _if(template: str, value: float | None) -> str:
    return "" if value is None else template.format(value)


def _speed(template: str, speed_mps: float | None) -> str:
    if speed_mps is None:
        return ""
    return template.format(f"{speed_mps / KMH_MPS:.0f} km/h ({speed_mps:.1f} m/s)")


def _join(*parts: str, by: str = ", ") -> str:
    return by.join(filter(None, parts))
