"""The track as SVG. It has a dot for each update and no lines, so a silence shows as a gap."""

import math
from collections.abc import Iterator

from escort_agent.model import geo
from escort_agent.recording.report.items import Fix
from escort_agent.recording.report.plots import TONES, tone_of

_MAX_DOTS = 2000  # Of each tone. More would overlap, and make the page larger.
_WIDTH, _HEIGHT, _MARGIN, _DOT = 1000, 420, 40, 3.5  # In pixels.
_LEAST_EXTENT_M = 20.0  # So that a standing receiver's noise does not look like a drive.
_LABEL_WIDTH, _LABEL_HEIGHT = 130, 60  # The room that a time needs, in pixels.


class Track:
    """Each tone is thinned by itself, so a few lost updates stay among many delivered ones."""

    def __init__(self) -> None:
        self._dots: list[list[Fix]] = [[] for _ in TONES]
        self._counts = [0 for _ in TONES]
        self._strides = [1 for _ in TONES]

    @property
    def is_thinned(self) -> bool:
        return max(self._strides) > 1

    def add(self, fix: Fix) -> None:
        tone = tone_of(fix.fate)
        if self._counts[tone] % self._strides[tone] == 0:
            self._dots[tone].append(fix)
        self._counts[tone] += 1
        if len(self._dots[tone]) > _MAX_DOTS:
            del self._dots[tone][1::2]
            self._strides[tone] *= 2

    def svg(self) -> str:
        fixes = [fix for dots in self._dots for fix in dots]
        if not fixes:
            return "<p>No update was made in this range, so there is no track.</p>"
        origin = fixes[0].update.pose.latitude, fixes[0].update.pose.longitude
        poses = (fix.update.pose for fix in fixes)
        norths, easts = zip(
            *(geo.displacement(*origin, p.latitude, p.longitude) for p in poses), strict=True
        )
        scale = min(
            (_WIDTH - 2 * _LABEL_WIDTH) / max(max(easts) - min(easts), _LEAST_EXTENT_M),
            (_HEIGHT - 2 * _MARGIN) / max(max(norths) - min(norths), _LEAST_EXTENT_M),
        )
        east, north = (max(easts) + min(easts)) / 2, (max(norths) + min(norths)) / 2
        dots = [
            (round(_WIDTH / 2 + (e - east) * scale), round(_HEIGHT / 2 - (n - north) * scale), fix)
            for n, e, fix in zip(norths, easts, fixes, strict=True)
        ]
        shapes = "".join([*_dots(dots, scale), *_labels(dots), _scale_bar(scale)])
        return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Track">{shapes}</svg>'


def _dots(dots: list[tuple[int, int, Fix]], pixels_per_m: float) -> Iterator[str]:
    for x, y, fix in dots:
        look = TONES[tone_of(fix.fate)] + " hollow" * (fix.sigma_m * pixels_per_m > _DOT)
        yield f'<circle class="{look}" cx="{x}" cy="{y}" r="{_DOT}"><title>{fix}</title></circle>'


def _labels(dots: list[tuple[int, int, Fix]]) -> Iterator[str]:
    """The times of the first dot, the last, and as many others as there is room for."""
    first, *others = sorted(dots, key=lambda dot: dot[2].measured)
    placed: list[tuple[int, int]] = []
    for x, y, fix in (first, *others[-1:], *others):
        if all(abs(x - a) > _LABEL_WIDTH or abs(y - b) > _LABEL_HEIGHT for a, b in placed):
            placed.append((x, y))
            yield f'<circle class="ring" cx="{x}" cy="{y}" r="6"/>'
            yield f'<text x="{x + 9}" y="{y - 8}">{fix.measured.clock[:8]}</text>'


def _scale_bar(pixels_per_m: float) -> str:
    length_m = 10 ** math.floor(math.log10(250 / pixels_per_m))
    bar = f'<path class="ring" d="M4 {_HEIGHT - 14}v6h{length_m * pixels_per_m:.0f}v-6"/>'
    return f'{bar}<text x="4" y="{_HEIGHT - 20}">{length_m:g} m. North is up.</text>'
