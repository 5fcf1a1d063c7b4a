"""Driving that the trucks' prediction does not allow for."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from escort_agent.model.events import Ground
from escort_agent.model.moments import Monotonic
from escort_agent.model.status import Alarm
from escort_agent.model.units import KMH_MPS, SECOND
from escort_agent.model.vehicle_state import VehicleState

HOLD_NS = 2 * SECOND  # Long enough to be seen, and to stop flicker at the limit.
MOVING_MPS = 0.2  # Above a standing receiver's speed noise: reverse gear alone is no alarm.
# Driving at the limit reads above it half the time. Two sigmas are allowed for, up to the
# smallest step that the driver's display shows.
LARGEST_ALLOWANCE_MPS = KMH_MPS


class Limits(NamedTuple):
    road_mps: float
    open_area_mps: float

    def on(self, ground: Ground | None) -> float:
        """Where the ground is not known, only the higher limit can be known to be broken."""
        if ground is None:
            return max(self)
        return self.road_mps if ground == "road" else self.open_area_mps


class DrivingAlarms(Struct):
    last_true_ns: dict[Alarm, Monotonic] = {}

    def watch(
        self,
        state: VehicleState,
        limits: Sequence[Limits],
        now_ns: Monotonic,
        ground: Ground | None = None,
    ) -> None:
        """`limits` has each escort's. `ground` is what the vehicle is on, if a map says."""
        allowance_mps = min(2 * (state.sigma_speed_mps or 0), LARGEST_ALLOWANCE_MPS)
        if any(state.speed_mps - allowance_mps > each.on(ground) for each in limits):
            self.last_true_ns[Alarm.OVERSPEED] = now_ns
        if state.reversing and state.speed_mps > MOVING_MPS:
            self.last_true_ns[Alarm.REVERSING] = now_ns

    def raised(self, now_ns: Monotonic) -> list[Alarm]:
        return [alarm for alarm, at_ns in self.last_true_ns.items() if now_ns - at_ns < HOLD_NS]
