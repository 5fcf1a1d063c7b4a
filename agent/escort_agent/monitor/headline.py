"""The display's first line, which alone may be green."""

from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, Status
from escort_agent.monitor.health import why_not_ready
from escort_agent.monitor.view import Line, sentence

_PHASE_NAMES = {"Pending": "pending", "Active": "active", "PendingDelete": "ending"}


def headline(status: Status) -> Line:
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
