"""Liveness and readiness: whether a restart would help, and whether an escort could run."""

from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status

# The core handles an event at least once a second, with or without a fix.
STUCK_AFTER_S = 3.0


def why_not_alive(idle_s: float) -> str | None:
    """`idle_s` is the time since the core last handled an event."""
    if idle_s > STUCK_AFTER_S:
        return f"core_stuck: the core has handled nothing for {idle_s:.0f} s"
    return None


def why_not_ready(status: Status) -> Reason | None:
    """What would keep an update from the FMS. Having no escort is not a fault."""
    if status.position_reason:
        return status.position_reason
    if "fms" in status.links and not status.links["fms"].up:
        return Reason.FMS_DOWN
    return None if status.reason is Reason.NO_ESCORT else status.reason
