"""The true gap between two vehicles, from their outlines. It shares nothing with the advice."""

import itertools
import math
from collections.abc import Iterator

from escort_hil.encounters.cast import Actor

Box = tuple[complex, complex, complex, complex]

_CONVOY_BOX_M = 8.0  # A convoy bends along its lane as a chain of boxes this long.


def gap_m(a: Actor, a_front_m: float, b: Actor, b_front_m: float, at_most_m: float) -> float:
    """The distance between the outlines, 0 if they touch, and no more than `at_most_m`."""
    theirs = [(box, *_circle(box)) for box in _boxes(b, b_front_m)]
    for box in _boxes(a, a_front_m):
        centre, radius_m = _circle(box)
        for other, other_centre, other_radius_m in theirs:
            if abs(centre - other_centre) - radius_m - other_radius_m < at_most_m:
                at_most_m = min(at_most_m, _between(box, other))
    return at_most_m


def _boxes(actor: Actor, front_m: float) -> Iterator[Box]:
    length_m, width_m = actor.size_m
    count = math.ceil(length_m / _CONVOY_BOX_M) if actor.convoy else 1
    joints = [actor.lane.at(front_m - length_m * n / count) for n in range(count + 1)]
    for front, rear in itertools.pairwise(joints):
        left = 1j * (front - rear) / abs(front - rear) * width_m / 2
        yield front + left, rear + left, rear - left, front - left


def _circle(box: Box) -> tuple[complex, float]:
    return (box[0] + box[2]) / 2, abs(box[0] - box[2]) / 2


def _between(a: Box, b: Box) -> float:
    # Each box's corners in the frame of the other, which runs from 0 to its far corner.
    views = [_seen_from(a, b), _seen_from(b, a)]
    apart = any(
        max(p.real for p in corners) < 0
        or min(p.real for p in corners) > size.real
        or max(p.imag for p in corners) < 0
        or min(p.imag for p in corners) > size.imag
        for size, corners in views
    )
    if not apart:
        return 0.0
    return min(
        math.hypot(max(-p.real, p.real - size.real, 0), max(-p.imag, p.imag - size.imag, 0))
        for size, corners in views
        for p in corners
    )


def _seen_from(box: Box, other: Box) -> tuple[complex, list[complex]]:
    origin = box[2]
    forward = (box[3] - origin) / abs(box[3] - origin)
    return (box[0] - origin) / forward, [(corner - origin) / forward for corner in other]
