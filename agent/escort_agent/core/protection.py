"""The one verdict on whether the convoy is protected.

The first rule that applies gives it, so the convoy is protected only if no rule above the last
one does. The display, `status`, `escort start --wait`, the metrics and the alerts all show it.
"""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from escort_agent.model.moments import Monotonic
from escort_agent.model.protection import Cause, Protection, Tone
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, Status
from escort_agent.model.units import MILLISECOND
from escort_agent.model.vehicle_state import Quality, VehicleState

# The core handles an event at least once a second. The display's page trusts a view this long.
STALLED_AFTER_NS = 1800 * MILLISECOND
# For a fixed escort.id whose width nobody has given: the width of a narrow zone.
UNKNOWN_WIDTH_M = 6.0
# The radius that holds 95% of a normal error, in sigmas: along a line, and in a circle.
_LINE_95, _CIRCLE_95 = 1.96, 2.4477


class Facts(NamedTuple):
    status: Status
    limit_m: float
    """The largest 95% radius that counts as protected."""
    stalled: bool = False

    @property
    def no_escort(self) -> bool:
        return self.status.escort.phase in ("None", "Deleted")

    @property
    def link_down(self) -> bool:
        link = self.status.links.get("fms")
        return link is None or not link.up

    @property
    def fault(self) -> Reason | None:
        """What would keep an update from being made, or from leaving."""
        if self.status.state is None:
            return self.status.position_reason or Reason.NO_DATA
        return Reason.FMS_DOWN if self.link_down else None

    def words(self) -> dict[str, str]:
        """What the rules' texts may name."""
        status, radius_m = self.status, radius_95_m(self.status.state)
        reason = self.fault or status.reason
        return {
            "escort": status.escort.detail,
            "reason": reason.text if reason else "updates have not reached the FMS yet",
            "error": "an unknown distance" if radius_m is None else f"{radius_m:.1f} m",
            "limit": f"{self.limit_m:g} m",
        }


class Rule(NamedTuple):
    cause: Cause
    applies: Callable[[Facts], object]
    tone: Tone
    title: str
    detail: str
    action: str


def _escort_rule(cause: Cause, tone: Tone, action: str, title: str = "Not protected") -> Rule:
    """A rule for a cause that the escort's own answers give."""
    return Rule(
        cause, lambda f: f.status.escort.hindrance is cause, tone, title, "{escort}", action
    )


_STOP = "Stop in a safe place and call dispatch"
_WAIT = "Do not move off. If you are on the road, stop in a safe place"

# fmt: off
RULES = (
    Rule(Cause.AGENT_STALLED, lambda f: f.stalled,
         "bad", "Not protected", "the agent has stopped working", _STOP),
    Rule(Cause.NOT_READY, lambda f: f.no_escort and f.fault,
         "warn", "No escort", "not ready: {reason}", "Wait, and call dispatch if this lasts"),
    Rule(Cause.NO_ESCORT, lambda f: f.no_escort,
         "idle", "No escort", "ready to start one", "Start an escort before you lead anyone in"),
    _escort_rule(Cause.AWAITING_DRIVER, "warn",
                 "Resume if the convoy is still with you. If not, end it", "Resume or end?"),
    Rule(Cause.ENDING, lambda f: f.status.escort.phase == "PendingDelete",
         "info", "Ending", "{escort}", "You are no longer protected. Keep off the haul road"),
    Rule(Cause.NO_POSITION, lambda f: f.status.state is None,
         "bad", "Not protected", "the trucks get no position: {reason}", _STOP),
    Rule(Cause.LINK_DOWN, lambda f: f.link_down,
         "bad", "Not protected", "{reason}", _STOP),
    _escort_rule(Cause.REJECTED, "bad", _STOP),
    Rule(Cause.POSITION_DISPUTED, lambda f: f.status.state and f.status.state.disputed,
         "bad", "Not protected", "the sensors disagree about where you are", _STOP),
    Rule(Cause.POSITION_POOR, lambda f: not is_within(f.status.state, f.limit_m),
         "bad", "Not protected", "your position may be out by {error}, and the limit is {limit}",
         "Stop in a safe place, clear of high walls if you can"),
    _escort_rule(Cause.CONFIRMATION_EXPIRED, "bad", _STOP),
    _escort_rule(Cause.UNREADABLE_MESSAGE, "warn", _WAIT),
    _escort_rule(Cause.FMS_PENDING, "warn", _WAIT),
    _escort_rule(Cause.TRUCKS_PENDING, "warn", _WAIT),
    Rule(Cause.FLEET_UNKNOWN, lambda f: f.status.escort.phase != "Active",
         "warn", "Not protected", "{escort}", _WAIT),
    # The trucks often answer before the first update has left. That is no fault, so it is not red.
    Rule(Cause.NOT_DELIVERING, lambda f: f.status.first_update_due,
         "warn", "Not protected", "{reason}", _WAIT),
    Rule(Cause.NOT_DELIVERING, lambda f: not f.status.delivering,
         "bad", "Not protected", "{reason}", _WAIT),
    Rule(Cause.OVERSPEED, lambda f: Alarm.OVERSPEED in f.status.alarms,
         "warn", "Too fast", "you could outrun the zone that the trucks keep clear", "Slow down"),
    Rule(Cause.REVERSING, lambda f: Alarm.REVERSING in f.status.alarms,
         "warn", "Reversing", "the trucks expect you to drive forward", "Stop reversing"),
    Rule(Cause.COASTING, lambda f: f.status.state and f.status.state.quality is Quality.COASTING,
         "warn", "No fix", "your position is estimated from the wheels", "Be ready to stop"),
    Rule(Cause.PROTECTED, lambda f: True,
         "good", "Protected", "the trucks have confirmed the zone, and your position is being sent",
         "Keep to the speed limits"),
)
# fmt: on


def judge(status: Status, max_error_m: float | None = None, stalled: bool = False) -> Protection:
    facts = Facts(status, error_limit_m(status, max_error_m), stalled)
    rule = next(rule for rule in RULES if rule.applies(facts))
    detail = rule.detail.format_map(facts.words())
    return Protection(
        protected=rule.cause is Cause.PROTECTED,
        cause=rule.cause,
        tone=rule.tone,
        title=rule.title,
        detail=detail[:1].upper() + detail[1:],
        action=rule.action,
    )


def as_of(status: Status, now_ns: Monotonic) -> Status:
    """The status to give a reader now. A verdict expires if the core has not kept it up."""
    if now_ns - status.handled_ns <= STALLED_AFTER_NS:
        return status
    return replace(status, protection=judge(status, stalled=True))


def error_limit_m(status: Status, max_error_m: float | None) -> float:
    return max_error_m or status.escort.width_m or UNKNOWN_WIDTH_M


def is_within(state: VehicleState | None, limit_m: float) -> bool:
    radius_m = radius_95_m(state)
    return radius_m is not None and radius_m <= limit_m


def radius_95_m(state: VehicleState | None) -> float | None:
    """Exact for a line and for a circle, and at most 3% too large between them."""
    if state is None or not state.sigma_north_m or not state.sigma_east_m:
        return None
    shapes = [(state.sigma_north_m, state.sigma_east_m)]
    if state.ellipse and state.ellipse[0]:
        shapes.append(state.ellipse[:2])
    return max(
        max(axes) * (_LINE_95 + (_CIRCLE_95 - _LINE_95) * (min(axes) / max(axes)) ** 2)
        for axes in shapes
    )
