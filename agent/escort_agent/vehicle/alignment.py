"""Compares a signal on the bus with GNSS, when the two were logged on different clocks.

Times here are seconds as floats. A shift is what must be added to the bus's times.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from statistics import linear_regression, median, pstdev
from typing import NamedTuple

# Values are rounded to this many steps, so that sums of products fit in 64 bits.
_STEPS = 1023
# A speed must stray this far from a straight line in time. A clock or an odometer fits any ramp.
LEAST_VARIATION_MPS = 0.7


class Window(NamedTuple):
    """What GNSS measured, as means over about a second."""

    start_s: float
    end_s: float
    speed_mps: float
    yaw_rate_dps: float | None = None
    """Anticlockwise is positive."""
    yaw_span_s: float = 0.0
    """The yaw rate is a mean over this longer time, about the same middle."""

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.end_s) / 2


class Trace:
    """One signal over time, joined by straight lines. Times must rise."""

    def __init__(self, times_s: Sequence[float], values: Sequence[float]) -> None:
        self.times_s, self._values = times_s, values
        steps_s = [later - earlier for earlier, later in pairwise(times_s)]
        areas = (s * (a + b) / 2 for s, (a, b) in zip(steps_s, pairwise(values), strict=True))
        self._areas = [0.0, *accumulate(areas)]
        longest_s = max(0.5, 2.5 * median(steps_s)) if steps_s else 0.0
        self._gaps = [0, *accumulate(step_s > longest_s for step_s in steps_s)]

    def mean(self, start_s: float, end_s: float) -> float | None:
        """None unless the signal covers the whole of that time."""
        first, last = bisect_right(self.times_s, start_s) - 1, bisect_right(self.times_s, end_s)
        if first < 0 or last == len(self.times_s) or self._gaps[first] != self._gaps[last]:
            return None
        return (self._area(last - 1, end_s) - self._area(first, start_s)) / (end_s - start_s)

    def _area(self, index: int, at_s: float) -> float:
        value, into_s = self._values[index], at_s - self.times_s[index]
        slope = (self._values[index + 1] - value) / (self.times_s[index + 1] - self.times_s[index])
        return self._areas[index] + into_s * (value + slope * into_s / 2)


class Match(NamedTuple):
    shift_s: float
    correlation: float
    evidence: float
    """Grows with both the correlation and the time that it holds for."""


class SpeedMatcher:
    """Finds the shift, to a second, at which a signal rises and falls most like GNSS speed."""

    def __init__(self, windows: Sequence[Window], least_overlap_s: int) -> None:
        self._start_s = windows[0].middle_s
        speeds: list[float | None] = [None] * (round(windows[-1].middle_s - self._start_s) + 1)
        for window in windows:
            first, last = (math.ceil(t - self._start_s) for t in (window.start_s, window.end_s))
            for second in range(max(first, 0), min(last, len(speeds))):
                speeds[second] = window.speed_mps
        self._length, self._count = len(speeds), len(speeds) - speeds.count(None)
        self._least_overlap_s = least_overlap_s
        self._known, self._speeds, self._squares = _packed(speeds)

    def best(self, start_s: float, values: Sequence[float | None]) -> Match | None:
        """`values` are one second apart from `start_s`, on the bus's clock."""
        size = self._length + len(values) - 1
        count = sum(value is not None for value in values)
        least = max(self._least_overlap_s, min(self._count, count) // 4)
        if count < least:
            return None
        known, raws, squares = _packed(values[::-1])
        products = (
            self._known * known,
            self._speeds * known,
            self._known * raws,
            self._squares * known,
            self._known * squares,
            self._speeds * raws,
        )
        sums = (array("Q", product.to_bytes(8 * size, "little")) for product in products)
        best = None
        for index, (n, x, y, xx, yy, xy) in enumerate(zip(*sums, strict=True)):
            if n >= least and (covariance := n * xy - x * y) > 0:
                explained = covariance**2 / ((n * xx - x * x) * (n * yy - y * y))
                # Being up to half a second out leaves even a true fit about 0.5% unexplained.
                evidence = -n * math.log(1.005 - explained)
                if best is None or evidence > best.evidence:
                    shift_s = self._start_s + index - (len(values) - 1) - start_s
                    best = Match(shift_s, math.sqrt(explained), evidence)
        return best


def _packed(values: Sequence[float | None]) -> tuple[int, int, int]:
    """Which values are known, the values, and their squares, each as the digits of one integer.

    The digits of the product of two such integers are the sums of products at every shift.
    """
    low = min((value for value in values if value is not None), default=0)
    span = max((value for value in values if value is not None), default=0) - low or 1
    steps = [0 if value is None else round((value - low) / span * _STEPS) for value in values]

    def pack(digits: Iterable[int]) -> int:
        return int.from_bytes(array("Q", digits), "little")

    return pack(value is not None for value in values), pack(steps), pack(s * s for s in steps)


def refine_shift(misfit: Callable[[float], float], around_s: float, reach_s: float) -> float:
    """The shift with the least misfit, to about 10 ms. Of equals, the nearest wins."""
    step_s = reach_s / 4
    best_s = min((around_s + n * step_s for n in sorted(range(-4, 5), key=abs)), key=misfit)
    least = misfit(best_s)
    while (step_s := step_s / 2) > 0.008:
        for shift_s in (best_s - step_s, best_s + step_s):
            if (here := misfit(shift_s)) < least:
                best_s, least = shift_s, here
    return best_s


def speed_varies(windows: Sequence[Window]) -> bool:
    if len(windows) < 3:
        return False
    times_s = [window.start_s - windows[0].start_s for window in windows]
    speeds = [window.speed_mps for window in windows]
    slope, _ = linear_regression(times_s, speeds)
    rest = [speed - slope * at_s for at_s, speed in zip(times_s, speeds, strict=True)]
    return pstdev(rest) >= LEAST_VARIATION_MPS
