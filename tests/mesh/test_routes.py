import itertools
import json
import math

import pytest

from escort_agent.adapters.route_file import read_routes
from escort_agent.model import geo
from escort_agent.model.errors import BadValue
from support.mesh import Network, Node, point, write_routes


@pytest.fixture
def site(tmp_path):
    lines = {"haul": [(-500, 0), (500, 0)], "ramp": [(0, 100), (0, 600)]}
    return {"routes_file": write_routes(tmp_path / "routes.geojson", **lines)}


def update(network, route_id="haul-2", revision=1, step_m=5, **fields):
    return network.header("RouteUpdate", route_id) | {
        "Route": "haul",
        "Revision": revision,
        "RouteID": route_id,
        "Waypoints": [point(east_m, 0) for east_m in range(-500, 500, step_m)],
        **fields,
    }


@pytest.mark.parametrize(
    ("north_m", "heading_deg", "speed_mps", "plan"),
    [
        (4, 90, 5, "route_haul"),
        (-4, 270, 5, "route_haul"),
        (0, 0, 5, "offroute"),
        (12, 90, 5, "offroute"),
        (0, 90, 0, "static"),
    ],
)
def test_the_plan_names_the_route_being_driven(site, north_m, heading_deg, speed_mps, plan):
    node = Node(1, 300, north_m, heading_deg, speed_mps, **site)
    Network(node).run(0.1)
    assert node.packet["RoutePlan"] == node.status.route_plan == plan


def test_an_update_retires_the_old_id_and_is_passed_on_once(site):
    nodes = [Node(id_, 100 * id_, 0, 90, 5, **site) for id_ in (1, 2, 3)]
    network = Network(*nodes).run(1.5)
    network.carries = lambda sender, receiver, data: abs(sender.id - receiver.id) == 1
    nodes[0].receive(update(network))
    network.run(0.1)
    assert [node.status.routes for node in nodes] == [["haul-2", "ramp"]] * 3
    network.run(5)
    assert [len(node.messages("RouteUpdate")) for node in nodes] == [1, 1, 1]
    assert nodes[2].packet["RoutePlan"] == "route_haul-2"


def test_updates_give_the_same_map_in_any_order(site):
    for order in itertools.permutations([("a", 1), ("b", 2), ("c", 2)]):
        node = Node(1, 0, 50, **site)
        network = Network(node).run(0.1)
        for route_id, revision in order:
            node.receive(update(network, route_id, revision))
        assert node.status.routes == ["c", "ramp"]


def test_a_node_that_missed_updates_is_noticed_and_mended(site):
    a, b = Node(1, 0, 50, **site), Node(2, 300, 50, **site)
    network = Network(a, b).run(1)
    network.carries = lambda sender, receiver, data: b"RouteUpdate" not in data
    a.receive(update(network))
    a.receive(update(network, "ramp-closed", Route="ramp", Waypoints=[]))
    network.run(2)
    assert (a.about(b).map_outdated, b.status.map_outdated) == (True, True)
    assert (b.about(a).map_outdated, a.status.map_outdated) == (False, False)
    network.carries = lambda sender, receiver, data: True
    network.run(6)
    assert b.status.routes == ["haul-2"]
    assert (a.about(b).map_outdated, b.status.map_outdated) == (False, False)


def test_a_retired_id_gives_away_another_makers_node(site):
    node = Node(1, 0, 50, **site)
    network = Network(node).run(1)
    node.receive(update(network))
    network.run(1)
    node.sent.clear()
    node.receive(network.awareness(400, 0, RoutePlan="route_haul"))
    network.run(1)
    assert node.status.neighbours[0].map_outdated
    assert [message["RouteID"] for message in node.messages("RouteUpdate")] == ["haul-2"]


@pytest.mark.parametrize("changes", [{"step_m": 6}, {"route_id": "ramp"}])
def test_a_bad_update_changes_nothing(site, changes):
    node = Node(1, 0, 50, **site)
    node.receive(update(Network(node).run(1), **changes))
    assert (node.drops, node.status.routes) == ({"bad_route": 1}, ["haul", "ramp"])


def test_the_map_is_bounded():
    node = Node(1, 0, 50)
    network = Network(node).run(1)
    for n in range(260):
        node.receive(
            update(network, f"r{n}", Route=f"r{n}", Waypoints=[[0, 0]], TransmitterID=9 + n)
        )
    assert (len(node.status.routes), node.drops) == (256, {"map_full": 4})


def test_a_blockage_is_announced_once_and_withdrawn(site):
    standing = Node(1, 0, 2, blockage_seconds=10, **site)
    pulled_over = Node(2, 300, 8, blockage_seconds=10, **site)
    network = Network(standing, pulled_over).run(9.5)
    assert pulled_over.status.blockages == []
    network.run(10)
    assert pulled_over.status.blockages == [pytest.approx(point(0, 2), abs=1e-7)]
    assert pulled_over.status.routes == ["haul.1.1", "ramp"]
    standing.restart()
    network.run(4)
    assert standing.status.routes == ["haul.1.1", "ramp"]
    standing.speed_mps = 5
    network.run(4)
    assert (pulled_over.status.blockages, pulled_over.status.routes) == ([], ["haul.2.1", "ramp"])


def test_two_blockages_announced_together_both_stand(site):
    nodes = [Node(id_, 100 * id_, 0, blockage_seconds=2, **site) for id_ in (1, 2)]
    Network(*nodes, delay_s=0.3).run(7)
    assert [len(node.status.blockages) for node in nodes] == [2, 2]
    assert nodes[0].status.routes == nodes[1].status.routes


def feature(coordinates, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


LINE = [[119.735, -23.36, 500], [119.736, -23.36, 505]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_a_gis_program_saves_it(tmp_path, encoding):
    text = collection(
        feature([LINE], "MultiLineString", id="NORR-2", route="NORR", revision=2),
        feature(LINE, id=None) | {"id": 7},
        feature(LINE[0], "Point"),
    )
    (tmp_path / "r").write_text(text.replace("NORR", "Väg"), encoding)
    routes = read_routes(tmp_path / "r")
    assert [(r.name, r.revision, r.id) for r in routes.by_name.values()] == [
        ("Väg", 2, "Väg-2"),
        ("7", 0, "7"),
    ]
    points = json.loads(routes.by_id["7"].waypoints_json)
    assert (points[0], points[-1]) == ([-23.36, 119.735], [-23.36, 119.736])
    assert all(math.hypot(*geo.displacement(*a, *b)) <= 5 for a, b in itertools.pairwise(points))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("haul,1,2", "is not GeoJSON"),
        ('{"a":' + "[" * 100_000, "is not GeoJSON"),
        (collection(), "holds no route"),
        (collection(feature(LINE)), "feature 1: it has no id"),
        (collection(feature(LINE, id="a\nb")), "one line"),
        (collection(feature(LINE, id="a"), feature(LINE, id="a")), "feature 2: 'a' is there twice"),
        (collection(feature([[-23, 119], [-23, 120]], id="a")), r"not \[longitude, latitude\]"),
        (collection(feature([[119, -23], [120, -23]], id="a")), "Split it"),
        (collection(feature([LINE, LINE], "MultiLineString", id="a")), "2 parts"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_says_what_to_mend(tmp_path, text, problem):
    (tmp_path / "r").write_text(text)
    with pytest.raises(BadValue, match=rf"mesh\.routes_file: .*{problem}"):
        Node(1, 0, 0, routes_file=str(tmp_path / "r"))
