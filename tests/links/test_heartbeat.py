"""The times at which silence is noticed, on a simulated clock."""

import asyncio
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.adapters.links.heartbeat import BUSY_BYTES, Heartbeat
from escort_agent.adapters.links.wire import Progress
from escort_agent.model.units import ns
from support.link_faults import SimulatedLoop


def simulate(
    frozen_at=99.0,
    round_trip_s=0.01,
    interval_s=1.0,
    flood=False,
    lossy=False,
    gap_at=99.0,
    with_ping=False,
):
    """Twelve seconds of a link. Gives the times of its writes, held samples, pings and its end."""
    seen = SimpleNamespace(written=[], held=[], pings=[], ended=None)

    async def run():
        loop = asyncio.get_running_loop()

        def ping(number):
            seen.pings.append(loop.time())
            answer(number)

        def answer(number):
            if loop.time() < frozen_at:
                loop.call_later(round_trip_s, heartbeat.answered, number)
            elif flood:
                loop.call_later(0.1, heartbeat.read, BUSY_BYTES + 1)

        def progress():
            trip_ns, out_of_order = ns(round_trip_s), int(loop.time() >= gap_at)
            return Progress(1, 1, not lossy, 0, False, False, trip_ns, trip_ns, out_of_order)

        def abort(_):
            seen.ended = loop.time()

        wire = SimpleNamespace(abort=abort, progress=progress, is_open=True)
        heartbeat = Heartbeat(SimpleNamespace(ping=ping, wire=wire), lambda: None)
        while loop.time() < 12 and seen.ended is None:
            if heartbeat.is_late:
                seen.held.append(loop.time())
            else:
                seen.written.append(loop.time())
                heartbeat.wrote(600, with_ping=with_ping)
                if with_ping:
                    answer(heartbeat.pings)
            await asyncio.sleep(interval_s)

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        runner.run(run())
    return seen


@given(st.floats(0, 5), st.floats(0, 0.7), st.floats(0.9, 1.1), st.booleans())
def test_a_frozen_peer_is_written_one_update_at_most(
    frozen_at, round_trip_s, interval_s, with_ping
):
    seen = simulate(frozen_at, round_trip_s, interval_s, with_ping=with_ping)
    assert len([at for at in seen.written if at >= frozen_at]) <= 1
    assert seen.ended - frozen_at < 3.2 + 2 * round_trip_s


@given(st.floats(0, 5))
def test_silence_is_noticed_with_nothing_to_send(frozen_at):
    assert simulate(frozen_at, interval_s=20).ended - frozen_at < 4


@pytest.mark.parametrize("round_trip_s", [0.001, 0.3, 0.7, 0.8])
def test_a_healthy_link_holds_nothing_and_costs_a_ping_an_update(round_trip_s):
    seen = simulate(round_trip_s=round_trip_s)
    assert (seen.held, seen.ended) == ([], None)
    assert len(seen.pings) == len(seen.written)


def test_a_pong_stuck_behind_a_flood_is_excused():
    seen = simulate(frozen_at=0, flood=True)
    assert (seen.held, seen.ended) == ([], None)


def test_a_ping_that_the_network_lost_holds_no_update():
    seen = simulate(frozen_at=0, round_trip_s=0.7, lossy=True)
    assert (seen.held, seen.ended) == ([], pytest.approx(2.8))


@pytest.mark.parametrize(("round_trip_s", "again_s"), [(0.01, 0.55), (0.4, 0.55), (0.7, 0.83)])
def test_an_overdue_pong_is_asked_for_once_more(round_trip_s, again_s):
    assert simulate(0, round_trip_s).pings == pytest.approx([0.1, again_s])


@pytest.mark.parametrize(("gap_at", "held"), [(0.95, []), (0.5, [1, 2]), (1.5, [1]), (99, [1, 2])])
def test_a_lost_pong_holds_no_update_once_a_later_answer_shows_that_the_peer_reads(gap_at, held):
    assert simulate(0, 0.4, gap_at=gap_at).held == pytest.approx(held)


@pytest.mark.parametrize("interval_s", [1, 0.4])
def test_a_write_with_its_ping_needs_no_other_even_while_an_older_one_is_awaited(interval_s):
    seen = simulate(round_trip_s=0.7, interval_s=interval_s, with_ping=True)
    assert (seen.pings, seen.held, seen.ended) == ([], [], None)


def test_a_ping_that_went_while_another_was_awaited_is_timed_from_its_own_write():
    seen = simulate(frozen_at=0.1, round_trip_s=0.7, interval_s=0.4, with_ping=True)
    assert seen.written == pytest.approx([0, 0.4, 0.8])
    assert seen.ended == pytest.approx(0.4 + 0.7 + 2)


@pytest.mark.parametrize(("lossy", "again"), [(True, []), (False, [0.73])])
def test_a_ping_that_went_with_a_write_is_repeated_only_if_it_arrived(lossy, again):
    assert simulate(0, 0.7, lossy=lossy, with_ping=True).pings == pytest.approx(again)
