import hmac
import json
from pathlib import Path

import jsonschema
import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.adapters.config_file import config_from
from escort_agent.mesh import wire
from escort_agent.mesh.messages import Message
from escort_agent.model import geo
from escort_agent.model.context import Zone
from escort_agent.model.errors import BadValue
from support.mesh import Network, Node, point, write_routes

SCHEMA = Path(wire.__file__).with_name("mesh.schema.json")
KEY = "0123456789abcdef"


def test_the_published_schema_is_current():
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    current = json.dumps(dialect | msgspec.json.schema(Message))
    assert json.loads(SCHEMA.read_text()) == json.loads(current)


def test_every_kind_of_message_fits_the_schema_and_one_frame(tmp_path):
    (tmp_path / "key").write_text(KEY)
    routes = write_routes(tmp_path / "r.json", haul=[(-50, 0), (50, 0)])
    shared = {"routes_file": routes, "key_file": str(tmp_path / "key"), "blockage_seconds": 1}
    a, b = Node(2**63 - 1, -90, 0, 90, 10, **shared), Node(2, 0, 0, **shared)
    a.context.zone, a.context.advisory_route = Zone(500, 8), (point(-99, 0), point(999, 0))
    Network(a, b).run(3)
    validator = jsonschema.Draft202012Validator(json.loads(SCHEMA.read_text()))
    for data in a.sent + b.sent:
        validator.validate(json.loads(data))
        assert len(data) <= 1472
    kinds = {json.loads(data)["Type"] for data in a.sent + b.sent}
    assert kinds == {"LocationAwareness", "Poll", "PollReply", "RouteUpdate"}
    assert not validator.is_valid(a.packet | {"RoutePlan": "somewhere"})


def test_the_packet_is_of_the_front_and_goes_out_once_a_second():
    node = Node(7, 0, 0, 0, 4, vehicle={"front_m": 2.0}, priority=3, loaded=True)
    Network(node).run(3.1)
    assert len(node.sent) == len({m["MessageID"] for m in node.messages("LocationAwareness")}) == 4
    assert (
        node.packet.items()
        >= {
            "TimeStamp": "2026-03-02T04:10:03.100Z",
            "TransmitterID": 7,
            "LocationIsotropicUncertainty": 0.12,
            "VehiclePriority": 3,
            "Loaded": True,
            "RoutePlan": "offroute",
            "Velocity": [0, 4, 0],
            "VehicleType": "LV",
            "Status": "FP",
            "PriorityInteractionList": [],
        }.items()
    )
    assert node.packet["Location"] == pytest.approx(point(0, 14.4), abs=1e-7)


def test_velocity_is_the_average_of_five_seconds():
    node = Node(1, 0, 0, 90, 10)
    network = Network(node).run(8.1)
    node.speed_mps, node.changes = 0, {"elevation_m": 536.2}
    network.run(2)
    assert (node.packet["Velocity"], node.packet["RoutePlan"]) == ([6, 0, 0.2], "static")


def test_the_advisory_route_is_the_plan_from_here_on():
    node = Node(1, 0, 0, 90, 5)
    node.context.advisory_route = point(0, 0), point(40, 0), point(40, 500)
    Network(node).run(2.1)
    plan = [geo.displacement(*point(0, 0), *waypoint) for waypoint in node.packet["RoutePlan"]]
    assert plan[0] == pytest.approx((0, 10.5), abs=0.1)
    assert plan[-1] == pytest.approx((45.5, 40), abs=0.1)
    assert node.status.route_plan == "waypoints"


@pytest.fixture
def alone():
    node = Node(1, 0, 0, 90, 5)
    return node, Network(node).run(1)


def test_a_packet_without_our_extensions_is_understood(alone):
    node, network = alone
    turning = [point(60, -60), point(60, -30), point(50, 0)]
    node.receive(network.awareness(60, -60, RoutePlan=turning, Velocity=[0, 6, 0], Extra=1))
    assert (node.status.advice, node.status.neighbours[0].vehicle_type) == ("give_way", "GR")


@pytest.mark.parametrize("spaced", [False, True])
def test_a_packet_with_only_the_specifications_fields_is_accepted(alone, spaced):
    node, network = alone
    packet = network.awareness(40, 0)
    del packet["Type"]
    for name in "Location Isotropic Uncertainty", "Vehicle Type", "Priority Interaction List":
        packet[name if spaced else name.replace(" ", "")] = packet.pop(name.replace(" ", ""))
    node.receive(packet)
    assert (node.drops, node.status.neighbours[0].why) == ({}, "it is standing in the way")


@pytest.mark.parametrize(
    ("label", "drops"),
    [
        ("2026-03-02T04:10:01+00:00", {}),
        ("2026-03-02T12:10:00.5+08:00", {}),
        ("2026-03-01T23:40:00.000-0430", {}),
        ("2026-03-02T04:10:01+08:00", {"stale": 1}),
        ("2026-03-02T04:10:01", {"malformed": 1}),
        ("0001-01-01T00:00:00+08:00", {"malformed": 1}),
        ("2026-03-02T04:10:01+99:00", {"malformed": 1}),
    ],
)
def test_a_time_may_have_an_offset(alone, label, drops):
    node, network = alone
    node.receive(network.awareness(500, 0, TimeStamp=label))
    assert (node.drops, len(node.status.neighbours)) == (drops, 0 if drops else 1)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"age_s": 5.1}, "stale"),
        ({"age_s": -1.1}, "stale"),
        ({"transmitter_id": 1}, "duplicate_id"),
        ({"Type": "Poll", "To": 5}, "misaddressed"),
        ({"TimeStamp": "2026-03-02T04:10:60Z"}, "malformed"),
        ({"Location": [91, 0]}, "malformed"),
        ({"RoutePlan": []}, "malformed"),
        ({"TransmitterID": 2**63}, "malformed"),
        ({"VehicleType": "LV\n"}, "malformed"),
        ({"VehicleType": "\x1b[2J"}, "malformed"),
        ({"Extra": json.loads("[" * 40 + "]" * 40)}, "too_deep"),
    ],
)
def test_a_bad_packet_is_counted_and_dropped(alone, changes, why):
    node, network = alone
    node.receive(network.awareness(0, 0, **changes))
    assert (node.drops, node.status.neighbours) == ({why: 1}, [])


def test_a_replay_is_never_accepted(alone):
    node, network = alone
    packet = network.awareness(500, 0, age_s=-1)
    node.receive(packet)
    for _ in range(10):
        network.run(1)
        node.receive(packet)
    assert node.drops == {"replayed": 6, "stale": 4}


def test_its_own_broadcast_is_ignored(alone):
    node, _ = alone
    node.receive(node.sent[-1])
    assert (node.drops, node.status.neighbours) == ({}, [])


def test_an_overtaken_packet_does_not_move_a_neighbour_back(alone):
    node, network = alone
    node.receive(network.awareness(500, 0, "new"))
    node.receive(network.awareness(900, 0, "old", age_s=1))
    assert node.status.neighbours[0].longitude_deg == point(500, 0)[1]


def test_floods_are_bounded(alone):
    node, network = alone
    for n in range(200):
        node.receive(network.awareness(500, 0, f"m{n}"))
    assert node.drops == {"flood": 200 - wire.MAX_REMEMBERED}
    for n in range(2000):
        node.receive(network.awareness(5000, 0, transmitter_id=1000 + n))
    assert node.drops["flood"] == 80 + 2001 - wire.MAX_SENDERS
    assert len(node.status.neighbours) == 64
    network.run(7)
    node.receive(network.awareness(500, 0, transmitter_id=5))
    assert [n.transmitter_id for n in node.status.neighbours] == ["5"]


def test_a_full_table_keeps_the_nearest():
    node = Node(1, 0, 0, max_neighbours=2)
    network = Network(node).run(1)
    for east_m in 300, 200, 400, 100:
        node.receive(network.awareness(east_m, 0, transmitter_id=east_m))
    assert [n.transmitter_id for n in node.status.neighbours] == ["100", "200"]
    assert node.drops == {"table_full": 1}


def test_the_site_key(tmp_path):
    files = {}
    for name, text, encoding in (
        ("a", KEY, "ascii"),
        ("b", KEY + "\r\n", "utf-16"),
        ("c", KEY * 2, "ascii"),
    ):
        (tmp_path / name).write_text(text, encoding)
        files[name] = {"key_file": str(tmp_path / name)}
    a, b = Node(1, 0, 0, **files["a"]), Node(2, 50, 0, **files["b"])
    wrong, keyless = Node(3, 100, 0, **files["c"]), Node(4, 150, 0)
    Network(a, b, wrong, keyless).run(0.5)
    assert [n.transmitter_id for n in a.status.neighbours] == ["2"]
    a.receive(b.sent[-1].replace(b'"Loaded":false', b'"Loaded":true'))
    assert a.drops == {"unauthenticated": 3}
    head = b.sent[-1].partition(b',"Mac"')[0]
    assert b.packet["Mac"] == hmac.new(KEY.encode(), head, "sha256").hexdigest()
    assert KEY not in repr(a.config) + repr(a.part)


@pytest.mark.parametrize("text", [None, "short"])
def test_a_missing_or_weak_key_is_refused(tmp_path, text):
    if text:
        (tmp_path / "key").write_text(text)
    with pytest.raises(BadValue, match=r"mesh\.key_file"):
        Node(1, 0, 0, key_file=str(tmp_path / "key"))


@pytest.mark.parametrize(
    "table",
    [{"listen": "4500"}, {"peers": ["x"]}, {"vehicle_type": "car"}, {"right_of_way": ["big"]}],
)
def test_a_bad_key_is_named(table):
    with pytest.raises(BadValue) as error:
        config_from({"mesh": table})
    assert error.value.key == f"mesh.{next(iter(table))}"


near = st.tuples(st.floats(-30, 30), st.floats(-30, 30)).map(lambda p: point(*p))
points = near | st.tuples(st.floats(-90, 90), st.floats(-180, 180))
speeds = st.floats(-200, 200)


@given(
    st.fixed_dictionaries(
        {
            "Location": points,
            "RoutePlan": st.just("route_x") | st.lists(points, min_size=1, max_size=5),
            "Velocity": st.tuples(speeds, speeds, speeds),
            "Tail": st.lists(points, max_size=4),
            "Path": st.lists(points, max_size=3),
            "LocationIsotropicUncertainty": st.floats(0, 1e6),
        }
    ),
    st.binary(max_size=50),
)
def test_no_packet_crashes_the_part(fields, junk):
    node = Node(1, 0, 0, 90, 5)
    network = Network(node).run(0.1)
    node.receive(junk)
    node.receive(network.awareness(0, 0, **fields))
    network.run(0.7)
    assert (node.drops, len(node.status.neighbours)) == ({"malformed": 1}, 1)
