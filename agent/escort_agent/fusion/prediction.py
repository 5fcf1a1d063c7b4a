"""How a vehicle moves, and how much less is known of it after each step."""

import math
from cmath import rect

from escort_agent.fusion.accuracy import ERROR_LASTS_S
from escort_agent.fusion.kalman import (
    BIAS,
    CURVE,
    EAST,
    ERROR_EAST,
    ERROR_NORTH,
    HEADING,
    NORTH,
    SCALE,
    SPEED,
)
from escort_agent.fusion.motion import BIAS_SIGMA, SCALE_SIGMA, Motion, curve_sigma

_SPEED_WANDER = 2.0  # (m/s)² in a second
# A driver holds the wheel for about this long, or this far. Longer would smooth a bend's heading,
# and be late at its ends.
_STEERING_LASTS_S = 3.0
_STEERING_LASTS_M = 6.0
_PARKED_MPS = 0.1  # the speed that noise gives a parked receiver
_SCALE_WANDER = 3e-4**2  # in a second, with tyre pressure, load and ground
_BIAS_WANDER = math.radians(0.005) ** 2  # in a second, as the sensor warms
GYRO_NOISE = math.radians(0.1) ** 2
"""The heading's variance after a second on the yaw rate."""
GYRO_SCALE_SIGMA = 0.02  # of an uncalibrated sensor, which a ramp also tilts
_TURN_LASTS_S = 4.0  # a scale error adds up over a whole turn, which takes about this long


def predict(
    motion: Motion,
    seconds: float,
    wheel: tuple[float, float] | None,
    rate: float | None,
    proven: bool,
) -> complex:
    """Predict, and return the antenna's step.

    `wheel` is the wheel speed and its variance. `rate` is the yaw rate with its bias. Unless
    that is `proven`, the vehicle is allowed to turn as if there were none.
    """
    kalman, x = motion.kalman, motion.kalman.x
    before_mps, raw_mps = x[SPEED], motion.way * wheel[0] if wheel else 0.0
    speed_mps = x[SCALE] * raw_mps if wheel else before_mps
    distance_m = (before_mps + speed_mps) / 2 * seconds
    motion.steered = not (proven and rate is not None)
    rolls = bool(raw_mps) or abs(distance_m) > _PARKED_MPS * seconds
    steered_m = distance_m if motion.steered and rolls else 0.0
    turn = x[CURVE] * steered_m + (0.0 if rate is None else (rate - x[BIAS]) * seconds)
    ahead = rect(1, x[HEADING] + turn / 2) if motion.oriented else 0j
    step = ahead * complex(distance_m - turn * motion.right_m, turn * motion.forward_m)
    curve_kept = math.exp(-min(abs(distance_m) / _STEERING_LASTS_M, seconds / _STEERING_LASTS_S))
    error_kept = math.exp(-seconds / ERROR_LASTS_S)
    by_speed = ahead * (seconds / 2 if wheel else seconds)
    by_curve = 1j * ahead * steered_m * (distance_m / 2 + motion.forward_m)
    kalman.propagate(
        (1j * step, by_speed, by_curve, by_speed * raw_mps),
        (steered_m, 0.0 if motion.steered else -seconds),
        (0.0, raw_mps) if wheel else (1.0, 0.0),
        (curve_kept, error_kept),
    )
    x[NORTH] += step.real
    x[EAST] += step.imag
    x[HEADING] = (x[HEADING] + turn) % math.tau
    x[SPEED] = speed_mps
    x[CURVE] *= curve_kept if motion.steered else 0.0
    x[ERROR_NORTH] *= error_kept
    x[ERROR_EAST] *= error_kept
    motion.turn_rate = turn / seconds
    _add_noise(motion, seconds, distance_m, ahead, wheel[1] if wheel else None, error_kept)
    return step


def _add_noise(
    motion: Motion,
    seconds: float,
    distance_m: float,
    ahead: complex,
    wheel: float | None,
    kept: float,
) -> None:
    p, speed_mps = motion.kalman.p, distance_m / seconds
    north, east = ahead.real, ahead.imag
    if wheel is None:
        gained = _SPEED_WANDER * seconds
        along, shared = gained * seconds * seconds / 3, gained * seconds / 2
        p[NORTH][SPEED] = p[SPEED][NORTH] = p[NORTH][SPEED] + shared * north
        p[EAST][SPEED] = p[SPEED][EAST] = p[EAST][SPEED] + shared * east
        p[SPEED][SPEED] += gained
    else:
        along = wheel * seconds
        p[SPEED][SPEED] += wheel
    across = motion.swing_variance() * seconds
    if motion.oriented:
        astray_m = motion.astray_m + abs(distance_m) * min(p[HEADING][HEADING] / 2, 1)
    else:
        astray_m = motion.astray_m + math.sqrt(speed_mps**2 + abs(p[SPEED][SPEED])) * seconds
    anywhere, motion.astray_m = astray_m**2 - motion.astray_m**2, astray_m
    p[NORTH][NORTH] += along * north * north + across * east * east + anywhere
    p[EAST][EAST] += along * east * east + across * north * north + anywhere
    p[NORTH][EAST] = p[EAST][NORTH] = p[NORTH][EAST] + (along - across) * north * east
    widest = curve_sigma(speed_mps) ** 2
    steering = min(2 * widest * seconds / _STEERING_LASTS_S, widest)
    p[CURVE][CURVE] += max(min(steering, widest - p[CURVE][CURVE]), 0)
    if motion.steered:
        p[HEADING][HEADING] += steering * distance_m**2 / 3 * (abs(speed_mps) > _PARKED_MPS)
    else:
        scale = (GYRO_SCALE_SIGMA * motion.turn_rate) ** 2 * _TURN_LASTS_S
        p[HEADING][HEADING] += (GYRO_NOISE + scale) * seconds
    p[SCALE][SCALE] += _SCALE_WANDER * seconds * (p[SCALE][SCALE] < SCALE_SIGMA**2)
    p[BIAS][BIAS] += _BIAS_WANDER * seconds * (p[BIAS][BIAS] < BIAS_SIGMA**2)
    motion.let_error_wander(motion.wander_m**2 * (1 - kept * kept))
