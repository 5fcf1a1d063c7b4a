import json

import pytest

from support.ams import Ams, command
from support.basics import LEAPS, START
from support.cams import at
from support.mesh import point

EAST, NORTH = [(0, 0), (50, 0), (100, 0)], [(0, 0), (0, 100)]
NOW_MS = LEAPS.to_unix_ns(START) // 10**6


def near(waypoints):
    return [pytest.approx(point(*waypoint), abs=2e-7) for waypoint in waypoints]


def test_all_four_commands():
    ams = Ams()
    assert ams.send(command("1", "Execute", EAST)) == "accepted 1"
    assert list(ams.context.advisory_route) == ams.status.route == near(EAST)

    assert ams.send(command("2", "Suspend")) == "accepted 2"
    assert (ams.status.phase, ams.context.advisory_route) == ("suspended", None)
    assert ams.status.route == near(EAST)

    assert ams.send(command("3", "Resume")) == "accepted 3"
    assert list(ams.context.advisory_route) == near(EAST)

    assert ams.send(command("4", "Change", NORTH)) == "accepted 4"
    assert (ams.status.phase, list(ams.context.advisory_route)) == ("executing", near(NORTH))


def test_a_change_does_not_lift_a_suspension():
    ams = Ams()
    for id_, name, route in ("1", "Execute", EAST), ("2", "Suspend", None), ("3", "Change", NORTH):
        ams.send(command(id_, name, route))
    assert (ams.status.phase, ams.status.route) == ("suspended", near(NORTH))
    assert ams.context.advisory_route is None


@pytest.mark.parametrize(
    ("before", "name", "reason"),
    [
        ([], "Suspend", "while idle; send Execute"),
        ([], "Resume", "while idle; send Execute"),
        ([], "Change", "while idle; send Execute"),
        (["Execute"], "Resume", "while executing; send Execute or Suspend or Change"),
        (["Execute", "Suspend"], "Suspend", "while suspended; send Execute or Resume or Change"),
    ],
)
def test_a_command_out_of_order_is_refused_and_changes_nothing(before, name, reason):
    ams = Ams()
    for earlier in before:
        ams.send(command(earlier, earlier, EAST))
    was = ams.status
    assert ams.send(command("x", name, NORTH)) == f"refused x: {name} is out of order {reason}"
    assert ams.status.last_refusal == f"{name} is out of order {reason}"
    assert (ams.status.phase, ams.status.route) == (was.phase, was.route)
    assert ams.context.dropped == {"mpai": {"refused": 1}}


def test_an_overtaken_command_is_refused():
    ams = Ams()
    ams.send(command("1", "Execute", EAST, NOW_MS - 100))
    assert "older than the last" in ams.send(command("2", "Change", NORTH, NOW_MS - 200))


def test_a_command_from_the_future_locks_nothing_out():
    ams = Ams()
    ams.send(command("1", "Execute", EAST, NOW_MS * 2))
    assert ams.send(command("2", "Suspend", None, NOW_MS + 1)) == "accepted 2"


@pytest.mark.parametrize("before", [["Execute"], ["Execute", "Suspend"]])
def test_a_second_execute_replaces_the_route(before):
    ams = Ams()
    for earlier in before:
        ams.send(command(earlier, earlier, EAST))
    assert ams.send(command("2", "Execute", NORTH)) == "accepted 2"
    assert (ams.status.phase, list(ams.context.advisory_route)) == ("executing", near(NORTH))


def test_a_stand_still_trajectory_replaces_the_route_with_one_place():
    ams = Ams()
    ams.send(command("1", "Execute", EAST))
    assert ams.send(command("2", "Execute", [(1, 1), (1, 1)])) == "accepted 2"
    assert ams.observe(at(0))["DescrMetadata"] == "executing"
    assert (ams.status.route, ams.context.advisory_route) == (near([(1, 1)]), None)


def test_a_repeat_is_accepted_while_it_is_in_force_and_refused_afterwards():
    ams = Ams()
    ams.send(command("1", "Execute", EAST))
    assert [ams.send(command("2", "Suspend")) for _ in range(2)] == ["accepted 2"] * 2
    ams.send(command("3", "Resume"))
    assert ams.send(command("2", "Suspend")).startswith("refused 2: it repeats a command")
    assert ams.status.phase == "executing"


def test_a_repeat_of_a_refused_command_is_refused_alike():
    ams = Ams()
    refusal = ams.send(command("1", "Suspend"))
    ams.send(command("2", "Execute", EAST))
    assert (ams.send(command("1", "Suspend")), ams.status.phase) == (refusal, "executing")


def test_another_command_under_a_used_id_is_obeyed():
    ams = Ams()
    ams.send(command("1", "Execute", EAST))
    assert (ams.send(command("1", "Execute", NORTH)), ams.status.route) == (
        "accepted 1",
        near(NORTH),
    )
    assert (ams.send(command("1", "Suspend")), ams.status.phase) == ("accepted 1", "suspended")


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (command("x", "Execute"), "needs a Trajectory"),
        (command("x", "\x1b[2J"), "the Command is not"),
        (command("x", "Execute", []), "no expected position"),
        (command("x", "Execute", [(0, 0), (1e300, 0)]), "100 km"),
        (command("x", "Execute", [(x, 0) for x in range(1001)]), "more than 1000"),
        (command("x", "Execute", EAST).replace(b"Cart", b"Spher"), "no CartPosition"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_command_is_refused(data, reason):
    ams = Ams()
    assert reason in ams.send(data)
    assert ams.status.phase == "idle"


def test_junk_is_counted_and_a_report_is_no_command():
    ams = Ams()
    other_version = command("x", "Suspend").replace(b"V1.1", b"V9")
    report = json.dumps(ams.observe(at(0))).encode()
    for data in b"\xff", other_version, command("x" * 300, "Suspend"), b"[" * 99, report:
        assert ams.send(data) is None
    assert ams.context.dropped == {"mpai": {"malformed": 3, "too_deep": 1}}


def test_a_round_trip_ends_on_return():
    ams = Ams()
    ams.send(command("1", "Execute", [(0, 0), (50, 0), (0, 1)]))
    phases = [
        ams.observe(at(s * 1000, east_m))["DescrMetadata"] for s, east_m in enumerate([0, 50, 5])
    ]
    assert phases == ["executing", "executing", "idle"]
    assert (ams.context.advisory_route, ams.status.route) == (None, [])
    assert "no longer in force" in ams.send(command("1", "Execute", [(0, 0), (50, 0), (0, 1)]))
    assert ams.send(command("2", "Execute", NORTH)) == "accepted 2"
