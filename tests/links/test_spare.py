"""The TCP connection that is made ahead of a reset."""

import asyncio
import socket
import time
from types import SimpleNamespace

import pytest

from escort_agent.adapters.links import dialer, spare
from escort_agent.config.link import LinkConfig
from support.link_faults import SimulatedLoop


def connections_seen(act):
    """What a server read on each connection after the first. None stands for a reset."""

    async def run():
        peers = []
        async with await asyncio.start_server(lambda *p: peers.append(p), "127.0.0.1", 0) as server:
            config = LinkConfig(url=f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}/")
            caller = dialer.Dialer(config, time.time, greeter)
            async with asyncio.timeout(10):
                (await caller.dial()).wire.abort()
                caller.spare.begin()
                caller.spare.begin()
                while len(peers) < 2:
                    await asyncio.sleep(0.01)
                session = await act(caller, peers)
                reads = [reader.read(5) for reader, _ in peers[1:]]
                heard = await asyncio.gather(*reads, return_exceptions=True)
            if session:
                session.wire.abort()
            for _, writer in peers:
                writer.transport.abort()
            return [None if isinstance(each, ConnectionResetError) else each for each in heard]

    return asyncio.run(run())


def greeter(wire, _credentials):
    async def handshake():
        wire.write(b"hello")
        await asyncio.sleep(0.05)

    return SimpleNamespace(wire=wire, handshake=handshake, should_redial=lambda _: False)


@pytest.mark.realtime
def test_the_next_dial_uses_it():
    assert connections_seen(lambda caller, _: caller.dial()) == [b"hello"]


@pytest.mark.realtime
def test_one_that_is_not_needed_is_closed_with_nothing_said(monkeypatch):
    monkeypatch.setattr(spare, "SOON_S", 0.2)
    assert connections_seen(lambda *_: asyncio.sleep(0)) == [None]


@pytest.mark.realtime
def test_one_that_the_server_has_closed_is_not_used():
    async def close_and_dial(caller, peers):
        peers[1][1].close()
        await peers[1][1].wait_closed()
        return await caller.dial()

    assert connections_seen(close_and_dial) == [b"", b"hello"]


def lives(calls, until_s=30):
    """When each connection was opened and closed, with `calls` made at their times."""
    seen = []

    async def run():
        loop = asyncio.get_running_loop()

        async def connect():
            seen.append(life := [loop.time()])
            return SimpleNamespace(close=lambda: life.append(loop.time()))

        held = spare.Spare(connect)
        for at, call in calls.items():
            loop.call_at(at, getattr(held, call))
        await asyncio.sleep(until_s)

    with asyncio.Runner(loop_factory=SimulatedLoop) as runner:
        runner.run(run())
    return [tuple(round(at, 3) for at in life) for life in seen]


def test_each_lasts_2_s_however_often_it_is_asked_for():
    assert lives({0: "begin", 1: "begin"}) == [(0, 2)]
    assert lives({0: "begin", 3: "begin"}) == [(0, 2), (3, 5)]


def test_one_that_failed_is_not_offered():
    async def refuse() -> socket.socket:
        raise ConnectionRefusedError

    async def run():
        (held := spare.Spare(refuse)).begin()
        await asyncio.sleep(0)
        return held.take(), bool(held)

    assert asyncio.run(run()) == (None, False)
