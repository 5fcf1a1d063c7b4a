"""The site map: reading it, and which ground a position is on."""

import json
import math

import pytest

from escort_agent.adapters.site_file import MAX_POINTS, read_site
from escort_agent.model.errors import BadValue
from escort_agent.model.geo import moved
from support.live import live_bench
from support.monitor import HERE


def line(*points, origin=HERE):
    return [[*moved(*origin, north, east)[::-1], 535.0] for east, north in points]


def square(half_m, origin=HERE):
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    return line(*[(x * half_m, y * half_m) for x, y in corners], origin=origin)


def feature(type_, coordinates, **properties):
    geometry = {"type": type_, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


@pytest.fixture
def write(tmp_path):
    def to_file(*features, encoding="utf-8"):
        path = tmp_path / "site.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding)
        return path

    return to_file


def grounds(path, *points, origin=HERE):
    site = read_site(path).map
    return [site.ground_at(*moved(*origin, north, east)) for east, north in points]


def test_a_road_reaches_half_its_width_from_its_line(write):
    road = feature("LineString", line((0, 0), (0, 0), (100, 0), (100, 100)), width_m="20")
    inside, outside = [(50, 9.9), (50, -9.9), (-9.9, 0), (109.9, 50)], [(50, 10.1), (-10.1, 0)]
    assert grounds(write(road), *inside, *outside) == ["road"] * 4 + [None] * 2
    plain = feature("MultiLineString", [line((0, 0), (100, 0))])
    assert grounds(write(plain, encoding="utf-16"), (50, 14.9), (50, 15.1)) == ["road", None]


def test_an_open_area_has_holes_and_wins_over_a_road(write):
    road = feature("LineString", line((-200, 0), (200, 0)))
    area = feature("MultiPolygon", [[square(100), square(40)]], Kind="Open area")
    label = feature("Point", line((0, 0))[0], kind="dump")
    points = (99, 0), (101, 0), (0, 0), (0, 39), (0, 41), (-101, 50)
    expected = ["open_area", "road", "road", None, "open_area", None]
    assert grounds(write(road, area, label), *points) == expected
    assert grounds(write(area, road), *points) == expected


def test_a_ring_of_many_points_has_no_gaps(write):
    def circle(radius_m, count):
        turns = [2 * math.pi * step / count for step in range(count)]
        return [(radius_m * math.cos(turn), radius_m * math.sin(turn)) for turn in turns]

    path = write(feature("Polygon", [line(*circle(500, 200))], kind="road"))
    assert set(grounds(path, *circle(499, 997))) == {"road"}
    assert set(grounds(path, *circle(501, 997))) == {None}


def test_a_long_road_is_found_all_along_it_in_both_directions(write):
    path = write(feature("LineString", line((0, -250), (0, 250)), width_m=20))
    norths = [*range(-295, 300, 10), *range(295, -300, -10)]
    expected = ["road" if abs(north) < 260 else None for north in norths]
    assert grounds(path, *[(0, north) for north in norths]) == expected


def test_a_site_may_straddle_the_180th_meridian(write):
    origin = -16.8, 180.0
    path = write(feature("Polygon", [square(100, origin)]))
    found = grounds(path, (-50, 0), (50, 0), (150, 0), origin=origin)
    assert found == ["open_area", "open_area", None]


@pytest.mark.parametrize(
    ("bad", "says"),
    [
        (feature("Polygon", [square(9)], kind="pit"), "feature 1: its kind is 'pit'"),
        (feature("LineString", square(9), kind="open_area"), "cannot be a line"),
        (feature("LineString", square(9), width_m="12,5"), "its width_m is '12,5'"),
        (feature("LineString", square(9), width_m=0), "from 1 to 200"),
        (feature("LineString", [[779000, 7414000], [779100, 7414000]]), "Save it as WGS84"),
        (feature("LineString", [HERE, HERE]), "not .longitude, latitude."),
        (feature("LineString", [[10, 10], [12, 10]]), "more than 100 km"),
        (feature("LineString", [[10, 10]] * (MAX_POINTS + 1)), "at most"),
        (feature("LineString", None), "feature 1: Expected"),
        (feature("Polygon", []), "holds no road or open area"),
        ({"type": "Topology"}, "is not GeoJSON"),
    ],
)
def test_a_bad_map_is_refused_with_the_cause(write, bad, says):
    with pytest.raises(BadValue, match=f"display.map_file: .*{says}"):
        read_site(write(bad))


def test_a_speed_that_is_legal_on_the_road_is_an_alarm_in_an_open_area(write, tmp_path):
    """The vehicle drives east at 29 km/h."""
    path = write(
        feature("LineString", line((-50, 0), (500, 0))),
        feature("Polygon", [line((50, -50), (500, -50), (500, 50), (50, 50))]),
    )
    limits = {"on_road_speed_limit_mps": "36km/h", "open_area_speed_limit_mps": "20km/h"}
    agent = {"escort": limits, "display": {"map_file": str(path)}}
    with live_bench(tmp_path, agent=agent) as bench:

        def on(ground):
            status = bench.status()
            return status and status["escort"]["ground"] == ground and status

        bench.wait_for_updates(1)
        assert "overspeed" not in bench.wait_for(lambda: on("road"))["alarms"]
        bench.wait_for(lambda: on("open_area") and "overspeed" in bench.status()["alarms"])
