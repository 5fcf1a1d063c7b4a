"""Turns fixes and wheel readings into the vehicle state, or the reason why there is none."""

import math

from msgspec import Struct

from escort_agent.config.sources import FusionConfig, GnssConfig
from escort_agent.fusion import report
from escort_agent.fusion.accuracy import Accuracy, accuracy_of
from escort_agent.fusion.antennas import Antennas
from escort_agent.fusion.coasting import Vouched, coasted
from escort_agent.fusion.heading import Direction, Held
from escort_agent.fusion.integrity import HELD_BACK_S
from escort_agent.fusion.kalman import EAST, NORTH
from escort_agent.fusion.motion import Motion
from escort_agent.fusion.reckoning import LONGEST_BLIND_S, Reckoning
from escort_agent.fusion.restart import Findings
from escort_agent.fusion.sighting import LONGEST_STEP_S, Sighting
from escort_agent.fusion.steady import FAST_NS, Steady
from escort_agent.fusion.tracker import Tracker
from escort_agent.fusion.widening import Doubts, Place, doubts_of, measured_place
from escort_agent.gnss.epoch import Fix
from escort_agent.model import geo
from escort_agent.model.moments import Instant, Monotonic, offset_between, to_monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import UNKNOWN_HEADING_SIGMA_DEG, VehicleState
from escort_agent.vehicle.wheels import Wheels

_STEADY_QUALITY_NS = 3 * SECOND  # longer than an old GST is kept, so that it is of this kind of fix


class Estimator(Struct):
    config: FusionConfig
    mounting: GnssConfig
    tracker: Tracker
    reckoning: Reckoning
    saved: Findings | None = None
    """From before a restart, until the first fix."""
    fix: Fix | None = None
    fix_time: Instant = Instant(0)
    accuracy: Accuracy | None = None
    quality_since: Instant = Instant(0)
    steps_ns: tuple[int, int] = (SECOND, SECOND)
    last_time: Instant = Instant(0)
    """Of the newest fix. `fix` is the newest that had the full tests."""
    steady: Steady | None = None
    vouched: Vouched | None = None
    """None unless the vehicle may coast."""
    heading_sigma_deg: float = UNKNOWN_HEADING_SIGMA_DEG

    @classmethod
    def start(
        cls,
        config: FusionConfig,
        mounting: GnssConfig,
        held: Held | None,
        saved: Findings | None = None,
    ) -> "Estimator":
        motion = Motion.start(mounting.antenna_forward_m, mounting.antenna_right_m)
        tracker = Tracker(motion, Direction(held), Antennas(mounting.heading_offset_deg))
        return cls(config, mounting, tracker, Reckoning(), saved)

    @property
    def period_ns(self) -> int:
        """The shortest recent step between fixes, which a missed epoch does not lengthen."""
        return min(self.steps_ns)

    @property
    def is_lost(self) -> bool:
        """Neither fixes nor wheels have shown the motion for so long that nothing is left of it."""
        return self.tracker.unwatched_s > LONGEST_BLIND_S

    def held(self) -> Held | None:
        """The heading to keep over a restart."""
        fix, accuracy, sigma_deg = self.fix, self.accuracy, self.heading_sigma_deg
        if fix is None or accuracy is None or sigma_deg == UNKNOWN_HEADING_SIGMA_DEG:
            return self.tracker.direction.saved
        heading_deg = math.degrees(self.tracker.motion.heading_rad) % 360
        return Held(heading_deg, sigma_deg, fix.latitude_deg, fix.longitude_deg, accuracy.wander_m)

    def findings(self) -> Findings | None:
        if self.fix is None:
            return self.saved
        return Findings.of(
            self.tracker, self.fix_time, self.fix.latitude_deg, self.fix.longitude_deg
        )

    def on_fix(
        self, time: Instant, measured_ns: Monotonic, fix: Fix, wheels: Wheels | None
    ) -> VehicleState | Reason:
        """`measured_ns` is `time` on the monotonic clock, by which the wheels are read."""
        step_ns = time - self.last_time
        self.steps_ns = self.steps_ns[1], step_ns if 0 < step_ns < SECOND else SECOND
        self.last_time = time
        if self.steady and step_ns > 0:
            wheel = wheels.at(measured_ns) if wheels else None
            wheel_mps = wheel.speed_mps * self.tracker.motion.scale if wheel else None
            if state := self.steady.state_for(time, fix, wheel_mps):
                if not self.steady.is_over(time):
                    self.steady.skipped = time, fix
                    return state
                self.steady = None
        self._catch_up(wheels)
        return self._test(time, measured_ns, fix, wheels)

    def _catch_up(self, wheels: Wheels | None) -> None:
        """Test the last fix that took the short cut, so that a fault shows in a single step."""
        if self.steady and self.steady.skipped:
            time, fix = self.steady.skipped
            self._test(time, to_monotonic(time, self.reckoning.tai_minus_monotonic_ns), fix, wheels)
        self.steady = None

    def _test(
        self, time: Instant, measured_ns: Monotonic, fix: Fix, wheels: Wheels | None
    ) -> VehicleState | Reason:
        self.steady = None
        tracker = self.tracker
        if 0 < self.reckoning.time - time < SECOND and time > self.fix_time:
            return Reason.SETTLING  # a late fix, for a moment that coasting has passed
        is_first = self.fix is None or time <= self.fix_time or time < self.reckoning.time
        self.reckoning.tai_minus_monotonic_ns = offset_between(time, measured_ns)
        if is_first:
            self.reckoning.begin(tracker, time, wheels)
        seen = self._sight(time, fix, wheels, is_first)
        if self.saved:
            self.saved.resume(tracker, time, seen)
            self.saved = None
        may_coast = self._may_coast(time)
        tracker.on_fix(seen, is_first, may_coast)
        jumped_s = tracker.integrity.jumped_s
        if tracker.stall.frozen or (jumped_s is not None and (may_coast or jumped_s < HELD_BACK_S)):
            # Wheels that spin look like a receiver that has frozen, unless it repeats itself.
            if may_coast and not (tracker.stall.frozen and seen.step):
                return self._coasted(time, disputed=True) or Reason.NO_HEADING
            self.vouched = None
            return Reason.POSITION_FROZEN if tracker.stall.frozen else Reason.POSITION_JUMP
        tracker.integrity.jumped_s = self.vouched = None
        if not tracker.confirmed:
            tracker.integrity.sigma_m = seen.accuracy.wander_m
            return Reason.SETTLING
        return self._measured(time, seen)

    def coast_to(self, time: Instant, wheels: Wheels) -> VehicleState | None:
        """None once coasting has run out or the wheels have; then it is over until the next fix."""
        self.follow(time, wheels)
        state = self._coasted(time, disputed=False) if self._may_coast(time) else None
        if state is None:
            self.vouched = None
        return state

    def follow(self, time: Instant, wheels: Wheels) -> None:
        """Keep up with the wheels and the yaw rate while there is no fix."""
        self._catch_up(wheels)
        self.tracker.sources.lose_receiver()
        self.reckoning.advance(self.tracker, time, wheels, alone=True)

    def _sight(self, time: Instant, fix: Fix, wheels: Wheels | None, is_first: bool) -> Sighting:
        last, earlier, step_ns = self.fix or fix, self.accuracy, time - self.fix_time
        if fix.quality is not last.quality:
            self.quality_since = time
        steady = time - self.quality_since > _STEADY_QUALITY_NS
        accuracy = accuracy_of(fix, steady, self.config.sigma_floor_scale)
        seconds = 2 * LONGEST_STEP_S if is_first else step_ns / SECOND
        alone = seconds > LONGEST_STEP_S
        self.reckoning.advance(self.tracker, time, wheels, alone)
        step = complex(
            *geo.displacement(
                last.latitude_deg, last.longitude_deg, fix.latitude_deg, fix.longitude_deg
            )
        )
        same = earlier is not None and accuracy.continues(earlier)
        self.tracker.motion.move_origin(step, accuracy.wander_m, same)
        self.fix, self.fix_time, self.accuracy = fix, time, accuracy
        reckoned, wheel_m = self.reckoning.take()
        if self.vouched:
            self.vouched.driven_m += wheel_m
        wheel = self.reckoning.wheel
        return Sighting(fix, accuracy, seconds, step, same and not alone, reckoned, wheel_m, wheel)

    def _may_coast(self, time: Instant) -> bool:
        vouched, tracker = self.vouched, self.tracker
        if vouched is None or time - vouched.time > ns(self.config.coast_seconds):
            return False
        return tracker.sources.wheels.proven and not tracker.unwatched_s

    def _measured(self, time: Instant, seen: Sighting) -> VehicleState | Reason:
        tracker, fix, accuracy = self.tracker, seen.fix, seen.accuracy
        motion, place = tracker.motion, measured_place(tracker, seen)
        tracker.integrity.sigma_m = sigma_m = max(place.north_m, place.east_m)
        state = self._state(time, place, fix, doubts_of(tracker, seen))
        if state is None:
            return Reason.NO_HEADING
        if self.config.coast_seconds and tracker.sources.wheels.proven and state.heading_known:
            own = min(motion.kalman.p[NORTH][NORTH], motion.kalman.p[EAST][EAST])
            self.vouched = Vouched(time, place, max(sigma_m**2 - own, 0.0), state.disputed)
            self.reckoning.stood_s = 0.0
        if not self.config.accuracy_model:
            return report.only_stated_sigmas(state, fix)
        if self.period_ns < FAST_NS and state.heading_known and tracker.is_calm:
            noise_m = 3 * math.sqrt(accuracy.step_variance(self.period_ns / SECOND))
            arm_m = math.hypot(self.mounting.antenna_forward_m, motion.right_m)
            self.steady = Steady(
                fix, state, noise_m, arm_m, geo.metres_per_degree(fix.latitude_deg)
            )
        return state

    def _coasted(self, time: Instant, disputed: bool) -> VehicleState | None:
        assert self.fix is not None
        assert self.vouched is not None
        place, doubts = coasted(self.vouched, self.fix, self.tracker, self.reckoning)
        doubts.disputed |= disputed
        return self._state(time, place, None, doubts)

    def _state(
        self, time: Instant, place: Place, fix: Fix | None, doubts: Doubts
    ) -> VehicleState | None:
        """None if the heading is required, and unknown."""
        state = report.vehicle_state(self.tracker, self.mounting, time, place, fix, doubts)
        self.heading_sigma_deg = state.sigma_heading_deg or UNKNOWN_HEADING_SIGMA_DEG
        return state if state.heading_known or not self.config.require_heading else None
