import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.mesh.lines import Line, Plane
from escort_agent.mesh.shapes import beside, overlap, thinned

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


@given(st.lists(places, min_size=1, max_size=4), st.lists(places, min_size=1, max_size=4))
def test_overlap_agrees_with_a_walk_along_the_path(corners, others):
    path, other = Line(corners), Line(others)
    span = overlap(path.places, other.places, 20)
    for arc_m in (path.length_m * n / 60 for n in range(61)):
        if other.nearest(path.at(arc_m), 19.99):
            assert span[0] - 1e-6 <= arc_m <= span[1] + 1e-6
    assert all(other.nearest(path.at(arc_m), 20.01) for arc_m in span or ())


def test_thinning_keeps_the_corners_and_prefers_the_near_ones():
    corners = [0, 20, 20 + 20j, 200 + 20j, 200 + 40j, 220 + 40j]
    line = Line(corners)
    dense = [line.at(arc_m) for arc_m in range(0, 261, 2)]
    assert thinned(dense, 12) == corners
    assert thinned(dense, 4) == [*corners[:3], corners[-1]]


def test_a_lane_stays_on_its_side_around_a_corner():
    assert beside([0, 50, 50 + 50j], 4) == [4j, 46 + 4j, 46 + 50j]


def test_a_plane_spans_the_antimeridian():
    plane = Plane((0, 179.9999))
    points = [(0.0, 179.9999), (0.0, -179.9999)]
    a, b = map(plane.place, points)
    assert abs(b - a) == pytest.approx(22.26, abs=0.01)
    assert [plane.point(a), plane.point(b)] == points
