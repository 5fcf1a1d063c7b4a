import pytest

from escort_agent.model.mesh_status import MeshStatus, NeighbourStatus
from escort_agent.model.mpai_status import MpaiStatus
from escort_agent.model.status import Status
from escort_agent.monitor.traffic import advice
from escort_agent.monitor.view import Line


def mesh(overall, *rows, why=""):
    place = {"vehicle_type": "HV", "latitude_deg": 0, "longitude_deg": 0}
    neighbours = [
        NeighbourStatus(transmitter_id=str(n), advice=given, why=cause, **place)
        for n, (given, cause) in enumerate(rows, 1)
    ]
    return MeshStatus(advice=overall, why=why, neighbours=neighbours)


@pytest.mark.parametrize(
    ("status", "lines"),
    [
        (None, []),
        (mesh("clear", ("clear", "")), []),
        (
            mesh("give_way", why="own position unknown"),
            [("warn", "Give way", "Own position unknown. Go by sight")],
        ),
        (
            mesh("give_way", ("give_way", "a"), ("give_way", "b"), ("proceed", "c")),
            [("warn", "Give way", "HV 1: a, and 1 more")],
        ),
        (mesh("proceed", ("proceed", "a"), ("clear", "")), [("info", "Right of way", "HV 1: a")]),
        (mesh("clear", ("clear", "no answer")), [("warn", "Keep moving", "HV 1: no answer")]),
    ],
)
def test_the_advice_in_the_drivers_words(status, lines):
    assert advice(Status(equipment_id="", mesh=status)) == [Line(*line) for line in lines]


@pytest.mark.parametrize(
    ("phase", "points", "titles"),
    [("executing", 1, ["Stand still"]), ("executing", 2, []), ("suspended", 1, [])],
)
def test_a_stand_still_trajectory_is_put_in_words(phase, points, titles):
    status = Status(equipment_id="", mpai=MpaiStatus(phase=phase, route=[(0, 0)] * points))
    assert [line.title for line in advice(status)] == titles
