"""The row of the cab display that gives the health of each source and link."""

from msgspec.structs import replace

from escort_agent.model.events import Link
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, Status
from escort_agent.model.vehicle_state import Quality
from escort_agent.model.words import counted
from escort_agent.monitor.view import Line, sentence

_QUALITIES = {
    Quality.AUTONOMOUS: "Standalone",
    Quality.DIFFERENTIAL: "Differential",
    Quality.RTK_FLOAT: "RTK float",
    Quality.RTK_FIXED: "RTK fixed",
    Quality.COASTING: "Coasting",
}
_TIME_REASONS = {
    Reason.TIME_UNVERIFIED: "Unverified",
    Reason.TIME_MISMATCH: "Mismatch",
    Reason.TIME_JUMP: "Jumped",
    Reason.TIME_ORDER: "Went back",
}
_TIME_SOURCES = {"ntp": "NTP", "holdover": "Holdover", "gnss": "GNSS only"}

# The source that each fault is shown under. Any other is shown under "Agent".
_DEGRADATIONS = {
    Degradation.COASTING: ("GNSS", "No fix"),
    Degradation.HEADING_UNKNOWN: ("GNSS", "Heading unknown"),
    Degradation.POSITION_DISPUTED: ("GNSS", "Position in dispute"),
    Degradation.VELOCITY_CONTRADICTED: ("GNSS", "Its velocity is wrong"),
    Degradation.ANTENNAS_CONTRADICTED: ("GNSS", "The antennas' heading is wrong"),
    Degradation.YAW_RATE_CONTRADICTED: ("CAN", "The yaw rate is wrong"),
    Degradation.GEAR_CONTRADICTED: ("CAN", "The gear is wrong"),
    Degradation.RECEIVER_MISSED_LEAP: ("GNSS", "Missed the leap second"),
    Degradation.NTP_LOST: ("Time", "NTP lost"),
    Degradation.NTP_SMEARING: ("Time", "NTP is smearing"),
    Degradation.NTP_FALSE_SERVER: ("Time", "An NTP server is wrong"),
    Degradation.LEAP_TABLE_EXPIRED: ("Time", "Leap table expired"),
    Degradation.HOST_CLOCK_WRONG: ("Time", "Host clock is wrong"),
    Degradation.CAN_SILENT: ("CAN", "Using GNSS speed"),
    Degradation.CAN_CONTRADICTED: ("CAN", "Disagrees with GNSS"),
    Degradation.CORRECTIONS_LOST: ("Corrections", "None are coming"),
    Degradation.V2X_DOWN: ("V2X", "No CAMs are sent"),
}


def sources(status: Status) -> list[Line]:
    lines = {"GNSS": _gnss(status), "Time": _time(status)}
    links: tuple[tuple[Link, str], ...] = (
        ("ntrip", "Corrections"), ("can", "CAN"), ("fms", "FMS"),
        ("v2x", "V2X"), ("mesh", "Mesh"), ("mpai", "MPAI"),
    )  # fmt: skip
    lines |= {name: _link(link, status) for link, name in links if link in status.links}

    faults: dict[str, list[str]] = {}
    for cause in status.degraded:
        name, text = _DEGRADATIONS.get(cause, ("Agent", sentence(cause.replace("_", " "))))
        faults.setdefault(name, []).append(text)
    for name, texts in faults.items():
        line = lines.get(name, Line("good", "Degraded"))
        if line.tone == "good":
            lines[name] = Line("warn", line.title, ". ".join(texts))
    return [replace(line, name=name) for name, line in lines.items()]


def _gnss(status: Status) -> Line:
    link, reason = status.links.get("gnss"), status.position_reason
    count = status.gnss.satellites
    satellites = "" if count is None else counted(count, "satellite")
    if link and not link.up:
        return Line("bad", "No data", link.detail)
    if status.state:
        if (age_s := status.gnss.correction_age_s) is not None:
            satellites = f"{satellites}, corrections {age_s:.0f} s old".removeprefix(", ")
        return Line("good", _QUALITIES[status.state.quality], sentence(satellites))
    if reason in _TIME_REASONS:
        return Line("idle", "Held back", satellites)
    return Line("bad", "No position", sentence(reason.replace("_", " ")) if reason else "")


def _time(status: Status) -> Line:
    time = status.time
    if status.position_reason in _TIME_REASONS:
        return Line("bad", _TIME_REASONS[status.position_reason])
    if time.source == "none":
        return Line("bad", "Unverified")
    bound = (
        "" if time.error_bound_s is None else f"Within {max(time.error_bound_s * 1e3, 1):.0f} ms"
    )
    return Line(
        "good", _TIME_SOURCES[time.source], "Leap second today" if time.leap_today else bound
    )


def _corrections(age_s: float | None) -> Line:
    if age_s is None:
        return Line("warn", "Not passed on")
    return Line("good" if age_s < 10 else "warn", "Receiving", f"Last {age_s:.0f} s ago")


def _link(link: Link, status: Status) -> Line:
    if not status.links[link].up:
        return Line("bad" if link == "fms" else "warn", "Down", status.links[link].detail)
    match link:
        case "can" if status.wheels and status.wheels.speed_mps is not None:
            return Line("good", "Reading", f"Scale {status.wheels.scale:.3f}")
        case "can":
            return Line("warn", "Silent", "Using GNSS speed")
        case "ntrip":
            return _corrections(status.gnss.correction_stream_age_s)
        case "fms":
            return Line("good", "Connected", f"{status.updates_sent} sent")
        case "v2x" if status.station_id is not None:
            return Line("good", "Open", f"Id {status.station_id}")
        case "mesh" if status.mesh and status.mesh.map_outdated:
            return Line("warn", "Open", "The route map is out of date")
        case "mesh" if status.mesh:
            return Line("good", "Open", f"{len(status.mesh.neighbours)} nearby")
        case "mpai" if status.mpai:
            refusal = status.mpai.last_refusal
            route = "No route" if status.mpai.phase == "idle" else sentence(status.mpai.phase)
            return Line("good", route, f"Refused: {refusal}" if refusal else "")
    return Line("good", "Open")
