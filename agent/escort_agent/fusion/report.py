"""Turns the estimate into the vehicle state, at the point of the vehicle that is reported."""

import math

from msgspec.structs import replace

from escort_agent.config.sources import GnssConfig
from escort_agent.fusion.kalman import BIAS, HEADING, SPEED
from escort_agent.fusion.motion import LOST_HEADING_RAD, Motion
from escort_agent.fusion.tracker import Tracker
from escort_agent.fusion.widening import Doubts, Place
from escort_agent.gnss.epoch import Fix
from escort_agent.model import geo
from escort_agent.model.moments import Instant
from escort_agent.model.vehicle_state import UNKNOWN_HEADING_SIGMA_DEG, Quality, VehicleState

_MOUNTING_RAD = math.radians(0.25)  # sideslip and mounting, which no averaging removes
_LEAST_SPEED_SIGMA_MPS = 0.03  # the best that data sheets give for a velocity
_STANDING_MPS = 0.1  # two sigmas of a parked receiver's velocity
_SLIP_SHARE = 0.1  # more than tyre wear explains
_TILT_SIGMA = 0.035  # about a road's crossfall, and a ramp of 10% is within three of these


def vehicle_state(
    tracker: Tracker,
    mounting: GnssConfig,
    time: Instant,
    place: Place,
    fix: Fix | None,
    doubts: Doubts,
) -> VehicleState:
    """`fix` is None while coasting."""
    motion, antennas, sources = tracker.motion, tracker.antennas, tracker.sources
    heading_rad, sigma_deg = motion.heading_rad, UNKNOWN_HEADING_SIGMA_DEG
    if known := tracker.direction.is_known(motion):
        in_use = sources.antennas.heard and sources.antennas.proven
        sigma_deg = heading_sigma_deg(motion, doubts.turn_rad, antennas.noise if in_use else None)
    elif sources.antennas.heard and not sources.antennas.dismissed:
        heading_rad = antennas.heading_rad or 0.0
    heading_deg = math.degrees(heading_rad) % 360
    place = at_reported_point(place, mounting, heading_deg, sigma_deg, tracker.height.grade)
    speed_mps, gyro = abs(motion.speed_mps), tracker.odometry.gyro.last
    if gyro is not None and sources.yaw_rate.heard and sources.yaw_rate.standing == "good":
        yaw_rate_dps = -math.degrees(gyro - motion.kalman.x[BIAS])
    else:
        yaw_rate_dps = None
    wheels_wrong = sources.wheels.standing != "good" and bool(tracker.odometry.raw_mps)
    return VehicleState(
        time=time,
        latitude_deg=place.latitude_deg,
        longitude_deg=place.longitude_deg,
        elevation_m=place.elevation_m,
        heading_deg=heading_deg % 360,
        speed_mps=speed_mps,
        sigma_north_m=place.north_m,
        sigma_east_m=place.east_m,
        sigma_up_m=place.up_m,
        sigma_heading_deg=sigma_deg,
        sigma_speed_mps=speed_sigma_mps(motion, doubts.speed_mps),
        reversing=is_reversing(motion),
        yaw_rate_dps=yaw_rate_dps,
        slipping=wheels_wrong and abs(tracker.wheels_ahead_mps) > _SLIP_SHARE * speed_mps,
        quality=fix.quality if fix else Quality.COASTING,
        disputed=doubts.disputed,
        direction_known=known,
        ellipse=widened_ellipse(fix, place) if fix else None,
    )


def heading_sigma_deg(motion: Motion, doubt_rad: float, antennas_variance: float | None) -> float:
    """Two sigmas cover `doubt_rad`."""
    variance = motion.kalman.p[HEADING][HEADING]
    if antennas_variance is None:
        variance += _MOUNTING_RAD**2 + motion.course_variance
    else:
        variance = max(variance, antennas_variance)
    variance += (doubt_rad / 2) ** 2
    if variance > LOST_HEADING_RAD**2:
        return UNKNOWN_HEADING_SIGMA_DEG
    return math.degrees(math.sqrt(variance))


def speed_sigma_mps(motion: Motion, doubt_mps: float) -> float:
    return math.hypot(max(motion.kalman.sigma(SPEED), _LEAST_SPEED_SIGMA_MPS), doubt_mps / 2)


def is_reversing(motion: Motion) -> bool:
    return motion.speed_mps < -max(_STANDING_MPS, 2 * motion.kalman.sigma(SPEED))


def at_reported_point(
    place: Place, mounting: GnssConfig, heading_deg: float, sigma_deg: float, grade: float = 0.0
) -> Place:
    """Take off the antenna offset, which turns with the heading and tilts with the ground."""
    forward_m, right_m = mounting.antenna_forward_m, mounting.antenna_right_m
    if not (forward_m or right_m or mounting.antenna_up_m):
        return place
    if sigma_deg < UNKNOWN_HEADING_SIGMA_DEG:
        north_m, east_m = geo.north_east(heading_deg, -forward_m, -right_m)
        swing = math.radians(sigma_deg)
        shrink_m = math.hypot(forward_m, right_m) * swing**2 / 2
        doubt_m = math.hypot(east_m * swing, shrink_m), math.hypot(north_m * swing, shrink_m)
    else:
        north_m = east_m = 0.0
        doubt_m = (math.hypot(forward_m, right_m) / math.sqrt(2),) * 2
    tilt = max(_TILT_SIGMA, abs(grade) / 3)
    lean_m = tilt * mounting.antenna_up_m
    return Place(
        *geo.moved(place.latitude_deg, place.longitude_deg, north_m, east_m),
        place.elevation_m - mounting.antenna_up_m,
        math.hypot(place.north_m, doubt_m[0], lean_m),
        math.hypot(place.east_m, doubt_m[1], lean_m),
        math.hypot(place.up_m, tilt * forward_m, tilt * right_m),
    )


def widened_ellipse(fix: Fix, place: Place) -> tuple[float, float, float] | None:
    """The receiver's ellipse, with as much added to both axes as either sigma needs."""
    if fix.ellipse is None:
        return None
    major_m, minor_m, bearing_deg = fix.ellipse
    northward = math.cos(math.radians(bearing_deg)) ** 2
    north = major_m**2 * northward + minor_m**2 * (1 - northward)
    east = major_m**2 + minor_m**2 - north
    added = max(place.north_m**2 - north, place.east_m**2 - east, 0.0)
    return math.sqrt(major_m**2 + added), math.sqrt(minor_m**2 + added), bearing_deg


def only_stated_sigmas(state: VehicleState, fix: Fix) -> VehicleState:
    """Drop the modelled sigmas, but not those that say that something is unknown or disputed."""
    if state.disputed:
        return state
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
