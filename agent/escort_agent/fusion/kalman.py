"""The Kalman filter's algebra, written out for its nine states because that is twice as fast."""

import math

from msgspec import Struct

# The antenna's position in metres; where the vehicle points, in radians; its speed, negative in
# reverse; its path's curvature, per metre; true speed over wheel speed; the yaw rate's bias,
# clockwise; and the receiver's slowly varying error.
NORTH, EAST, HEADING, SPEED, CURVE, SCALE, BIAS, ERROR_NORTH, ERROR_EAST = range(9)
_LEAST_VARIANCE = 1e-14  # rounding can leave a variance at or below zero


class Kalman(Struct):
    x: list[float]
    p: list[list[float]]

    @classmethod
    def start(cls) -> "Kalman":
        return cls([0.0] * 9, [[0.0] * 9 for _ in range(9)])

    def sigma(self, i: int) -> float:
        return math.sqrt(max(self.p[i][i], _LEAST_VARIANCE))

    def variance(self, i: int, j: int, weight: float) -> float:
        """Of x[i] + weight * x[j]."""
        p = self.p
        return max(p[i][i] + weight * (2 * p[i][j] + weight * p[j][j]), _LEAST_VARIANCE)

    def reset(self, i: int, value: float, variance: float) -> None:
        """Forget one state, and all that ties it to the others."""
        for row in self.p:
            row[i] = 0.0
        self.p[i] = [0.0] * 9
        self.x[i], self.p[i][i] = value, variance

    def reset_sum(self, i: int, j: int, value: float, variance: float) -> None:
        """Forget x[i], and take it from a measurement of x[i] + x[j]."""
        for row in self.p:
            row[i] = -row[j]
        self.p[i] = [-each for each in self.p[j]]
        self.x[i], self.p[i][i] = value - self.x[j], self.p[j][j] + variance

    def negate(self, i: int) -> None:
        for row in self.p:
            row[i] = -row[i]
        self.x[i], self.p[i] = -self.x[i], [-each for each in self.p[i]]

    def fuse(self, i: int, innovation: float, noise: float, j: int = 0, weight: float = 0) -> None:
        """Take in a measurement of x[i] + weight * x[j], whose own variance is `noise`."""
        root = math.sqrt(self.variance(i, j, weight) + noise)
        gains = [(row[i] + weight * row[j]) / root for row in self.p]
        g0, g1, g2, g3, g4, g5, g6, g7, g8 = gains
        surprise = innovation / root
        self.x = [value + gain * surprise for value, gain in zip(self.x, gains, strict=True)]
        self.p = [
            [a - k * g0, b - k * g1, c - k * g2, d - k * g3, e - k * g4,
             f - k * g5, g - k * g6, h - k * g7, m - k * g8]
            for (a, b, c, d, e, f, g, h, m), k in zip(self.p, gains, strict=True)
        ]  # fmt: skip

    def propagate(
        self,
        position: tuple[complex, complex, complex, complex],
        heading: tuple[float, float],
        speed: tuple[float, float],
        kept: tuple[float, float],
    ) -> None:
        """P becomes F P F', for the entries of F that differ from the identity's.

        They are how the position depends on heading, speed, curvature and scale; the heading on
        curvature and bias; the speed on itself and scale; and the shares that are kept of the
        curvature and of the receiver's error.
        """
        by_h, by_v, by_c, by_s = position
        nh, nv, nc, ns = by_h.real, by_v.real, by_c.real, by_s.real
        eh, ev, ec, es = by_h.imag, by_v.imag, by_c.imag, by_s.imag
        (hc, hb), (vv, vs), (cc, rr) = heading, speed, kept
        p = self.p
        for _ in range(2):
            p = [
                [n + nh * h + nv * v + nc * c + ns * s, e + eh * h + ev * v + ec * c + es * s,
                 h + hc * c + hb * b, vv * v + vs * s, cc * c, s, b, rr * rn, rr * re]
                for n, e, h, v, c, s, b, rn, re in zip(*p, strict=True)
            ]  # fmt: skip
        # Rounding makes these differ from their mirror images, and nothing else would damp that.
        p[EAST][NORTH], p[HEADING][NORTH], p[HEADING][EAST] = p[NORTH][EAST], p[0][2], p[1][2]
        p[SPEED][NORTH], p[SPEED][EAST], p[SPEED][HEADING] = p[0][3], p[1][3], p[2][3]
        self.p = p
