"""The TCP connection that is begun ahead of a reset."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from escort_agent.adapters.links import dialer
from escort_agent.config.link import LinkConfig


def connections_seen(act):
    """How many connections a server took, and what it read on the second."""

    async def run():
        readers = []

        def take(reader, writer):
            readers.append((reader, writer))

        async with await asyncio.start_server(take, "127.0.0.1", 0) as server:
            config = LinkConfig(url=f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}/")
            caller = dialer.Dialer(config, time.time, greeter)
            (await caller.dial()).wire.abort()
            caller.dial_ahead()
            caller.dial_ahead()
            async with asyncio.timeout(10):
                while len(readers) < 2:
                    await asyncio.sleep(0.01)
                wire = await act(caller)
                heard = await asyncio.gather(readers[1][0].read(5), return_exceptions=True)
            if wire:
                wire.abort()
            for _, writer in readers:
                writer.transport.abort()
            return len(readers), heard[0]

    return asyncio.run(run())


def greeter(wire, _credentials):
    async def handshake():
        wire.write(b"hello")

    return SimpleNamespace(wire=wire, handshake=handshake, should_redial=lambda _: False)


@pytest.mark.realtime
def test_the_next_dial_uses_it():
    async def redial(caller):
        session = await caller.dial()
        return session.wire

    assert connections_seen(redial) == (2, b"hello")


@pytest.mark.realtime
def test_one_that_is_not_needed_is_closed_with_nothing_said(monkeypatch):
    monkeypatch.setattr(dialer, "_SPARE_S", 0.2)
    count, heard = connections_seen(lambda _: asyncio.sleep(0))
    assert count == 2
    assert isinstance(heard, ConnectionResetError)
