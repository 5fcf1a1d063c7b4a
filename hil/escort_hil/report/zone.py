"""The trucks' avoidance zone: pictures of it, and what its growth costs."""

import cmath
from collections.abc import Iterable

from escort_agent.model.words import counted
from escort_hil.judge.containment import Containment, Picture, Silence
from escort_hil.models.zone import Band, Shape
from escort_hil.report.plots import Plot, Point, to_scale
from escort_hil.scenario import Vehicle

_ARC_STEPS = 24  # Enough for an arc to look round at the size of a plot.


def _points(places: Iterable[complex]) -> list[Point]:
    return [(place.real, place.imag) for place in places]


def _outline(shape: Shape) -> list[complex]:
    """Without its padding."""
    if isinstance(shape, Band):
        return shape.line
    turns = (shape.half_angle * n / _ARC_STEPS for n in range(-_ARC_STEPS, _ARC_STEPS + 1))
    arc = [shape.centre + shape.towards * cmath.rect(shape.radius_m, turn) for turn in turns]
    return [shape.centre, *arc, shape.centre]


def pictures(containment: Containment) -> list[str]:
    """All to one scale, so that they can be compared."""
    shown = {
        caption: [*picture.convoy, *_corners(picture)]
        for caption, picture in containment.pictures.items()
    }
    centred = [
        place - complex(*map(_middle, zip(*_points(places), strict=True)))
        for places in shown.values()
        for place in places
    ]
    figures = []
    for caption, picture in containment.pictures.items():
        middle = complex(*map(_middle, zip(*_points(shown[caption]), strict=True)))
        title = f"{caption}, at {picture.at:.1f} s, m"
        plot = to_scale(title, _points(middle + place for place in centred))
        plot.area(
            [(_points(_outline(s)), s.pad_m, not isinstance(s, Band)) for s in picture.zone], "zone"
        )
        plot.line(filter(plot.shows, _points(picture.road)), "truth")
        for number, point in reversed([*enumerate(_points(picture.convoy))]):
            plot.dot(point, "escorted" if number else "sent")
        figures.append(str(plot))
    return figures


def _middle(values: tuple[float, ...]) -> float:
    return (min(values) + max(values)) / 2


def _corners(picture: Picture) -> list[complex]:
    return [
        place + way * shape.pad_m
        for shape in picture.zone
        for place in _outline(shape)
        for way in (1 + 1j, -1 - 1j)
    ]


def growth(containment: Containment, vehicle: Vehicle, seconds: float) -> str:
    """Empty if no truck held a zone."""
    if not containment.reach:
        return ""
    top_m = 1.15 * max(1, *(metres for _, metres in containment.reach))
    plot = Plot("Zone ahead of the last position, m", (0, seconds), (-0.1 * top_m, top_m))
    plot.shade(vehicle.faults)
    plot.line(containment.reach, "arrival")
    for times, style in ((containment.green, "green"), (containment.breaches, "bad")):
        for span in _spans(times, containment.period_s):
            plot.box(span, (-0.09 * top_m, -0.02 * top_m), style)
    return str(plot)


def _spans(times: list[float], period_s: float) -> list[tuple[float, float]]:
    spans: list[tuple[float, float]] = []
    for at in times:
        joins = spans and at - spans[-1][1] < period_s / 2
        spans.append((spans.pop()[0] if joins else at, at + period_s))
    return spans


def cost(silences: list[Silence]) -> str:
    if not silences:
        return "No silence made a zone grow."
    count = counted(len(silences), "silence")
    return (
        f"Cost to production: {count}, {sum(s.end - s.start for s in silences):.1f} s in all. "
        f"A zone grew to {max(s.reach_m for s in silences):,.0f} m ahead of the last position, "
        f"and the growth closed {sum(s.extra_m_s for s in silences):,.0f} metre-seconds more "
        "than steady updates would have."
    )
