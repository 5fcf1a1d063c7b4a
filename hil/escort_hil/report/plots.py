"""Small SVG plots. Their colours come from the page's style sheet."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import TypeAlias

from escort_agent.model.geo import displacement
from escort_hil.judge.accuracy import QUANTITIES
from escort_hil.judge.expectations import TOLERANCE_S
from escort_hil.judge.verdict import Verdict
from escort_hil.models.faults import Fault
from escort_hil.report.text import intervals
from escort_hil.scenario import Vehicle

Point: TypeAlias = tuple[float, float]
Range: TypeAlias = tuple[float, float]

_WIDTH, _HEIGHT = 360, 150  # In pixels, as are the margins.
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 10, 8, 20
_LONGEST_INTERVAL_SHOWN_S = 1.5  # A longer axis would hide the tolerance of 0.1 s.


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round values: multiples of 1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(n * power for n in (1, 2, 5, 10) if (high - low) / (n * power) <= most)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Plot:
    def __init__(self, title: str, xs: Range, ys: Range, *, y_axis: bool = True) -> None:
        self._title, self._xs, self._ys = title, xs, ys
        self._parts: list[str] = []
        for x in _ticks(*xs, 8):
            self.line([(x, ys[0]), (x, ys[1])], "grid")
            self._text(self._place((x, 0))[0], _HEIGHT - 5, f"{x:.6g}", "middle")
        for y in _ticks(*ys, 5) if y_axis else ():
            self.line([(xs[0], y), (xs[1], y)], "grid")
            self.name_row(y, f"{y:.6g}")

    def _place(self, point: Point) -> Point:
        """What is out of range goes on the edge."""
        across, up = (
            max(0, min(1, (value - low) / (high - low)))
            for value, (low, high) in zip(point, (self._xs, self._ys), strict=True)
        )
        x = _LEFT + across * (_WIDTH - _LEFT - _RIGHT)
        return round(x, 1), round(_TOP + (1 - up) * (_HEIGHT - _TOP - _BOTTOM), 1)

    def _path(self, points: Iterable[Point]) -> str:
        return " ".join("{},{}".format(*self._place(point)) for point in points)

    def _text(self, x: float, y: float, text: str, anchor: str) -> None:
        self._parts.append(f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>')

    def line(self, points: Iterable[Point], style: str) -> None:
        self._parts.append(f'<polyline class="{style}" points="{self._path(points)}"/>')

    def box(self, xs: Range, ys: Range, style: str) -> None:
        corners = (xs[0], ys[0]), (xs[1], ys[0]), (xs[1], ys[1]), (xs[0], ys[1])
        self._parts.append(f'<polygon class="{style}" points="{self._path(corners)}"/>')

    def area(self, parts: Iterable[tuple[Sequence[Point], float, bool]], style: str) -> None:
        """One even shade over outlines, each with its padding and whether it is filled."""
        scale = (_WIDTH - _LEFT - _RIGHT) / (self._xs[1] - self._xs[0])
        shapes = (
            f'<{"polygon" if filled else "polyline"} points="{self._path(points)}" '
            f'stroke-width="{max(1, 2 * pad * scale):.1f}"/>'
            for points, pad, filled in parts
        )
        self._parts.append(f'<g class="{style}">{"".join(shapes)}</g>')

    def shows(self, point: Point) -> bool:
        return self._xs[0] <= point[0] <= self._xs[1] and self._ys[0] <= point[1] <= self._ys[1]

    def dot(self, point: Point, style: str = "sent") -> None:
        x, y = self._place(point)
        self._parts.append(f'<circle class="{style}" cx="{x}" cy="{y}" r="2.4"/>')

    def label(self, point: Point, text: str) -> None:
        x, y = self._place(point)
        shift, anchor = (5, "start") if x < 0.7 * _WIDTH else (-5, "end")
        self._text(x + shift, y + 3, text, anchor)

    def name_row(self, y: float, text: str) -> None:
        self._text(_LEFT - 4, self._place((0, y))[1] + 3, text, "end")

    def shade(self, faults: Sequence[Fault]) -> None:
        for fault in faults:
            self.box((fault.at, fault.until), self._ys, "fault")

    def __str__(self) -> str:
        title = escape(self._title)
        svg = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}">'
        return f"<figure><figcaption>{title}</figcaption>{svg}{''.join(self._parts)}</svg></figure>"


def track(verdict: Verdict, true_track: Sequence[Point]) -> str:
    def east_north(place: Point) -> Point:
        north_m, east_m = displacement(*true_track[0], *place)
        return east_m, north_m

    truth = [*map(east_north, true_track)]
    poses = (update.payload.pose for update in verdict.updates)
    sent = [east_north((pose.latitude, pose.longitude)) for pose in poses]
    plot = to_scale("Track, m east and north", [*truth, *sent])
    plot.line(truth, "truth")
    for point in sent:
        plot.dot(point)
    return str(plot)


def to_scale(title: str, points: Sequence[Point]) -> Plot:
    """An empty map that has room for these points."""
    easts, norths = zip(*points, strict=True)
    shape = (_WIDTH - _LEFT - _RIGHT) / (_HEIGHT - _TOP - _BOTTOM)
    half_m = 0.55 * max(max(norths) - min(norths), (max(easts) - min(easts)) / shape, 2)
    east_m, north_m = (min(easts) + max(easts)) / 2, (min(norths) + max(norths)) / 2
    xs = east_m - half_m * shape, east_m + half_m * shape
    return Plot(title, xs, (north_m - half_m, north_m + half_m))


def errors(verdict: Verdict, name: str, vehicle: Vehicle, seconds: float) -> str:
    """Empty where the truth is not known."""
    pairs = zip(verdict.updates, verdict.errors, strict=True)
    series = [(update.measured, known[name]) for update, known in pairs if name in known]
    if not series:
        return ""
    most = 1.1 * max(max(abs(error.size), 2 * (error.sigma or 0), 0.001) for _, error in series)
    plot = Plot(f"{name.title()} error, {QUANTITIES[name].unit}", (0, seconds), (-most, most))
    plot.shade(vehicle.faults)
    for at, error in series:
        for half in (error.sigma, 2 * error.sigma) if error.sigma else ():
            plot.box((at - 0.5, at + 0.5), (-half, half), "sigma")
    for at, error in series:
        plot.dot((at, error.size), "bad" if error.is_excessive(QUANTITIES[name]) else "sent")
    return str(plot)


def cadence(verdict: Verdict, vehicle: Vehicle, seconds: float) -> str:
    plot = Plot("Interval between updates, s", (0, seconds), (0.5, _LONGEST_INTERVAL_SHOWN_S))
    plot.shade(vehicle.faults)
    plot.box((0, seconds), (1 - TOLERANCE_S, 1 + TOLERANCE_S), "sigma")
    for at, interval_s in intervals(verdict):
        plot.dot((at, interval_s), "sent" if abs(interval_s - 1) <= TOLERANCE_S else "gap")
        if interval_s > _LONGEST_INTERVAL_SHOWN_S:
            plot.label((at, _LONGEST_INTERVAL_SHOWN_S - 0.03), f"{interval_s:.1f} s")
    return str(plot)


def timeline(verdict: Verdict, vehicle: Vehicle, seconds: float) -> str:
    rows = max(len(vehicle.faults) + len(vehicle.steps), 3) + 2
    plot = Plot("Faults, steps and arrivals", (0, seconds), (rows, 0), y_axis=False)
    arrivals = {
        "FMS": [update.arrived for update in verdict.updates],
        "radio": [cam.arrived for cam in verdict.heard],
    }
    for row, (name, times) in enumerate(arrivals.items()):
        plot.name_row(row + 0.5, name)
        for at in times:
            plot.line([(at, row + 0.2), (at, row + 0.8)], "arrival")
    for row, fault in enumerate(vehicle.faults, 2):
        plot.box((fault.at, fault.until), (row + 0.1, row + 0.9), "fault strong")
        plot.label((fault.at, row + 0.5), fault.kind)
    for row, step in enumerate(vehicle.steps, 2 + len(vehicle.faults)):
        plot.dot((step.at, row + 0.5), "gap")
        plot.label((step.at, row + 0.5), getattr(step, "command", str(step.__struct_config__.tag)))
    return str(plot)
