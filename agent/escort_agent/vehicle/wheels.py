"""Turns CAN frames into speed, direction and yaw rate at a given time."""

from msgspec import Struct, field

from escort_agent.model.context import Context, Part
from escort_agent.model.events import CanFrame
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import MILLISECOND
from escort_agent.vehicle.obd import Poller
from escort_agent.vehicle.series import Senders
from escort_agent.vehicle.signals import CanSignals, Signal

# Light vehicles send the gear as seldom as once a second.
DIRECTION_STALE_NS = 1500 * MILLISECOND
# A signed speed flickers around zero at a standstill.
CREEP_MPS = 0.1
# Two senders that differ by this much cannot both be right.
_CLEAR_MPS = 0.5
_CLEAR_DPS = 3.0
# J1939 lets a sender change these bits of the identifier from one frame to the next.
_PRIORITY_BITS = 0x1C000000


class WheelReading(Struct, frozen=True, kw_only=True):
    speed_mps: float
    """As the vehicle reports it, and never negative."""
    age_ns: int
    """From the time asked for to the nearest frame that the speed rests on."""
    resolution_mps: float
    reversing: bool | None = None
    yaw_rate_dps: float | None = None
    """Anticlockwise is positive."""


class Wheels(Part):
    signals: CanSignals
    speed: Senders = field(default_factory=lambda: Senders(_CLEAR_MPS))
    yaw_rate: Senders = field(default_factory=lambda: Senders(_CLEAR_DPS))
    directions: dict[str, Senders] = field(default_factory=dict)
    resolution_mps: float = 0.0
    speed_has_sign: bool = False
    """Known only once it was negative: many signals have room for a sign that they never use."""
    poller: Poller = field(default_factory=Poller)

    def on_frame(self, frame: CanFrame, context: Context) -> None:
        for signal in self.signals.speed:
            speed_mps = _take(frame, signal, self.speed, self.signals.stale_ns)
            if speed_mps is not None:
                self.resolution_mps = 0.0 if signal.bits.floating else abs(signal.scale)
                self.speed_has_sign |= speed_mps < -CREEP_MPS
                self.poller.answered(frame.extended)
        for signal in self.signals.yaw_rate:
            _take(frame, signal, self.yaw_rate, self.signals.stale_ns)
        for signal in self.signals.direction:
            if signal.matches(frame.frame_id, frame.extended):
                series = self.directions.setdefault(signal.name, Senders())
                _take(frame, signal, series, DIRECTION_STALE_NS)

    def at(self, at_ns: Monotonic) -> WheelReading | None:
        """None when there is no valid, fresh speed for that time."""
        speed = self.speed.at(at_ns, self.signals.stale_ns)
        if speed is None:
            return None
        speed_mps, age_ns = speed
        yaw_rate = self.yaw_rate.at(at_ns, self.signals.stale_ns)
        return WheelReading(
            speed_mps=abs(speed_mps),
            age_ns=age_ns,
            resolution_mps=self.resolution_mps,
            reversing=self._reversing(at_ns, speed_mps),
            yaw_rate_dps=yaw_rate[0] if yaw_rate else None,
        )

    def _reversing(self, at_ns: Monotonic, speed_mps: float) -> bool | None:
        """What every source of direction agrees on."""
        votes = {
            direction[0] < 0
            for series in self.directions.values()
            if (direction := series.at(at_ns, DIRECTION_STALE_NS, stepped=True))
        }
        if self.speed_has_sign and abs(speed_mps) > CREEP_MPS:
            votes.add(speed_mps < 0)
        return votes.pop() if len(votes) == 1 else None

    def wake_ns(self) -> Monotonic | None:
        return self.poller.due_ns if self.signals.poll else None

    def on_tick(self, context: Context) -> None:
        if self.signals.poll and context.now_ns >= self.poller.due_ns:
            context.emit(self.poller.request(context.now_ns))


def _take(frame: CanFrame, signal: Signal, series: Senders, stale_ns: int) -> float | None:
    """The frame's value, if it has one and its sender is the one in use."""
    if not signal.is_in(frame.frame_id, frame.extended, frame.data):
        return None
    sender = frame.frame_id & ~_PRIORITY_BITS
    value = signal.value(frame.data)
    return value if series.add(frame.at_ns, sender, value, stale_ns) else None
