"""Puts the status into the driver's words."""

from escort_agent.model.escort_status import Answer, TruckStatus
from escort_agent.model.geo import metres_per_degree
from escort_agent.model.status import Alarm, Status
from escort_agent.model.units import KMH_MPS
from escort_agent.monitor import traffic
from escort_agent.monitor.health import why_not_ready
from escort_agent.monitor.sources import sources
from escort_agent.monitor.view import Line, Plan, Speed, Tone, View

_ALARMS = {
    Alarm.OVERSPEED: Line("bad", "Slow down", "Above the escort's speed limit"),
    Alarm.REVERSING: Line("bad", "Reversing", "The trucks expect you to drive forward"),
    Alarm.POSITION_LOST: Line("bad", "Position lost", "The trucks cannot see where you are"),
    Alarm.LINK_LOST: Line("bad", "FMS link lost", "The trucks are not hearing from you"),
}
# Most urgent first, which is the order of the list.
_ANSWERS: dict[Answer, tuple[Tone, str]] = {
    "Rejected": ("bad", "Rejected"),
    "Unconfirmed": ("warn", "No answer"),
    "Pending": ("warn", "Pending"),
    "Activated": ("good", "Activated"),
    "Deactivated": ("idle", "Released"),
}
_RUNNING = ("Pending", "Active", "PendingDelete")


def display(status: Status, idle_s: float) -> View:
    trucks = sorted(status.escort.trucks, key=lambda truck: list(_ANSWERS).index(truck.answer))
    verdict = status.protection
    return View(
        idle_s=idle_s,
        now=status.now,
        headline=Line(verdict.tone, verdict.title, verdict.advice),
        alerts=[line for alarm, line in _ALARMS.items() if alarm in status.alarms]
        + traffic.advice(status),
        speed=_speed(status),
        trucks_summary=_trucks_summary(status),
        trucks=[_truck(truck, status) for truck in trucks],
        sources=sources(status),
        plan=_plan(status),
    )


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
    return Speed(
        "bad" if Alarm.OVERSPEED in status.alarms else "idle",
        status.state.speed_mps / KMH_MPS if status.state else None,
        {where: limit / KMH_MPS for where, limit in limits_mps.items() if limit},
    )


def _plan(status: Status) -> Plan | None:
    if status.state:
        origin = status.state.latitude_deg, status.state.longitude_deg
    elif status.track:
        origin = status.track[-1]
    else:
        return None
    running = status.escort.phase in _RUNNING
    return Plan(
        vehicle=status.state,
        origin=origin,
        metres_per_degree=metres_per_degree(origin[0]),
        track=status.track,
        zone_length_m=status.escort.length_m if running else None,
        zone_width_m=status.escort.width_m if running else None,
        route=status.mpai.route if status.mpai and status.mpai.phase == "executing" else [],
        neighbours=status.mesh.neighbours if status.mesh else [],
        stations=traffic.stations(status),
        blockages=status.mesh.blockages if status.mesh else [],
    )
