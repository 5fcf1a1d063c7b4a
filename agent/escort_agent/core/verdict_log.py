"""Notes each change of the verdict and of the alarms, for the log and the black box.

The topics are fixed, and so is how each text begins:

    protection   "protected: ..." or "not protected (CAUSE): ..."
    alarm        "alarm NAME is raised ..." or "alarm NAME is over"
"""

from msgspec import Struct

from escort_agent.core.protection import UNKNOWN_WIDTH_M, error_limit_m, is_within
from escort_agent.escort.lifecycle import Lifecycle
from escort_agent.model.context import Context
from escort_agent.model.events import Note
from escort_agent.model.protection import Cause
from escort_agent.model.status import Alarm, Status
from escort_agent.model.vehicle_state import Quality

_LOSSES = (Alarm.POSITION_LOST, Alarm.LINK_LOST)


class VerdictLog(Struct):
    live: bool = True
    """In the replay of a log there is no FMS, so only the driving is worth a note."""
    cause: Cause | None = None
    alarms: list[Alarm] = []
    limit_m: float = UNKNOWN_WIDTH_M
    signs: list[str | bool | None] = []

    def may_be_behind(self, lifecycle: Lifecycle, context: Context) -> bool:
        """A cheap test for each event, as a whole status is too slow to build that often.

        A change in a link, in delivery or in the escort has just made a note of its own.
        """
        signs: list[str | bool | None] = [*lifecycle.alarms.raised(context.now_ns)]
        if self.live and (state := context.state):
            coasting = state.quality is Quality.COASTING
            signs += state.disputed, coasting, is_within(state, self.limit_m)
        changed, self.signs = signs != self.signs, signs
        return changed or (self.live and any(isinstance(each, Note) for each in context.actions))

    def review(self, status: Status, max_error_m: float | None, context: Context) -> None:
        self.limit_m = error_limit_m(status, max_error_m)
        alarms = [alarm for alarm in status.alarms if self.live or alarm not in _LOSSES]
        speed = f" at {status.state.speed_mps:.1f} m/s" if status.state else ""
        for alarm in alarms:
            if alarm not in self.alarms:
                context.note("warning", "alarm", f"alarm {alarm} is raised{speed}")
        for alarm in self.alarms:
            if alarm not in alarms:
                context.note("info", "alarm", f"alarm {alarm} is over")
        self.alarms = alarms
        verdict = status.protection
        if self.live and verdict.cause is not self.cause:
            self.cause = verdict.cause
            word = "protected" if verdict.protected else f"not protected ({verdict.cause})"
            calm = verdict.tone not in ("warn", "bad") or verdict.cause is Cause.NOT_READY
            context.note("info" if calm else "warning", "protection", f"{word}: {verdict.detail}")
