import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.mesh.conflict import Snake
from escort_agent.mesh.lines import Line, Plane

places = st.builds(complex, st.integers(-100, 100), st.integers(-100, 100))


@given(st.lists(places, min_size=1, max_size=12), places, st.floats(0, 1), st.floats(0, 1))
def test_nearest_agrees_with_a_walk_along_the_line(corners, place, a, b):
    line = Line(corners)
    from_m, to_m = sorted([a * line.length_m, b * line.length_m])
    distance_m, arc_m = line.nearest(place, math.inf, from_m, to_m)
    walked_m = min(abs(line.at(from_m + (to_m - from_m) * n / 500) - place) for n in range(501))
    assert from_m <= arc_m <= to_m
    assert distance_m == pytest.approx(abs(line.at(arc_m) - place), abs=1e-6)
    assert distance_m <= walked_m + 1e-6


@given(places, places, places, places)
def test_meeting_agrees_with_the_closest_approach(a, a_velocity, b, b_velocity):
    a_velocity, b_velocity = a_velocity / 10, b_velocity / 10
    first, second = (
        Snake(Line([start, start + velocity * 15]), 0, 0, abs(velocity), 0)
        for start, velocity in ((a, a_velocity), (b, b_velocity))
    )
    closest_m = min(abs(a - b + (a_velocity - b_velocity) * n / 100) for n in range(1501))
    meets = first.meets(second, 10, 15)
    assert meets == second.meets(first, 10, 15)
    if closest_m > 10.1:
        assert not meets
    elif closest_m < 9.3 and (a_velocity or b_velocity):
        assert meets


def test_a_plane_spans_the_antimeridian():
    plane = Plane((0, 179.9999))
    points = [(0.0, 179.9999), (0.0, -179.9999)]
    a, b = map(plane.place, points)
    assert abs(b - a) == pytest.approx(22.26, abs=0.01)
    assert [plane.point(a), plane.point(b)] == points
