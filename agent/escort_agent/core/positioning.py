"""From epochs to vehicle states in strict order of time, or the reason why there is none."""

from msgspec import Struct

from escort_agent.fusion.estimator import Estimator
from escort_agent.gnss.epoch import Epoch, Fix
from escort_agent.model.context import Context
from escort_agent.model.moments import Instant, Monotonic, to_monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, Status, WheelStatus
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import Quality, VehicleState
from escort_agent.vehicle.wheels import Wheels

_FRESH_NS = 1400 * MILLISECOND
# The longest latency and the longest epoch together. Only a stalled agent sees one this old.
_OLDEST_NS = 1800 * MILLISECOND
_COAST_GRACE_NS = 55 * MILLISECOND  # after a lost sentence is given up on, and before a stand-in
_CLOCK_STEP_NS = 300 * MILLISECOND
_SHORTEST_COAST_STEP_NS = 100 * MILLISECOND
# A last-sent time that is a little ahead is waited for. One that is far ahead of a time that
# keeps checking out was wrong, and must not silence the agent for good.
_LONGEST_WAIT_NS = 300 * SECOND
_FLOOR_DISPROVED_NS = 5 * SECOND

_TIME_FAULTS = frozenset(
    {Reason.TIME_JUMP, Reason.TIME_MISMATCH, Reason.TIME_ORDER, Reason.TIME_UNVERIFIED}
)


class Positioning(Struct, kw_only=True):
    """Writes the context's `state` and `reason`."""

    live: bool
    estimator: Estimator
    wheels: Wheels | None
    floor: Instant | None = None
    """No state at or before this time is ever given out."""
    below_floor_since_ns: Monotonic | None = None
    period_ns: int = SECOND
    expires_ns: Monotonic | None = None
    """When the state, or the reason why there is none, becomes too old to hold."""
    coast_ns: Monotonic | None = None
    coast_reason: Reason = Reason.NO_DATA
    """What to say if coasting runs out."""
    last_fix: Fix | None = None
    epochs: int = 0
    refused_epochs: dict[Reason, int] = {}

    def on_epoch(
        self, epoch: Epoch, time: Instant | Reason, offset_ns: int, context: Context
    ) -> VehicleState | None:
        """`offset_ns` is TAI minus the monotonic clock."""
        self.epochs += 1
        result: VehicleState | Reason
        if isinstance(epoch.fix, Reason):
            result = epoch.fix
        elif isinstance(time, Reason):
            result, self.last_fix = time, epoch.fix
        elif to_monotonic(time, offset_ns) < context.now_ns - _OLDEST_NS:
            result = Reason.NO_DATA
        elif self._is_below_floor(time, context):
            if context.state and context.state.quality is Quality.COASTING:
                return None  # a late fix, for a moment that coasting has already reported
            result = Reason.TIME_ORDER
        else:
            self.last_fix = epoch.fix
            result = self.estimator.on_fix(
                time, to_monotonic(time, offset_ns), epoch.fix, self.wheels
            )
        if isinstance(result, Reason):
            self._refuse(result, context)
            return None
        self.period_ns = self.estimator.track.period_ns()
        self.coast_reason = Reason.NO_DATA
        first_coast_ns = context.now_ns + self._coast_step_ns() + _COAST_GRACE_NS
        self.coast_ns = first_coast_ns if self.estimator.coast else None
        return self._accept(result, context)

    def wake_ns(self) -> Monotonic | None:
        return self.coast_ns or self.expires_ns

    def on_tick(self, context: Context) -> VehicleState | None:
        if self.coast_ns is None:
            context.state, context.reason, self.expires_ns = None, Reason.NO_DATA, None
            return None
        assert self.floor is not None
        assert self.wheels is not None
        time = self.floor + self._coast_step_ns()
        on_time = context.now_ns - self.coast_ns < SECOND // 2
        if on_time and (state := self.estimator.coast_to(time, self.wheels)):
            self.coast_ns += self._coast_step_ns()
            return self._accept(state, context)
        self.coast_ns = None
        if self.coast_reason is not Reason.NO_DATA:
            context.state, context.reason = None, self.coast_reason
        return None

    def on_clock(self, offset_ns: int, context: Context) -> None:
        """NTP has spoken. If that moved the clock, the state is void until an epoch fits again."""
        if (
            context.state
            and abs(offset_ns + self.estimator.monotonic_minus_tai_ns) > _CLOCK_STEP_NS
        ):
            context.state, context.reason, self.coast_ns = None, Reason.TIME_MISMATCH, None

    def _coast_step_ns(self) -> int:
        return max(self.period_ns, _SHORTEST_COAST_STEP_NS)

    def _accept(self, state: VehicleState, context: Context) -> VehicleState:
        context.state, context.reason, self.floor = state, None, state.time
        self.expires_ns = context.now_ns + _FRESH_NS
        return state

    def _refuse(self, reason: Reason, context: Context) -> None:
        if reason is Reason.NO_HEIGHT and context.state:
            return  # RMC may come more often than GGA
        self.refused_epochs[reason] = self.refused_epochs.get(reason, 0) + 1
        if self.coast_ns is not None and self.estimator.coast and reason not in _TIME_FAULTS:
            self.coast_reason = reason
            return
        context.state, context.reason, self.coast_ns = None, reason, None
        self.expires_ns = context.now_ns + _FRESH_NS

    def _is_below_floor(self, time: Instant, context: Context) -> bool:
        if self.floor is None or self.floor - time <= _LONGEST_WAIT_NS or not self.live:
            self.below_floor_since_ns = None
            return self.floor is not None and time <= self.floor
        if self.below_floor_since_ns is None:
            self.below_floor_since_ns = context.now_ns
        if context.now_ns - self.below_floor_since_ns < _FLOOR_DISPROVED_NS:
            return True
        wrong, right = context.leaps.format(self.floor), context.leaps.format(time)
        context.note("error", "time", f"the last time sent, {wrong}, was wrong; it is now {right}")
        self.floor = self.below_floor_since_ns = None
        return False

    def report(self, status: Status, context: Context) -> None:
        status.gnss.epochs = self.epochs
        if context.reason is not Reason.NO_DATA and self.last_fix:
            status.gnss.period_s = self.period_ns / SECOND
            if context.reason not in (Reason.NO_FIX, Reason.FIX_2D, Reason.NOT_MEASURED):
                status.gnss.satellites, status.gnss.hdop = (
                    self.last_fix.satellites,
                    self.last_fix.hdop,
                )
        if self.floor is not None and context.time is not None and self.last_fix:
            status.state_age_s = max(context.time - self.floor, 0) / SECOND
        speed, state = self.estimator.speed, context.state
        wheel = self.wheels.at(context.now_ns) if self.wheels else None
        if self.wheels:
            status.wheels = WheelStatus(wheel.speed_mps if wheel else None, speed.scale)
        contradicted = speed.contradicted_since is not None and (
            speed.time - speed.contradicted_since >= SECOND
        )
        for degradation, applies in (
            (Degradation.CAN_SILENT, self.wheels and wheel is None),
            (Degradation.CAN_CONTRADICTED, wheel and contradicted),
            (Degradation.COASTING, state and state.quality is Quality.COASTING),
            (Degradation.HEADING_UNKNOWN, state and not state.heading_known),
        ):
            if applies:
                status.degraded.append(degradation)
