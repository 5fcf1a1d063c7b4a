"""Steps the filter through time, reading the wheels as it goes."""

from msgspec import Struct

from escort_agent.fusion.sighting import ZERO, Pair, pair
from escort_agent.fusion.tracker import Tracker
from escort_agent.model.moments import Instant, to_monotonic
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.vehicle.wheels import WheelReading, Wheels

_WHEEL_STEP_NS = 100 * MILLISECOND  # J1939 sends the wheel speed this often
_BLIND_STEP_NS = 500 * MILLISECOND  # with nothing to read, shorter steps would only cost time
LONGEST_BLIND_S = 15.0  # after this, the last speed says nothing about the next
_FASTEST_MPS = 30.0  # 108 km/h, beyond any speed in a mine
_HISTORY_NS = 5 * SECOND  # the wheels remember less than this


class Reckoning(Struct):
    time: Instant = Instant(0)
    tai_minus_monotonic_ns: int = 0
    wheel: WheelReading | None = None
    step: Pair = ZERO
    """Since the last fix."""
    wheel_m: float = 0.0
    stood_s: float = 0.0
    """For how long the wheels have read zero, since the last fix that was sent."""

    def begin(self, tracker: Tracker, time: Instant, wheels: Wheels | None) -> None:
        """There is no earlier time to go on from."""
        self.time, tracker.odometry.raw_mps = time - MILLISECOND, None
        tracker.motion.lose_speed()
        tracker.motion.lose_heading()
        self.advance(tracker, time, wheels, alone=True)

    def advance(self, tracker: Tracker, time: Instant, wheels: Wheels | None, alone: bool) -> None:
        """`alone` means that this is more than one step from the last fix."""
        motion, odometry, step = tracker.motion, tracker.odometry, complex(*self.step)
        if alone:
            motion.straighten()
        while (left_ns := time - self.time) > 0:
            if tracker.unwatched_s > LONGEST_BLIND_S and (left_ns > _HISTORY_NS or not wheels):
                self._skip(tracker, left_ns - _HISTORY_NS if wheels else left_ns)
                continue
            longest_ns = _WHEEL_STEP_NS if wheels else _BLIND_STEP_NS
            step_ns = left_ns if left_ns < longest_ns * 3 // 2 else longest_ns
            self.time += step_ns
            at_ns = to_monotonic(self.time, self.tai_minus_monotonic_ns)
            self.wheel, seconds = wheels.at(at_ns) if wheels else None, step_ns / SECOND
            moved, wheel_m = odometry.advance(motion, tracker.sources, self.wheel, seconds, alone)
            step += moved
            self.wheel_m += wheel_m
            self.stood_s += seconds * (odometry.raw_mps == 0)
            if not odometry.driving:
                tracker.unwatched_s += seconds
        self.step = pair(step)

    def _skip(self, tracker: Tracker, skipped_ns: int) -> None:
        self.time += skipped_ns
        tracker.unwatched_s += skipped_ns / SECOND
        tracker.odometry.raw_mps = None
        tracker.motion.lose_track(_FASTEST_MPS * min(skipped_ns / SECOND, 1e6))

    def take(self) -> tuple[complex, float]:
        """The step and the wheels' distance since this was last called."""
        taken, self.step, self.wheel_m = (complex(*self.step), self.wheel_m), ZERO, 0.0
        return taken
