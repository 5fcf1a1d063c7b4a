"""Driving that the trucks' prediction does not allow for."""

from collections.abc import Sequence

from msgspec import Struct

from escort_agent.model.context import Context
from escort_agent.model.moments import Monotonic
from escort_agent.model.status import Alarm
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import VehicleState

HOLD_NS = 2 * SECOND  # Long enough to be seen, and to stop flicker at the limit.
MOVING_MPS = 0.2  # Above a standing receiver's speed noise: reverse gear alone is no alarm.


class DrivingAlarms(Struct):
    last_true_ns: dict[Alarm, Monotonic] = {}

    def watch(
        self, state: VehicleState, limits_mps: Sequence[tuple[float, float]], context: Context
    ) -> None:
        """`limits_mps` has each escort's two limits. With no map, either may be in force."""
        speed = state.speed_mps
        causes = {
            Alarm.OVERSPEED: any(speed > max(pair) for pair in limits_mps),
            Alarm.SPEED_WARNING: any(speed > min(pair) for pair in limits_mps),
            Alarm.REVERSING: state.reversing and speed > MOVING_MPS,
        }
        for alarm, true in causes.items():
            since_ns = self.last_true_ns.get(alarm)
            if true:
                if since_ns is None:
                    context.note("warning", "alarm", f"alarm {alarm} at {speed:.1f} m/s")
                self.last_true_ns[alarm] = context.now_ns
            elif since_ns is not None and context.now_ns - since_ns >= HOLD_NS:
                del self.last_true_ns[alarm]
                context.note("info", "alarm", f"alarm {alarm} is over")

    def raised(self, now_ns: Monotonic) -> list[Alarm]:
        alarms = [alarm for alarm, at_ns in self.last_true_ns.items() if now_ns - at_ns < HOLD_NS]
        if Alarm.OVERSPEED in alarms and Alarm.SPEED_WARNING in alarms:
            alarms.remove(Alarm.SPEED_WARNING)
        return alarms
