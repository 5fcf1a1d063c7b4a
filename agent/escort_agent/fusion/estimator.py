"""Turns fixes and wheel readings into the vehicle state."""

import math

from msgspec import Struct, field
from msgspec.structs import replace

from escort_agent.config.sources import FusionConfig, GnssConfig
from escort_agent.fusion.accuracy import position_sigmas
from escort_agent.fusion.coast import Coast
from escort_agent.fusion.gyro import Gyro
from escort_agent.fusion.heading import Angle, HeadingFilter
from escort_agent.fusion.speed import DOPPLER_SIGMA_MPS, Speed, SpeedFilter
from escort_agent.fusion.track import Chord, Point, Track
from escort_agent.gnss.epoch import Fix
from escort_agent.model import geo
from escort_agent.model.moments import Instant, Monotonic, offset_between, to_monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.units import MILLISECOND, SECOND, ns
from escort_agent.model.vehicle_state import UNKNOWN_HEADING_SIGMA_DEG, Quality, VehicleState
from escort_agent.vehicle.wheels import WheelReading, Wheels

_ANTENNAS_SIGMA_DEG = 0.4  # a baseline of about a metre
_SIDESLIP_SIGMA_DEG = 0.3
_ROUGH_HEIGHT_FACTOR = 8.0
_COURSE_LAG_S = 0.05
_UNSEEN_TURN_DEG_PER_S2 = 1.0
_WIDEST_COURSE_DEG = 90.0
_STEADY_QUALITY_NS = 3 * SECOND
_COAST_STEP_NS = 100 * MILLISECOND
# Multipath gives a parked receiver a false speed: little with RTK, and more without.
_MOVING_MPS = {Quality.RTK_FIXED: 0.4, Quality.RTK_FLOAT: 0.5}
_MOVING_WITHOUT_RTK_MPS = 0.9
_CHORD_MOVING_SIGMAS = 3.5


class Estimator(Struct):
    config: FusionConfig
    mounting: GnssConfig
    heading: HeadingFilter
    speed: SpeedFilter = field(default_factory=SpeedFilter)
    track: Track = field(default_factory=Track)
    gyro: Gyro = field(default_factory=Gyro)
    quality: Quality | None = None
    quality_since: Instant = Instant(0)
    coast: Coast | None = None
    """From the last fix, if the vehicle may coast from it."""
    monotonic_minus_tai_ns: int = 0

    def on_fix(
        self, time: Instant, measured_ns: Monotonic, fix: Fix, wheels: Wheels | None
    ) -> VehicleState | Reason:
        """`measured_ns` is `time` on the monotonic clock, by which the wheels are read."""
        if fix.quality is not self.quality:
            self.quality, self.quality_since = fix.quality, time if self.quality else Instant(0)
        sigmas = position_sigmas(fix, time - self.quality_since > _STEADY_QUALITY_NS)
        point = Point(
            time,
            fix.latitude_deg,
            fix.longitude_deg,
            fix.elevation_m,
            max(sigmas.north_m, sigmas.east_m),
            sigmas.up_m * (_ROUGH_HEIGHT_FACTOR if sigmas.rough_height else 1),
            fix.speed_mps,
            fix.course_deg,
        )
        if refusal := self.track.admit(point):
            return refusal
        swing_m = self.track.unexplained_climb_m() if sigmas.rough_height else 0
        wheel = wheels.at(measured_ns) if wheels else None
        speed = self._speed(time, measured_ns, fix, wheel, wheels)
        antennas, course = self._antennas(fix), self._course(fix, speed)
        reversing, yaw_rate_dps = (wheel.reversing, wheel.yaw_rate_dps) if wheel else (None, None)
        heading = self.heading.update(point, antennas, course, speed, reversing)
        self.gyro.update(time, heading if antennas or course else None, yaw_rate_dps)
        rate = self.gyro.rate(yaw_rate_dps)
        if heading.sigma_deg == UNKNOWN_HEADING_SIGMA_DEG and self.config.require_heading:
            self.coast = None
            return Reason.NO_HEADING
        state = self._at_reported_point(
            VehicleState(
                time=time,
                latitude_deg=fix.latitude_deg,
                longitude_deg=fix.longitude_deg,
                elevation_m=fix.elevation_m - self.mounting.antenna_up_m,
                heading_deg=heading.deg,
                speed_mps=speed.mps,
                sigma_north_m=sigmas.north_m,
                sigma_east_m=sigmas.east_m,
                sigma_up_m=max(sigmas.up_m, swing_m / 2),
                sigma_heading_deg=heading.sigma_deg,
                sigma_speed_mps=speed.sigma_mps,
                reversing=self.heading.reversing,
                yaw_rate_dps=rate and rate[0],
                slipping=self.speed.slipping,
                quality=fix.quality,
            )
        )
        may_coast = self.config.coast_seconds and self.speed.wheels_proven and state.heading_known
        self.coast = Coast(state, state, wheel.age_ns / SECOND) if may_coast and wheel else None
        self.monotonic_minus_tai_ns = -offset_between(time, measured_ns)
        return state if self.config.accuracy_model else _only_stated_sigmas(state, fix)

    def coast_to(self, time: Instant, wheels: Wheels) -> VehicleState | None:
        """None once coasting has run out or the wheels have; then it is over until the next fix."""
        coast, self.coast = self.coast, None
        if coast is None or time - coast.fix.time > ns(self.config.coast_seconds):
            return None
        while (reached := coast.state.time) < time:
            step_ns = min(_COAST_STEP_NS, time - reached)
            wheel = wheels.at(to_monotonic(reached + step_ns, -self.monotonic_minus_tai_ns))
            if wheel is None:
                return None
            speed = self.speed.coast(reached + step_ns, wheel)
            if not coast.believes(step_ns / SECOND, speed, wheel):
                return None
            coast.advance(step_ns / SECOND, speed, wheel, self.gyro)
            coast.state = replace(coast.state, time=reached + step_ns)
        if self.config.require_heading and not coast.state.heading_known:
            return None
        self.coast = coast
        return coast.state

    def _speed(
        self,
        time: Instant,
        measured_ns: Monotonic,
        fix: Fix,
        wheel: WheelReading | None,
        wheels: Wheels | None,
    ) -> Speed:
        if fix.speed_mps is not None:
            return self.speed.update(time, fix.speed_mps, None, wheel, None)
        chord = self.track.chord_for_speed()
        earlier = wheels.at(measured_ns - ns(chord.seconds / 2)) if wheels else None
        return self.speed.update(time, None, chord, wheel, earlier)

    def _antennas(self, fix: Fix) -> Angle | None:
        if fix.heading_deg is None:
            return None
        heading_deg = (fix.heading_deg - self.mounting.heading_offset_deg) % 360
        return Angle(heading_deg, fix.sigma_heading_deg or _ANTENNAS_SIGMA_DEG)

    def _course(self, fix: Fix, speed: Speed) -> Angle | None:
        if speed.mps < _MOVING_MPS.get(fix.quality, _MOVING_WITHOUT_RTK_MPS):
            return None
        if fix.course_deg is not None:
            return self._angle(fix.course_deg, DOPPLER_SIGMA_MPS / speed.mps, _COURSE_LAG_S)
        return self._chord_course(self.track.chord_for_course(speed.mps))

    def _chord_course(self, chord: Chord) -> Angle | None:
        if chord.speed_mps < _CHORD_MOVING_SIGMAS * chord.sigma_mps:
            return None
        course_deg = geo.bearing_deg(chord.north_mps, chord.east_mps)
        course = self._angle(course_deg, chord.sigma_mps / chord.speed_mps, chord.seconds / 2)
        # A turn may have begun since the last fix, and the longer ago that was, the tighter.
        unseen_deg = _UNSEEN_TURN_DEG_PER_S2 * chord.seconds**2
        return Angle(course_deg, min(math.hypot(course.sigma_deg, unseen_deg), _WIDEST_COURSE_DEG))

    def _angle(self, course_deg: float, noise_rad: float, lag_s: float) -> Angle:
        lag_deg = self.heading.turn_rate_dps * lag_s
        return Angle(course_deg, math.hypot(math.degrees(noise_rad), _SIDESLIP_SIGMA_DEG, lag_deg))

    def _at_reported_point(self, state: VehicleState) -> VehicleState:
        """Take off the antenna offset, whose direction is only as good as the heading."""
        forward_m, right_m = self.mounting.antenna_forward_m, self.mounting.antenna_right_m
        if not (forward_m or right_m):
            return state
        if state.heading_known:
            north_m, east_m = geo.north_east(state.heading_deg, -forward_m, -right_m)
            swing = math.radians(state.sigma_heading_deg or 0)
            doubt_m = east_m * swing, north_m * swing
        else:
            north_m = east_m = 0.0
            doubt_m = (math.hypot(forward_m, right_m) / math.sqrt(2),) * 2
        latitude, longitude = geo.moved(state.latitude_deg, state.longitude_deg, north_m, east_m)
        return replace(
            state,
            latitude_deg=latitude,
            longitude_deg=longitude,
            sigma_north_m=math.hypot(state.sigma_north_m or 0, doubt_m[0]),
            sigma_east_m=math.hypot(state.sigma_east_m or 0, doubt_m[1]),
        )


def _only_stated_sigmas(state: VehicleState, fix: Fix) -> VehicleState:
    """Drop the modelled sigmas, but not the one that says that the heading is unknown."""
    north, east, up = fix.sigmas
    keeps_heading = fix.sigma_heading_deg or not state.heading_known
    return replace(
        state,
        sigma_north_m=north and state.sigma_north_m,
        sigma_east_m=east and state.sigma_east_m,
        sigma_up_m=up and state.sigma_up_m,
        sigma_heading_deg=state.sigma_heading_deg if keeps_heading else None,
        sigma_speed_mps=None,
    )
