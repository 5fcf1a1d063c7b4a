"""When a connection is reset to keep TCP from sending an update late, on a simulated clock."""

import asyncio
from types import SimpleNamespace

import pytest

from escort_agent.adapters.links import departure
from escort_agent.adapters.links.wire import Progress
from escort_agent.model.units import ns
from support.link_faults import SimulatedLoop

FIRST, END = 100, 600
RESENT = {"resends": 1, "is_repairing": True, "lost": 1}
LONE = {"in_flight": 1}
BY_TIMER = {"resends": 1}
EARLIER_LOSS = {"acknowledged": FIRST - 7}


def watch(monkeypatch, round_trip_s, life_s, story, alone=False):
    """`story` is how the kernel's account changes with time.

    Gives when it probed, when it reset, and when it asked for the next connection.
    """
    probes, resets, prepared = [], [], []

    async def run():
        now = asyncio.get_running_loop().time

        def progress():
            state = Progress(END, END, FIRST, 0, False, False, ns(round_trip_s), ns(round_trip_s))
            for at, change in story.items():
                state = state._replace(**change) if at <= now() else state
            return state

        monkeypatch.setattr(departure, "now_ns", lambda: ns(now()))
        wire = SimpleNamespace(
            is_open=True, progress=progress, abort=lambda _: resets.append(now())
        )
        probe, prepare = lambda: probes.append(now()), lambda: prepared.append(now())
        departure.Departure(wire, FIRST, ns(life_s), probe, prepare, alone)
        await asyncio.sleep(5)

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        runner.run(run())
    return probes, resets, prepared


@pytest.mark.parametrize(
    ("round_trip_s", "life_s", "story", "reset_s"),
    [
        pytest.param(0.05, 0.95, {}, 0.95, id="never acknowledged"),
        pytest.param(0.05, 0.95, {0.9: {"acknowledged": END}}, None, id="acknowledged in time"),
        pytest.param(0.05, 0.95, {0.9: {"acknowledged": END - 1}}, 0.95, id="all but a byte"),
        pytest.param(0.7, 0.1, {0.74: {"acknowledged": END}}, None, id="left at the last moment"),
        pytest.param(0.7, 0.1, {}, 0.77, id="and was lost"),
        pytest.param(0.7, 0.1, {0: {"sent": FIRST}}, 0.1, id="never left"),
        pytest.param(0.7, 0.5, {0: {"sent": FIRST}, 0.41: {"sent": END}}, 1.17, id="left later"),
        pytest.param(0.7, 0.95, {0.88: RESENT, 1.58: {"acknowledged": END}}, None, id="resent"),
        pytest.param(0.7, 0.95, {0.88: RESENT}, 1.64, id="resent and lost again"),
        pytest.param(0.7, 0.95, {0.87: RESENT, 0.89: {"sent": END + 9}}, 1.58, id="and followed"),
        pytest.param(0.7, 0.95, {0.88: RESENT | {"resends": 2}}, 1.57, id="resent with its ping"),
        pytest.param(0.7, 0.95, {0.88: {"resends": 1}}, 0.95, id="only a probe was resent"),
        pytest.param(0.7, 0.95, {0: LONE, 0.85: BY_TIMER}, 1.61, id="its only segment was"),
        pytest.param(0.7, 0.95, {0: {"in_flight": 2}, 0.85: BY_TIMER}, 0.95, id="one of two was"),
        pytest.param(0.7, 0.95, {0.85: LONE | BY_TIMER}, 0.95, id="one that has since arrived"),
        pytest.param(
            0.7, 0.95, {0: LONE, 0.85: BY_TIMER | {"sent": END + 9}}, 0.95, id="perhaps a later one"
        ),
        pytest.param(
            0.7, 0.95, {0.3: BY_TIMER, 0.88: RESENT | {"resends": 2}}, 1.64, id="after a probe was"
        ),
        pytest.param(
            0.7,
            0.95,
            {0.8: {"resends": 1, "lost": 2}, 0.88: RESENT | {"resends": 2}},
            1.57,
            id="before its ping was",
        ),
        pytest.param(0.7, 0.95, {0: EARLIER_LOSS, 0.88: RESENT}, 0.95, id="another was resent"),
        pytest.param(
            0.7, 0.95, {0: EARLIER_LOSS, 0.88: RESENT | {"has_gap": True}}, 1.64, id="behind a gap"
        ),
    ],
)
def test_the_reset(monkeypatch, round_trip_s, life_s, story, reset_s):
    _, resets, _ = watch(monkeypatch, round_trip_s, life_s, story)
    assert resets == ([] if reset_s is None else [pytest.approx(reset_s, abs=0.0201)])


@pytest.mark.parametrize(
    ("round_trip_s", "life_s", "story", "expected"),
    [
        (0.05, 0.95, {0.06: {"acknowledged": END}}, []),
        (0.4, 0.95, {}, [0.49]),
        (0.45, 0.95, {}, [0.43, 0.43]),
        (0.7, 0.95, {}, [0.18, 0.18]),
        (0.7, 0.2, {}, [0, 0]),
        (0.7, 0.95, {0: {"sent": FIRST}, 0.5: {"sent": END}}, []),
    ],
)
def test_probes_go_once_while_their_answer_can_still_come_in_time(
    monkeypatch, round_trip_s, life_s, story, expected
):
    assert watch(monkeypatch, round_trip_s, life_s, story)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("round_trip_s", "story", "expected"),
    [
        (0.05, {}, [0.9]),
        (0.05, {0.85: {"acknowledged": END}}, []),
        (0.4, {}, [0.55]),
        (0.7, {}, [0.77]),
        (0.7, {0.75: {"acknowledged": END}}, []),
    ],
)
def test_the_next_connection_begins_a_round_trip_before_the_reset_if_the_update_is_overdue(
    monkeypatch, round_trip_s, story, expected
):
    assert watch(monkeypatch, round_trip_s, 0.95, story)[2] == pytest.approx(expected, abs=0.0201)


def test_no_probe_follows_an_update_that_went_alone_unless_something_else_has(monkeypatch):
    assert watch(monkeypatch, 0.7, 0.95, {0: LONE}, alone=True)[0] == []
    followed = {0: LONE, 0.05: {"in_flight": 2, "sent": END + 9}}
    assert watch(monkeypatch, 0.7, 0.95, followed, alone=True)[0] == pytest.approx([0.18, 0.18])
    assert watch(monkeypatch, 0.7, 0.95, {0: LONE})[0] == pytest.approx([0.18, 0.18])


@pytest.mark.parametrize(
    ("round_trip_s", "timeout_s", "unacknowledged", "expected"),
    [
        (0.7, 0.83, 0, True),
        (0.7, 0.83, 1, False),
        (0.7, 0.91, 0, True),
        (0.7, 0.92, 0, False),
        (0.4, 0.49, 0, True),
        (0.4, 0.47, 0, False),
        (0.05, 0.18, 0, False),
    ],
)
def test_an_update_goes_alone_if_the_timer_ends_in_time_and_later_than_a_probe_could_go(
    round_trip_s, timeout_s, unacknowledged, expected
):
    trip_ns = ns(round_trip_s)
    seen = Progress(END, END, 0, 0, False, False, trip_ns, trip_ns, timeout_ns=ns(timeout_s))
    wire = SimpleNamespace(progress=lambda: seen._replace(acknowledged=END - unacknowledged))
    assert departure.is_best_alone(wire, seen, ns(0.95)) is expected
