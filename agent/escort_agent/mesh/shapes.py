"""Operations on polylines of complex places: thinning, shifting sideways, and overlap."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

Span: TypeAlias = tuple[float, float]
"""From one distance along a line to another."""

# Well inside the passing clearance, and above the noise of an RTK position.
_TOLERANCE_M = 0.2
# When points are scarce, an error this far along the line counts half as much as one at its start.
_FADE_M = 50.0
# The sine of about 6 degrees. A path that closes on something more slowly runs alongside it.
_ALONGSIDE = 0.1


def unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 0j


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def thinned(places: Sequence[complex], most: int) -> list[complex]:
    """Up to `most` of the places, both ends among them, that keep the line's shape."""

    def worst(first: int, last: int) -> tuple[float, int, int, int]:
        a, b, found = places[first], places[last], (0.0, first, first, last)
        for index in range(first + 1, last):
            place = places[index]
            error_m = abs(place - _nearest(place, a, b))
            weight = error_m / (_FADE_M + abs(place - places[0]))
            if error_m > _TOLERANCE_M and weight > found[0]:
                found = weight, first, index, last
        return found

    pieces = [worst(0, len(places) - 1)]
    while len(pieces) + 1 < most and (piece := max(pieces))[0]:
        _, first, index, last = piece
        pieces.remove(piece)
        pieces += worst(first, index), worst(index, last)
    return [places[0], *(places[last] for last in sorted(piece[3] for piece in pieces))]


def beside(places: Sequence[complex], left_m: float) -> list[complex]:
    """The parallel line this far to the left, as a lane runs beside a road's centre line."""
    ways = [unit(b - a) for a, b in itertools.pairwise(places)]
    shifted = []
    for place, before, after in zip(places, [ways[0], *ways], [*ways, ways[-1]], strict=True):
        # A mitre joint, cut short at corners sharper than a right angle.
        shifted.append(place + 1j * left_m * (before + after) / max(1, 1 + dot(before, after)))
    return shifted


def overlap(
    path: Sequence[complex], other: Sequence[complex], gap_m: float, closing: bool = False
) -> Span | None:
    """Where a path first and last comes within a gap of another line.

    With `closing`, a stretch that begins within the gap counts only if it leads nearer.
    """
    first_m, last_m, arc_m = math.inf, -math.inf, 0.0
    pieces = list(itertools.pairwise(other)) or [(other[0], other[0])]
    for start, end in list(itertools.pairwise(path)) or [(path[0], path[0])]:
        length_m, way = abs(end - start), unit(end - start) or 1
        for a, b in pieces:
            span = _through(start, way, a, b, gap_m)
            if not span or span[0] > length_m or span[1] < 0:
                continue
            if closing and span[0] < 0:
                away = start - _nearest(start, a, b)
                if dot(away, way) > -_ALONGSIDE * abs(away):
                    continue
            first_m = min(first_m, arc_m + max(span[0], 0))
            last_m = max(last_m, arc_m + min(span[1], length_m))
        arc_m += length_m
    return (first_m, last_m) if first_m <= last_m else None


def _nearest(place: complex, a: complex, b: complex) -> complex:
    share = ((place - a) / (b - a)).real if a != b else 0
    return a if share <= 0 else b if share >= 1 else a + (b - a) * share


def _through(start: complex, way: complex, a: complex, b: complex, gap_m: float) -> Span | None:
    """Where an endless straight line runs within a gap of the segment from a to b."""
    # From here on the line is the real axis. The shape is convex, so it is entered and left
    # once: through the disc around either end, or through one of the two straight sides.
    a, b = (a - start) / way, (b - start) / way
    if min(a.imag, b.imag) >= gap_m or max(a.imag, b.imag) <= -gap_m:
        return None
    crossings = []
    for end in a, b:
        if abs(end.imag) < gap_m:
            half_m = math.sqrt(gap_m * gap_m - end.imag * end.imag)
            crossings += [end.real - half_m, end.real + half_m]
    if a.imag != b.imag:
        across = 1j * unit(b - a) * gap_m
        for side in a + across, a - across:
            if 0 <= (share := side.imag / (a.imag - b.imag)) <= 1:
                crossings.append(side.real + (b.real - a.real) * share)
    return (min(crossings), max(crossings)) if crossings else None
