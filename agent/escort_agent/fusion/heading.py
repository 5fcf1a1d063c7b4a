"""Where the vehicle points: by two antennas, else by its course, else as it last did."""

import math
from typing import NamedTuple

from msgspec import Struct

from escort_agent.fusion.speed import Speed
from escort_agent.fusion.track import LOST_NS, Point
from escort_agent.model import geo
from escort_agent.model.moments import Instant
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import UNKNOWN_HEADING_SIGMA_DEG

TURNING_RADIUS_M = 6.0  # a utility vehicle on full lock
_CREEPING_MPS = 0.2
_UNWATCHED_MOVE_M = 1.0
_USELESS_SIGMA_DEG = 60.0
_OPPOSITE_DEG = 120.0
_FASTEST_REVERSE_MPS = 4.5
# Without a gear signal, the first way that the vehicle goes is taken as forward. That stands
# until it has gone further the other way.
_MOST_CREDIT_M = 200.0
_LEAST_CREDIT_M = -10.0


class Angle(NamedTuple):
    deg: float
    sigma_deg: float


class Held(Struct, frozen=True, gc=False):
    """The last measured heading, and where it was measured. This outlives a restart."""

    heading_deg: float
    sigma_deg: float
    latitude_deg: float
    longitude_deg: float
    sigma_m: float


class HeadingFilter(Struct):
    held: Held | None = None
    time: Instant = Instant(0)
    reversing: bool = False
    credit_m: float = 0.0
    """How much further the vehicle has gone forward than backward."""
    turn_rate_dps: float = 0.0
    unmeasured_m: float = 0.0
    """Driven since the heading was measured. Over a short way, speed shows it before position."""

    def update(
        self,
        point: Point,
        antennas: Angle | None,
        course: Angle | None,
        speed: Speed,
        gear_reversing: bool | None,
    ) -> Angle:
        """`course` is None unless the vehicle is moving clearly enough to have one."""
        watched = 0 < point.time - self.time <= LOST_NS
        seconds = (point.time - self.time) / SECOND if watched else 0.0
        self.time = point.time
        moving = speed.mps > _CREEPING_MPS + 2 * speed.sigma_mps
        self.unmeasured_m += speed.mps * seconds * moving
        before = self._hold(point, watched)
        if course is None:
            self.reversing = bool(gear_reversing) and moving
        elif antennas:
            self.reversing = abs(geo.turn_deg(antennas.deg, course.deg)) > _OPPOSITE_DEG
            self.credit_m = _MOST_CREDIT_M
        elif gear_reversing is not None:
            self.reversing, self.credit_m = gear_reversing, _MOST_CREDIT_M
        else:
            self._infer_direction(course, speed.mps, seconds)
        measured = antennas or (
            course and Angle((course.deg + 180 * self.reversing) % 360, course.sigma_deg)
        )
        if measured is None:
            self.turn_rate_dps = 0.0
            return before
        if self.held and seconds:
            turn_deg = (geo.turn_deg(self.held.heading_deg, measured.deg) + 90) % 180 - 90
            self.turn_rate_dps += (turn_deg / seconds - self.turn_rate_dps) * min(2 * seconds, 1)
        self.held = Held(*measured, point.latitude_deg, point.longitude_deg, point.sigma_m)
        self.unmeasured_m = 0.0
        return measured

    def _hold(self, point: Point, watched: bool) -> Angle:
        """The held heading. A vehicle turns only by moving, so its sigma grows with distance."""
        held = self.held
        if held is None:
            return Angle(0.0, UNKNOWN_HEADING_SIGMA_DEG)
        moved = geo.displacement(
            held.latitude_deg, held.longitude_deg, point.latitude_deg, point.longitude_deg
        )
        moved_m = max(math.hypot(*moved) - 2 * math.hypot(held.sigma_m, point.sigma_m), 0)
        if not watched and moved_m > _UNWATCHED_MOVE_M:
            self.held, self.credit_m = None, 0.0
            return Angle(held.heading_deg, UNKNOWN_HEADING_SIGMA_DEG)
        tightest_deg = math.degrees(max(moved_m, self.unmeasured_m) / TURNING_RADIUS_M)
        sigma_deg = math.hypot(held.sigma_deg, tightest_deg / 2)
        useless = sigma_deg > _USELESS_SIGMA_DEG
        return Angle(held.heading_deg, UNKNOWN_HEADING_SIGMA_DEG if useless else sigma_deg)

    def _infer_direction(self, course: Angle, speed_mps: float, seconds: float) -> None:
        """A vehicle cannot turn round between two epochs, so an opposite course is reversing."""
        turn_deg = abs(geo.turn_deg(self.held.heading_deg, course.deg)) if self.held else 0
        if turn_deg > _OPPOSITE_DEG or turn_deg < 180 - _OPPOSITE_DEG:
            self.reversing = turn_deg > _OPPOSITE_DEG
        self.credit_m += speed_mps * seconds * (-1 if self.reversing else 1)
        if speed_mps - 2 * speed_mps * math.radians(course.sigma_deg) > _FASTEST_REVERSE_MPS:
            self.reversing, self.credit_m = False, _MOST_CREDIT_M
        elif self.credit_m < _LEAST_CREDIT_M:
            self.reversing, self.credit_m = False, -self.credit_m
        self.credit_m = min(self.credit_m, _MOST_CREDIT_M)
