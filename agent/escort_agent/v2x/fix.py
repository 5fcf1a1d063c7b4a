"""A vehicle state in ETSI's units (TS 102 894-2), which the CAM and GeoNetworking share."""

import bisect
import math
from datetime import date

from msgspec import Struct

from escort_agent.model import geo
from escort_agent.model.leaps import LeapTable, day_of
from escort_agent.model.moments import Instant
from escort_agent.model.units import MILLISECOND
from escort_agent.model.vehicle_state import VehicleState

# The unit, and the values for "unavailable", of TS 102 894-2.
PER_DEGREE = 10_000_000
NO_HEADING = 3601
NO_CURVATURE = 1023

_ITS_EPOCH = day_of(date(2004, 1, 1))
# ETSI's confidences hold 95%. These many sigmas do, in two dimensions and in one.
_ELLIPSE_SIGMAS = 2.4477
_SIGMAS = 1.96
# The upper ends of AltitudeConfidence's classes.
_ALTITUDE_CLASSES_M = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)
# Below this, yaw rate over speed is mostly noise.
_CURVATURE_FROM_MPS = 1.0


class Fix(Struct, frozen=True, kw_only=True):
    its_ms: int
    """Milliseconds since 2004 began, leap seconds included."""
    latitude: int
    longitude: int
    altitude_cm: int
    altitude_class: int
    semi_major_cm: int
    semi_minor_cm: int
    major_orientation: int
    heading: int
    """The direction of travel, in tenths of a degree."""
    heading_confidence: int
    speed_cmps: int
    speed_confidence: int
    reversing: bool
    yaw_rate: int
    """Hundredths of a degree per second."""
    curvature: int
    """Per 10 km."""
    direction_known: bool = True


def fix_of(state: VehicleState, front_m: float, leaps: LeapTable) -> Fix:
    """The state at the centre of the front bumper, which is `front_m` ahead of its position."""
    latitude, longitude, lever_sigma_m = _front(state, front_m)
    major, minor, orientation = _ellipse(state, lever_sigma_m)
    known, travel_deg = state.heading_known, state.heading_deg + 180 * state.reversing
    return Fix(
        its_ms=its_ms(state.time, leaps),
        latitude=round(latitude * PER_DEGREE),
        longitude=round(longitude * PER_DEGREE),
        altitude_cm=_clamp(state.elevation_m * 100, -100_000, 800_000),
        altitude_class=_altitude_class(state),
        semi_major_cm=major,
        semi_minor_cm=minor,
        major_orientation=orientation,
        heading=round(travel_deg * 10) % 3600 if known else NO_HEADING,
        heading_confidence=_confidence(state.sigma_heading_deg if known else None, 10),
        speed_cmps=_clamp(state.speed_mps * 100, 0, 16_382),
        speed_confidence=_confidence(state.sigma_speed_mps, 100),
        reversing=state.reversing,
        yaw_rate=(
            32_767
            if state.yaw_rate_dps is None
            else _clamp(state.yaw_rate_dps * 100, -32_766, 32_766)
        ),
        curvature=_curvature(state),
        direction_known=state.direction_known,
    )


def its_ms(time: Instant, leaps: LeapTable) -> int:
    return (time - leaps.instant(_ITS_EPOCH, 0)) // MILLISECOND


def round_up(value: float, out_of_range: int) -> int:
    """Never 0. Floating-point dust, as in 1.1 * 10, does not add a step."""
    return max(1, min(out_of_range, math.ceil(value - 1e-6)))


def _clamp(value: float, low: int, high: int) -> int:
    return max(low, min(high, round(value)))


def _front(state: VehicleState, front_m: float) -> tuple[float, float, float]:
    """Latitude, longitude, and the sigma that doubt about the heading adds to them."""
    here = state.latitude_deg, state.longitude_deg
    if not (front_m and state.heading_known and state.direction_known):
        return *here, front_m
    swing = min(math.radians(state.sigma_heading_deg or 0), 1)
    return *geo.moved(*here, *geo.north_east(state.heading_deg, front_m)), front_m * swing


def _ellipse(state: VehicleState, lever_sigma_m: float) -> tuple[int, int, int]:
    def axis_cm(sigma_m: float) -> int:
        return round_up(math.hypot(sigma_m, lever_sigma_m) * _ELLIPSE_SIGMAS * 100, 4094)

    if state.ellipse:
        major_m, minor_m, bearing_deg = state.ellipse
        return axis_cm(major_m), axis_cm(minor_m), round(bearing_deg * 10) % 3600
    if state.sigma_north_m is None or state.sigma_east_m is None:
        return 4095, 4095, NO_HEADING
    north, east = axis_cm(state.sigma_north_m), axis_cm(state.sigma_east_m)
    return (north, east, 0) if north >= east else (east, north, 900)


def _confidence(sigma: float | None, steps_per_unit: int) -> int:
    return 127 if sigma is None else round_up(sigma * _SIGMAS * steps_per_unit, 126)


def _altitude_class(state: VehicleState) -> int:
    if state.sigma_up_m is None:
        return 15
    if not -1000 <= state.elevation_m <= 8000:
        return 14
    return bisect.bisect_left(_ALTITUDE_CLASSES_M, state.sigma_up_m * _SIGMAS)


def _curvature(state: VehicleState) -> int:
    if state.yaw_rate_dps is None or state.speed_mps < _CURVATURE_FROM_MPS:
        return NO_CURVATURE
    if not state.direction_known:  # Its sign depends on the direction.
        return NO_CURVATURE
    forward_mps = -state.speed_mps if state.reversing else state.speed_mps
    return _clamp(math.radians(state.yaw_rate_dps) / forward_mps * 10_000, -1023, 1022)
