import itertools
import random

import pytest

from escort_agent.model import geo
from escort_agent.model.context import Zone
from support.mesh import Network, Node, write_routes


def crossing(a=None, b=None):
    """Two vehicles that reach the origin together after 20 s."""
    return Node(1, -200, 0, 90, 10, **a or {}), Node(2, 0, -200, 0, 10, **b or {})


def test_a_crossing_from_start_to_end():
    a, b = crossing(b={"vehicle_type": "HV"}, a={"priority": 9})
    bystander = Node(3, 300, 300, 45, 10)
    network = Network(a, b, bystander).run(3)
    assert [node.status.advice for node in (a, b)] == ["clear", "clear"]
    assert not a.messages("Poll")

    network.run(5)
    assert (a.status.advice, a.about(b).why) == ("give_way", "it goes first: HV")
    assert (b.status.advice, b.about(a).why) == ("proceed", "you go first: HV")
    assert (a.packet["PriorityInteractionList"], b.packet["PriorityInteractionList"]) == ([2], [1])
    assert bystander.status.advice == "clear"
    assert not bystander.messages("PollReply")

    network.run(18)
    assert [node.status.advice for node in (a, b)] == ["clear", "clear"]


@pytest.mark.parametrize(
    ("first", "second", "rule"),
    [
        ({"priority": 5}, {"priority": 4}, "higher priority"),
        ({"loaded": True}, {"vehicle_type": "HV", "priority": 9}, "loaded"),
        (
            {"vehicle_type": "GR", "right_of_way": ["GR", "loaded"]},
            {"loaded": True, "right_of_way": ["GR", "loaded"]},
            "GR",
        ),
    ],
)
def test_the_site_rule_decides(first, second, rule):
    a, b = crossing(first, second)
    Network(a, b).run(8)
    assert (a.about(b).why, b.advice(a)) == (f"you go first: {rule}", "give_way")


def test_equal_priorities_fall_to_the_higher_id():
    a, b = crossing()
    Network(a, b).run(8)
    assert (a.advice(b), b.advice(a)) == ("give_way", "proceed")


def test_without_an_answer_the_winner_gives_way_too():
    a, b = crossing()
    network = Network(a, b).run(8)
    network.carries = lambda sender, receiver, data: b'"Poll' not in data
    network.run(2.1)
    assert (a.advice(b), b.advice(a), b.about(a).why) == ("give_way", "give_way", "no answer")
    network.carries = lambda sender, receiver, data: True
    network.run(1)
    assert b.advice(a) == "give_way"  # It is shown for 3 s at least.
    network.run(2)
    assert b.advice(a) == "proceed"


def test_a_convoy_on_a_junction_is_not_stopped_there_by_a_missing_answer():
    convoy, truck = Node(1, 20, 0, 90, 3), Node(2, 0, -120, 0, 10)
    convoy.context.zone = Zone(150, 8)
    network = Network(convoy, truck)
    network.carries = lambda sender, receiver, data: b'"Poll' not in data
    network.run(4)
    assert (convoy.status.advice, truck.status.advice) == ("clear", "give_way")
    assert convoy.about(truck).why == "you are on its path, so clear it (no answer)"


def test_advice_is_never_clear_without_a_position_or_just_after():
    node = Node(1, 0, 0, 90, 5)
    assert (node.status.advice, node.status.why) == ("give_way", "own position unknown")
    network = Network(node)
    assert [network.run(s) and node.status.advice for s in (1.1, 0.1)] == ["give_way", "clear"]
    node.has_fix = False
    network.run(0.1)
    assert node.status.advice == "give_way"
    node.has_fix = True
    assert [network.run(s) and node.status.advice for s in (3, 0.1)] == ["give_way", "clear"]


def test_lanes_of_a_route_stay_apart_around_its_corner(tmp_path):
    routes = {"routes_file": write_routes(tmp_path / "r.json", bend=[(-200, 0), (0, 0), (0, 200)])}
    for east_m, advice in (4, "clear"), (-4, "give_way"):
        a, b = Node(1, -80, 4, 90, 10, **routes), Node(2, east_m, 80, 180, 10, **routes)
        Network(a, b).run(3)
        assert (a.advice(b), b.advice(a)) == (advice, advice)


def test_a_driver_who_parks_instead_of_going_first_loses_the_turn():
    a, b = crossing()
    network = Network(a, b).run(8)
    a.speed_mps = b.speed_mps = 0
    network.run(5)
    assert (a.advice(b), a.about(b).why) == ("proceed", "you go first: it is held up")


@pytest.mark.parametrize("rules", [(["LV"], ["HV"]), (["HV"], ["LV"])])
def test_nodes_whose_rules_differ_both_give_way(rules):
    a, b = crossing({"right_of_way": rules[0]}, {"right_of_way": rules[1], "vehicle_type": "HV"})
    Network(a, b).run(8)
    assert (a.advice(b), b.advice(a)) == ("give_way", "give_way")


def test_a_driver_who_stops_waits_until_the_other_has_passed():
    a, b = crossing()
    network = Network(a, b).run(12)
    a.speed_mps = 0
    for _ in range(80):
        network.run(0.1)
        assert (a.advice(b), b.advice(a)) == ("give_way", "proceed")
    network.run(6)
    assert (a.advice(b), b.advice(a)) == ("clear", "clear")


def test_nobody_is_told_to_proceed_into_a_standing_vehicle():
    driving, standing = Node(2, -100, 0, 90, 10), Node(1, 0, 0)
    Network(driving, standing).run(3)
    assert driving.about(standing).why == "it is standing in the way"
    assert driving.advice(standing) == "give_way"


def test_parked_neighbours_are_no_conflict():
    a, b = Node(1, 0, 0), Node(2, 4, 0)
    Network(a, b).run(3)
    assert (a.about(b).advice, b.about(a).advice) == ("clear", "clear")


@pytest.mark.parametrize(("sigmas", "listed"), [((0.1, 0.1), []), ((3, 0.1), []), ((3, 3), [2])])
def test_both_uncertainties_widen_the_conflict(sigmas, listed):
    a, b = Node(1, -100, 0, 90, 10), Node(2, 100, 12, 270, 10)
    a.changes, b.changes = ({"sigma_north_m": sigma} for sigma in sigmas)
    Network(a, b).run(5)
    assert a.packet["PriorityInteractionList"] == listed


@pytest.mark.parametrize(("zone", "advice"), [(None, "clear"), (Zone(150, 8), "give_way")])
def test_the_trailing_zone_is_part_of_the_escort(zone, advice):
    escort, truck = Node(1, 0, 0, 90, 10), Node(2, 0, -100, 0, 10, vehicle_type="HV", loaded=True)
    escort.context.zone = zone
    Network(escort, truck).run(4)
    assert truck.advice(escort) == advice
    assert escort.advice(truck) == ("proceed" if zone else "clear")


def test_the_zone_follows_the_driven_path():
    escort = Node(1, 0, -100, 0, 10)
    escort.context.zone = Zone(150, 8)
    network = Network(escort).run(10)
    escort.heading_deg = 90
    network.run(5.1)
    tail_end = geo.displacement(*escort.packet["Location"], *escort.packet["Tail"][-1])
    assert tail_end == pytest.approx((-99, -51), abs=3)


def test_a_route_shows_a_conflict_around_a_corner(tmp_path):
    routes = write_routes(tmp_path / "r.json", bend=[(-200, 0), (0, 0), (0, 200)])
    for known, advice in ({"routes_file": routes}, "give_way"), ({}, "clear"):
        turning, other = Node(1, -60, 0, 90, 10, **known), Node(2, -120, 60, 90, 10, **known)
        Network(turning, other).run(3)
        assert turning.advice(other) == advice


def test_a_neighbour_that_falls_silent_on_a_collision_course_is_not_forgotten():
    a, b = crossing()
    network = Network(a, b).run(8)
    network.nodes.remove(a)
    network.run(5)
    assert (b.advice(a), b.about(a).why) == ("give_way", "no answer")
    network.run(6)
    assert b.advice(a) == "give_way"
    network.run(5)
    assert b.status.neighbours == []
    assert b.part.wake_ns() is None


def test_a_vehicle_that_loses_its_fix_on_a_junction_stays_in_the_way():
    lost, other = Node(1, -8, 0, 90, 3), Node(2, 0, -70, 0, 10)
    network = Network(lost, other).run(3)
    lost.has_fix, lost.speed_mps, other.speed_mps = False, 0, 0
    network.run(60)
    assert other.status.advice == "give_way"
    assert other.about(lost).why == "it is no longer heard, so go by sight"
    other.speed_mps = 10
    network.run(10)
    assert (other.status.advice, other.status.neighbours) == ("clear", [])


def test_a_silent_vehicle_in_the_way_is_forgotten_after_five_minutes():
    driving, silent = Node(1, -100, 0, 90, 10), Node(2, 0, 0)
    network = Network(driving, silent).run(3)
    network.nodes.remove(silent)
    driving.speed_mps = 0
    assert [network.run(s) and driving.status.advice for s in (303, 3)] == ["give_way", "clear"]


def test_proceed_and_clear_do_not_replace_each_other_within_two_seconds():
    a, b = crossing()
    network = Network(a, b).run(3)
    while b.status.advice != "proceed":
        network.run(0.1)
    b.heading_deg = 180
    network.carries = lambda sender, receiver, data: b'"Poll' not in data
    shown = [network.run(0.1) and b.status.advice for _ in range(25)]
    assert shown == ["proceed"] * 19 + ["clear"] * 6


def test_without_a_position_nothing_is_sent_and_nobody_proceeds():
    a, b = crossing()
    network = Network(a, b).run(8)
    b.has_fix, sent = False, len(b.sent)
    network.run(3)
    assert (b.advice(a), b.about(a).why) == ("give_way", "own position unknown")
    assert (a.advice(b), len(b.sent)) == ("give_way", sent)


def random_node(id_, rng):
    heading, speed = rng.uniform(0, 360), rng.uniform(3, 12)
    north, east = geo.north_east(heading, -speed * rng.uniform(12, 14))
    settings = {
        "priority": rng.randrange(2),
        "loaded": rng.random() < 0.3,
        "vehicle_type": rng.choice(["LV", "HV"]),
    }
    return Node(id_, east, north, heading, speed, **settings)


@pytest.mark.parametrize("seed", range(12))
def test_never_both_proceed(seed):
    """Under loss, delay, reordering, changes of rank and speed, and lost fixes."""
    rng = random.Random(seed)
    # On the worst network all three may rightly give way, which proves nothing, so another follows.
    assert any(disturbed_encounter(rng, seed) for _ in range(3))


def disturbed_encounter(rng, seed):
    """Asserts that whoever proceeds is given way to, and returns who did."""
    nodes = [random_node(id_, rng) for id_ in (1, 2, 3)]
    network = Network(
        *nodes, seed=seed, loss=rng.choice([0, 0.2, 0.4]), delay_s=rng.choice([0.05, 0.5, 1.5])
    )
    proceeded = set()

    def check():
        advice = {
            (n.id, int(row.transmitter_id)): row.advice
            for n in nodes
            for row in n.status.neighbours
        }
        for (a, b), given in advice.items():
            if given == "proceed":
                assert advice[b, a] == "give_way"
                proceeded.add((a, b))

    network.check = check
    for _ in range(30):
        node = rng.choice(nodes)
        match rng.randrange(8):
            case 0:
                node.context.zone = None if node.context.zone else Zone(60, 6)
            case 1:
                node.speed_mps = rng.choice([0, 5, 10])
        node.has_fix = rng.random() > 0.1
        network.run(0.5)
        node.has_fix = True
    return proceeded


@pytest.mark.parametrize("seed", range(6))
def test_a_restart_with_a_new_rank_never_lets_both_proceed(seed):
    a, b = crossing()
    network, winners = Network(a, b, seed=seed, loss=0.1, delay_s=0.4).run(6), set()

    def check():
        proceeding = [n.id for n, other in ((a, b), (b, a)) if n.advice(other) == "proceed"]
        assert len(proceeding) < 2
        winners.update(proceeding)

    network.check = check
    network.run(3)
    a.context.zone = Zone(60, 6)
    a.restart()
    network.run(8)
    assert winners == {1, 2}


@pytest.mark.parametrize("seed", range(8))
def test_on_a_working_network_each_conflict_gets_one_winner(seed):
    rng = random.Random(seed)
    nodes = [random_node(id_, rng) for id_ in (1, 2, 3)]
    Network(*nodes, seed=seed, delay_s=0.2).run(5)
    for a, b in itertools.combinations(nodes, 2):
        assert {a.advice(b), b.advice(a)} in ({"proceed", "give_way"}, {"clear"})
    assert [node.status.advice for node in nodes].count("proceed") >= 1
