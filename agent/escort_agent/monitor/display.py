"""Puts the status into the driver's words, and decides when the display may be green."""

from escort_agent.escort.status import Answer, TruckStatus
from escort_agent.geo import metres_per_degree
from escort_agent.mesh.status import MeshStatus
from escort_agent.monitor.health import why_not_ready
from escort_agent.monitor.sources import sources
from escort_agent.monitor.view import Line, Plan, Speed, Tone, View, sentence
from escort_agent.reasons import Reason
from escort_agent.status import Alarm, Degradation, Status
from escort_agent.units import KMH_MPS

_ALARMS = {
    Alarm.OVERSPEED: Line("bad", "Slow down", "Above the escort's speed limit"),
    Alarm.REVERSING: Line("bad", "Reversing", "The trucks expect you to drive forward"),
    Alarm.POSITION_LOST: Line("bad", "Position lost", "The trucks cannot see where you are"),
    Alarm.LINK_LOST: Line("bad", "FMS link lost", "The trucks are not hearing from you"),
    Alarm.SPEED_WARNING: Line("warn", "Check speed", "Above the lower of the two limits"),
}
# Most urgent first, which is the order of the list.
_ANSWERS: dict[Answer, tuple[Tone, str]] = {
    "Rejected": ("bad", "Rejected"),
    "Unconfirmed": ("warn", "No answer"),
    "Pending": ("warn", "Pending"),
    "Activated": ("good", "Activated"),
    "Deactivated": ("idle", "Released"),
}
_PHASE_NAMES = {"Pending": "pending", "Active": "active", "PendingDelete": "ending"}


def display(status: Status, idle_s: float) -> View:
    trucks = sorted(status.escort.trucks, key=lambda truck: list(_ANSWERS).index(truck.answer))
    return View(
        idle_s=idle_s,
        now=status.now,
        headline=_headline(status),
        alerts=[line for alarm, line in _ALARMS.items() if alarm in status.alarms]
        + _mesh_advice(status.mesh),
        speed=_speed(status),
        trucks_summary=_trucks_summary(status),
        trucks=[_truck(truck, status) for truck in trucks],
        sources=sources(status),
        plan=_plan(status),
    )


def _headline(status: Status) -> Line:
    phase = _PHASE_NAMES.get(status.escort.phase)
    fault = why_not_ready(status)
    if not phase and (status.reason is Reason.NO_ESCORT or status.escort.phase == "Deleted"):
        if fault:
            return Line("warn", "No escort", f"Not ready: {fault.text}")
        return Line("idle", "No escort", "Ready to start one")
    if reason := fault or status.reason:
        return Line("bad", "Not sending", sentence(reason.text))
    match status.escort.phase:
        case "Active":
            return _active(status)
        case "Pending":
            return _pending(status)
        case "PendingDelete":
            return Line("info", "Ending", "Still sending until every truck has let go")
    return Line("info", "Sending", "No truck has confirmed this escort")


def _active(status: Status) -> Line:
    """Green says that the convoy is protected, so any doubt takes it away."""
    if missing := sum(truck.answer != "Activated" for truck in status.escort.trucks):
        return Line("warn", "Active", f"Not confirmed by {_trucks(missing)}")
    if Degradation.COASTING in status.degraded:
        return Line("warn", "Active", "No fix: the position is estimated from the wheels")
    if status.alarms:
        return Line("warn", "Active", "Protection is at risk: see the alarm")
    return Line("good", "Active", "The escort is confirmed and your position is being sent")


def _pending(status: Status) -> Line:
    answers = [truck.answer for truck in status.escort.trucks]
    if rejected := answers.count("Rejected"):
        return Line("bad", "Pending", f"Not protected: rejected by {_trucks(rejected)}")
    if status.escort.rejected:
        return Line("bad", "Pending", f"Not protected: {status.escort.detail}")
    waiting = len(answers) - answers.count("Activated")
    whom = _trucks(waiting) if waiting else "the FMS"
    return Line("warn", "Pending", f"Not protected yet: waiting for {whom}")


def _trucks(count: int) -> str:
    return "1 truck" if count == 1 else f"{count} trucks"


def _trucks_summary(status: Status) -> str:
    answers = [truck.answer for truck in status.escort.trucks]
    if not answers:
        return "none known"
    if why_not_ready(status):
        return "last known"
    if status.escort.phase in ("PendingDelete", "Deleted"):
        return f"{answers.count('Deactivated')} of {len(answers)} released"
    return f"{answers.count('Activated')} of {len(answers)} activated"


def _truck(truck: TruckStatus, status: Status) -> Line:
    tone, word = _ANSWERS[truck.answer]
    if tone == "good" and why_not_ready(status):
        tone = "idle"
    return Line(tone, word, truck.reason or "", truck.name or truck.equipment_id)


def _speed(status: Status) -> Speed:
    limits_mps = {
        "Road": status.escort.on_road_speed_limit_mps,
        "Open area": status.escort.open_area_speed_limit_mps,
    }
    tone: Tone = "idle"
    if Alarm.OVERSPEED in status.alarms:
        tone = "bad"
    elif Alarm.SPEED_WARNING in status.alarms:
        tone = "warn"
    return Speed(
        tone,
        status.state.speed_mps / KMH_MPS if status.state else None,
        {where: limit / KMH_MPS for where, limit in limits_mps.items() if limit},
    )


def _mesh_advice(mesh: MeshStatus | None) -> list[Line]:
    if not mesh or mesh.advice == "clear":
        return []
    causes = [
        f"{other.vehicle_type} {other.transmitter_id}: {other.why}"
        for other in mesh.neighbours
        if other.advice == mesh.advice
    ]
    detail = "".join(causes[:1]) + (f", and {len(causes) - 1} more" if causes[1:] else "")
    if mesh.advice == "give_way":
        return [Line("warn", "Give way", detail)]
    return [Line("info", "Right of way", detail)]


def _plan(status: Status) -> Plan | None:
    if status.state:
        origin = status.state.latitude_deg, status.state.longitude_deg
    elif status.track:
        origin = status.track[-1]
    else:
        return None
    running = status.escort.phase in _PHASE_NAMES
    return Plan(
        vehicle=status.state,
        origin=origin,
        metres_per_degree=metres_per_degree(origin[0]),
        track=status.track,
        zone_length_m=status.escort.length_m if running else None,
        zone_width_m=status.escort.width_m if running else None,
        route=status.mpai.route if status.mpai and status.mpai.phase == "executing" else [],
        neighbours=status.mesh.neighbours if status.mesh else [],
        blockages=status.mesh.blockages if status.mesh else [],
    )
