"""The one filter: what it knows of the vehicle's motion, and how that is corrected."""

import math

from msgspec import Struct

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
    Kalman,
)
from escort_agent.fusion.sources import GATE

# What drivers do, as sigmas: four of them reach full lock, a skid or an emergency stop.
_CURVE_SIGMA_PER_M = 0.1
_CORNERING_SIGMA_MPS2 = 2.0
_UNKNOWN_SPEED_SIGMA_MPS = 15.0  # two of these are beyond any speed in a mine
_AXLE_SIGMA_M = 0.7  # from the reported point to the rear axle, which alone does not swing
# Of tyres that grip; more would weaken every test across the road.
_SIDESLIP_RAD = math.radians(0.3)
# A judgement of how far tyres slip sideways for each m/s² in a bend. Gravel may double it.
_CORNERING_SLIP_RAD = math.radians(0.5)
_USUAL_SCALE_SIGMA = 0.015  # wear and pressure; multipath would pass for any more
SCALE_SIGMA = 0.035  # a change of tyre size is within four of these
BIAS_SIGMA = math.radians(0.6)  # a stability-control sensor, uncalibrated
LOST_HEADING_RAD = math.radians(35)
"""Past this sigma, forward could be taken for reverse."""


def wrapped(angle_rad: float) -> float:
    return (angle_rad + math.pi) % math.tau - math.pi


def curve_sigma(speed_mps: float) -> float:
    return min(_CURVE_SIGMA_PER_M, _CORNERING_SIGMA_MPS2 / max(speed_mps * speed_mps, 1))


class Motion(Struct):
    """The position is the antenna's, in metres from the last fix."""

    kalman: Kalman
    forward_m: float
    right_m: float
    axle_sigma_m: float
    """How far `forward_m` may be from the antenna's true distance ahead of the rear axle."""
    oriented: bool = False
    """The line along which the vehicle points is known, though perhaps not which end is which."""
    way: int = 1
    """1 going forward and -1 in reverse. The wheels do not say."""
    turn_rate: float = 0.0
    """Clockwise, in radians a second."""
    steered: bool = True
    """The curvature is estimated, because no proven yaw rate gives it."""
    wander_m: float = 0.0
    astray_m: float = 0.0
    """Since the last fix, what a heading error too large for a linear model may have cost."""

    @classmethod
    def start(cls, forward_m: float, right_m: float) -> "Motion":
        # An antenna behind the reported point is seldom behind the axle. If it is, it swings out
        # of a turn before it follows it, so its course cannot say which of the two is happening.
        axle_sigma_m = _AXLE_SIGMA_M * max(1, -forward_m)
        motion = cls(Kalman.start(), max(forward_m, 0.0), right_m, axle_sigma_m)
        motion.kalman.reset(SCALE, 1.0, _USUAL_SCALE_SIGMA**2)
        motion.kalman.reset(BIAS, 0.0, BIAS_SIGMA**2)
        motion.lose_speed()
        motion.lose_heading()
        return motion

    @property
    def speed_mps(self) -> float:
        return self.kalman.x[SPEED]

    @property
    def heading_rad(self) -> float:
        return self.kalman.x[HEADING]

    @property
    def scale(self) -> float:
        return self.kalman.x[SCALE]

    @property
    def course_variance(self) -> float:
        """Of the angle between the heading and the antenna's course, in the present turn."""
        speed_mps = abs(self.kalman.x[SPEED])
        turn_rate = max(abs(self.turn_rate), abs(self.kalman.x[CURVE]) * speed_mps)
        slip_rad = _CORNERING_SLIP_RAD * speed_mps * turn_rate
        return (self.axle_sigma_m * turn_rate / max(speed_mps, 1)) ** 2 + slip_rad**2

    def swing_variance(self) -> float:
        """Of the antenna's sideways speed, which the heading and the lever arm do not explain."""
        return (self.axle_sigma_m * self.turn_rate) ** 2 + (_SIDESLIP_RAD * self.speed_mps) ** 2

    def move_origin(self, step: complex, wander_m: float, continues: bool) -> None:
        """A new fix has come, `step` from the last."""
        kalman = self.kalman
        kalman.x[NORTH] -= step.real
        kalman.x[EAST] -= step.imag
        for error in (ERROR_NORTH, ERROR_EAST):
            if continues:
                kalman.p[error][error] += abs(wander_m**2 - self.wander_m**2)
            else:
                kalman.reset(error, 0.0, wander_m**2)
        self.wander_m = wander_m

    def let_error_wander(self, variance: float) -> None:
        self.kalman.p[ERROR_NORTH][ERROR_NORTH] += variance
        self.kalman.p[ERROR_EAST][ERROR_EAST] += variance

    def let_position_wander(self, variance: float) -> None:
        self.kalman.p[NORTH][NORTH] += variance
        self.kalman.p[EAST][EAST] += variance

    def position_innovation(self, noise: float) -> tuple[complex, float]:
        """How far the fix is from where it was expected, and the variance in that direction."""
        kalman, x, p = self.kalman, self.kalman.x, self.kalman.p
        miss = -complex(x[NORTH] + x[ERROR_NORTH], x[EAST] + x[ERROR_EAST])
        north = kalman.variance(NORTH, ERROR_NORTH, 1) + noise
        east = kalman.variance(EAST, ERROR_EAST, 1) + noise
        both = p[NORTH][EAST] + p[NORTH][ERROR_EAST] + p[ERROR_NORTH][EAST]
        both += p[ERROR_NORTH][ERROR_EAST]
        weighed = east * miss.real**2 - 2 * both * miss.real * miss.imag + north * miss.imag**2
        determinant = north * east - both * both
        if weighed <= 0 or determinant <= 0:
            return miss, max(north, east)
        return miss, abs(miss) ** 2 * determinant / weighed

    def fuse_position(self, noise: float) -> None:
        kalman, self.astray_m = self.kalman, 0.0
        for axis, error in ((NORTH, ERROR_NORTH), (EAST, ERROR_EAST)):
            kalman.fuse(axis, -kalman.x[axis] - kalman.x[error], noise, error, 1)

    def place(self, noise: float) -> None:
        """Go to the fix, and learn nothing else from it."""
        self.astray_m = 0.0
        self.kalman.reset_sum(NORTH, ERROR_NORTH, 0.0, noise)
        self.kalman.reset_sum(EAST, ERROR_EAST, 0.0, noise)

    def orient(self, heading_rad: float, variance: float) -> None:
        self.oriented = True
        self.kalman.reset(HEADING, heading_rad % math.tau, variance)
        self.kalman.reset(CURVE, 0.0, curve_sigma(self.speed_mps) ** 2)

    def hold_heading(self) -> None:
        """Keep the next measurement from changing the heading."""
        kalman, shared = self.kalman, self.kalman.p[HEADING][CURVE]
        for state in (HEADING, CURVE):
            kalman.reset(state, kalman.x[state], kalman.p[state][state])
        kalman.p[HEADING][CURVE] = kalman.p[CURVE][HEADING] = shared

    def doubt_velocity(self, miss_mps: float) -> None:
        """The velocity that the filter has followed is wrong by about this much."""
        self.kalman.reset(SPEED, self.speed_mps, self.kalman.p[SPEED][SPEED] + miss_mps**2)
        if self.oriented:
            self.orient(self.heading_rad, math.atan2(miss_mps, abs(self.speed_mps)) ** 2)

    def steer_blind(self, distance_m: float) -> None:
        """The vehicle may have gone this much further than the filter has it."""
        sigma_rad = self.kalman.sigma(HEADING) + _CURVE_SIGMA_PER_M * distance_m / 2
        self.kalman.p[HEADING][HEADING] = min(sigma_rad, math.pi) ** 2

    def straighten(self) -> None:
        """Nothing shows whether a bend goes on, so it becomes part of the uncertainty."""
        self.kalman.p[CURVE][CURVE] += self.kalman.x[CURVE] ** 2
        self.kalman.x[CURVE] = 0.0

    def change_way(self) -> None:
        """The vehicle points as was thought, but moves the other way."""
        self.way = -self.way
        self.kalman.negate(SPEED)

    def turn_round(self) -> None:
        """The vehicle moves as was thought, but points the other way."""
        self.change_way()
        self.kalman.negate(CURVE)
        self.kalman.x[HEADING] = (self.heading_rad + math.pi) % math.tau

    def lose_heading(self) -> None:
        self.orient(self.heading_rad, math.pi**2)
        self.oriented = False

    def lose_speed(self) -> None:
        self.kalman.reset(SPEED, 0.0, _UNKNOWN_SPEED_SIGMA_MPS**2)

    def lose_scale(self) -> None:
        self.kalman.reset(SCALE, 1.0, SCALE_SIGMA**2)

    def reopen_odd_scale(self) -> None:
        """A scale that no tyre explains may be slip, which ends without warning."""
        if abs(self.scale - 1) > GATE * SCALE_SIGMA:
            self.kalman.p[SCALE][SCALE] = max(self.kalman.p[SCALE][SCALE], SCALE_SIGMA**2)

    def lose_track(self, sigma_m: float) -> None:
        """The vehicle has gone about this far, in any direction."""
        self.lose_speed()
        self.lose_heading()
        for axis in (NORTH, EAST):
            self.kalman.reset(axis, self.kalman.x[axis], self.kalman.p[axis][axis] + sigma_m**2)
