"""From epochs to vehicle states in strict order of time, or the reason why there is none."""

from msgspec import Struct

from escort_agent.fusion.estimator import Estimator
from escort_agent.gnss.epoch import Epoch, Fix
from escort_agent.model.context import Context
from escort_agent.model.events import Sources
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic, to_instant, to_monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, Status, WheelStatus
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import Quality, VehicleState
from escort_agent.vehicle.wheels import Wheels

_FRESH_NS = 1400 * MILLISECOND  # Bridges a 1 Hz receiver's late epoch, but not a missing one.
# The longest latency and the longest epoch together. Only a stalled agent sees one this old.
_OLDEST_NS = 1800 * MILLISECOND
_COAST_GRACE_NS = 55 * MILLISECOND  # after a lost sentence is given up on, and before a stand-in
_RECORDS_EVERY_NS = 950 * MILLISECOND  # so that a 1 Hz receiver's jitter skips none
# More than the 200 ms that a usable NTP reply can be out by default, and far less than a second.
_CLOCK_STEP_NS = 300 * MILLISECOND
_SHORTEST_COAST_STEP_NS = 100 * MILLISECOND  # The bus is read no more often than this.
# A last-sent time that is a little ahead is waited for. One that is far ahead of a time that
# keeps checking out was wrong, and must not silence the agent for good.
_LONGEST_WAIT_NS = 300 * SECOND
# Several epochs must pass the check of the time. Each second more is a second of silence.
_FLOOR_DISPROVED_NS = 5 * SECOND

_TIME_FAULTS = frozenset(
    {
        Reason.TIME_JUMP,
        Reason.TIME_MISMATCH,
        Reason.TIME_ORDER,
        Reason.TIME_UNVERIFIED,
        Reason.BACKLOG,
    }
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
    follow_ns: Monotonic | None = None
    """When the estimator must next read the wheels if no fix comes, before they forget."""
    record_ns: Monotonic = LONG_AGO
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
            self.follow_ns = context.now_ns + _OLDEST_NS + SECOND // 2 if self.wheels else None
        if isinstance(epoch.fix, Reason) and epoch.fix is not Reason.NO_HEIGHT:
            self.estimator.tracker.sources.lose_receiver()
        if isinstance(result, Reason):
            self._refuse(result, context)
            return None
        self.period_ns = self.estimator.period_ns
        self.coast_reason = Reason.NO_DATA
        first_coast_ns = context.now_ns + self._coast_step_ns() + _COAST_GRACE_NS
        self.coast_ns = first_coast_ns + context.jitter_ns if self.estimator.vouched else None
        return self._accept(result, context)

    def wake_ns(self) -> Monotonic | None:
        wake_ns, follow_ns = self.coast_ns or self.expires_ns, self.follow_ns
        return min(wake_ns, follow_ns) if wake_ns and follow_ns else wake_ns or follow_ns

    def on_tick(self, context: Context) -> VehicleState | None:
        if self.wheels and context.is_due(self.follow_ns):
            self._follow(self.wheels, context)
        if not context.is_due(self.coast_ns or self.expires_ns):
            return None
        if self.coast_ns is None:
            context.state, context.reason, self.expires_ns = None, Reason.NO_DATA, None
            self.estimator.tracker.sources.lose_receiver()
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

    def _follow(self, wheels: Wheels, context: Context) -> None:
        """Stay far enough behind the clock that no epoch still to come is from before then."""
        offset_ns = self.estimator.reckoning.tai_minus_monotonic_ns
        self.estimator.follow(to_instant(context.now_ns - _OLDEST_NS, offset_ns), wheels)
        self.follow_ns = None if self.estimator.is_lost else context.now_ns + SECOND
        self.record(context)

    def record(self, context: Context) -> None:
        """Call after each epoch, once its update has left."""
        if self.live and context.is_due(self.record_ns):
            self.record_ns = context.now_ns + _RECORDS_EVERY_NS
            context.emit(Sources(self.estimator.tracker.sources.status()))

    def on_clock(self, offset_ns: int, context: Context) -> None:
        """NTP has spoken. If that moved the clock, the state is void until an epoch fits again."""
        if (
            context.state
            and abs(offset_ns - self.estimator.reckoning.tai_minus_monotonic_ns) > _CLOCK_STEP_NS
        ):
            context.state, context.reason, self.coast_ns = None, Reason.TIME_MISMATCH, None

    def _coast_step_ns(self) -> int:
        return max(self.period_ns, _SHORTEST_COAST_STEP_NS)

    def _accept(self, state: VehicleState, context: Context) -> VehicleState:
        context.state, context.reason, self.floor = state, None, state.time
        self.expires_ns = context.now_ns + _FRESH_NS + context.jitter_ns
        return state

    def _refuse(self, reason: Reason, context: Context) -> None:
        if reason is Reason.NO_HEIGHT and context.state:
            return  # RMC may come more often than GGA
        self.refused_epochs[reason] = self.refused_epochs.get(reason, 0) + 1
        if self.coast_ns is not None and self.estimator.vouched and reason not in _TIME_FAULTS:
            self.coast_reason = reason
            return
        context.state, context.reason, self.coast_ns = None, reason, None
        self.expires_ns = context.now_ns + _FRESH_NS + context.jitter_ns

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
        tracker, state = self.estimator.tracker, context.state
        wheel = self.wheels.at(context.now_ns) if self.wheels else None
        if self.wheels:
            status.wheels = WheelStatus(wheel.speed_mps if wheel else None, tracker.motion.scale)
        status.sources = tracker.sources.status()
        for degradation, applies in (
            (Degradation.CAN_SILENT, self.wheels and wheel is None),
            (Degradation.CAN_CONTRADICTED, wheel and tracker.sources.wheels.is_faulty),
            (Degradation.POSITION_DISPUTED, state and state.disputed),
            (Degradation.VELOCITY_CONTRADICTED, tracker.sources.velocity.is_faulty),
            (Degradation.YAW_RATE_CONTRADICTED, tracker.sources.yaw_rate.is_faulty),
            (Degradation.ANTENNAS_CONTRADICTED, tracker.sources.antennas.is_faulty),
            (Degradation.GEAR_CONTRADICTED, tracker.sources.gear.is_faulty),
            (Degradation.COASTING, state and state.quality is Quality.COASTING),
            (Degradation.HEADING_UNKNOWN, state and not state.heading_known),
        ):
            if applies:
                status.degraded.append(degradation)
