"""The UDP transport and the radio's adapter, against real loopback sockets."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest

from escort_agent.adapters import udp
from escort_agent.adapters.radio import open_radio, read_station_id
from escort_agent.config.v2x import V2xConfig
from escort_agent.model.errors import UserError
from escort_agent.model.events import Dropped, LinkChanged, Received, Send
from support.basics import free_port

HOST = "127.0.0.1"


def peer(port=0, host=HOST):
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind((host, port))
    sock.settimeout(20)
    return sock


@asynccontextmanager
async def running(transport):
    async with asyncio.timeout(30), asyncio.TaskGroup() as group:
        task = group.create_task(transport.run())
        yield transport
        task.cancel()


async def until(condition, meanwhile=lambda: None):
    while not condition():
        meanwhile()
        await asyncio.sleep(0.02)


def ups(events, link="v2x"):
    return [event.up for event in events if isinstance(event, LinkChanged) and event.link == link]


def received(events):
    return [event.data for event in events if isinstance(event, Received)]


def drops(events, why):
    return sum(event.count for event in events if isinstance(event, Dropped) and event.why == why)


def test_a_missing_radio_is_reported_once_and_found_again(monkeypatch):
    monkeypatch.setattr(udp, "_RECOVERY_NS", 100_000_000)
    port, events = free_port(socket.SOCK_DGRAM), []

    async def scenario():
        config = V2xConfig(url=f"udp://localhost:{port}")
        async with running(open_radio(config, events.append)) as radio:
            await until(lambda: False in ups(events), lambda: radio.send(Send("v2x", b"lost")))
            assert "refused" in events[-1].detail
            for _ in range(10):
                radio.send(Send("v2x", b"lost"))
                await asyncio.sleep(0.02)
            with peer(port) as listener:
                await until(lambda: ups(events)[-1], lambda: radio.send(Send("v2x", b"cam")))
                assert listener.recv(100) == b"cam"

    asyncio.run(scenario())
    assert ups(events) == [True, False, True]


def test_a_busy_port_is_reported_and_retried_and_only_the_radio_is_heard():
    events = []

    async def scenario(squatter, radio, stranger):
        echo = squatter.getsockname()
        config = V2xConfig(
            url=f"udp://{HOST}:{radio.getsockname()[1]}", echo_listen=f"{HOST}:{echo[1]}"
        )
        async with running(open_radio(config, events.append)) as transport:
            await until(lambda: events)
            assert "cannot listen on" in events[0].detail
            transport.send(Send("v2x", b"nowhere to go"))
            squatter.close()
            await until(lambda: True in ups(events))
            stranger.sendto(b"stranger", echo)
            radio.sendto(b"echo", echo)
            await until(lambda: received(events) and drops(events, "wrong_sender"))

    with peer() as squatter, peer() as radio, peer(host="127.0.0.2") as stranger:
        asyncio.run(scenario(squatter, radio, stranger))
    assert received(events) == [b"echo"]


def test_the_id_file_is_followed(tmp_path):
    path, events = tmp_path / "id", []

    async def scenario():
        async with running(open_radio(V2xConfig(station_id_file=str(path)), events.append)):
            await until(lambda: ups(events, "station_file") == [False])
            for text, count in ("12\n", 1), ("0x10", 2):
                path.write_text(text)
                await until(lambda count=count: len(received(events)) == count)
            path.unlink()
            await until(lambda: not ups(events, "station_file")[-1])

    asyncio.run(scenario())
    assert received(events) == [b"12", b"16"]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_an_id_file_as_an_editor_saves_it(tmp_path, encoding):
    (tmp_path / "id").write_text(" 0023983958\r\n", encoding)
    assert read_station_id(tmp_path / "id") == 23983958


@pytest.mark.parametrize("text", ["", "-1", "4294967296", "1 2", "1_0", "9" * 10_000])
def test_an_id_file_without_an_id(tmp_path, text):
    (tmp_path / "id").write_text(text)
    with pytest.raises(UserError, match="holds no station id"):
        read_station_id(tmp_path / "id")


def test_a_mesh_reaches_all_peers_or_one_and_a_dead_peer_is_no_fault():
    address, events = (HOST, free_port(socket.SOCK_DGRAM)), []

    async def scenario(a, b):
        peers = [(HOST, free_port(socket.SOCK_DGRAM)), a.getsockname(), b.getsockname()]
        async with running(udp.Udp("mesh", events.append, address, peers)) as mesh:
            await until(lambda: events)
            b.sendto(b"hello", address)
            await until(lambda: received(events))
            mesh.send(Send("mesh", b"one", peer=events[-1].peer))
            mesh.send(Send("mesh", b"all"))
            await asyncio.sleep(0.05)

    with peer() as a, peer() as b:
        asyncio.run(scenario(a, b))
        assert [a.recv(9), b.recv(9), b.recv(9)] == [b"all", b"one", b"all"]
    assert ups(events, "mesh") == [True]


def test_a_flood_is_counted_and_leaves_room_for_others():
    address, events = (HOST, free_port(socket.SOCK_DGRAM)), []

    async def scenario(loud, quiet):
        def burst():
            for _ in range(100):
                loud.sendto(b"loud", address)

        async with running(udp.Udp("mesh", events.append, address, [])):
            await until(lambda: events)
            await until(lambda: drops(events, "flood") > 500, burst)
            await until(
                lambda: b"quiet" in received(events), lambda: quiet.sendto(b"quiet", address)
            )

    with peer() as loud, peer() as quiet:
        asyncio.run(scenario(loud, quiet))
    seconds = {event.at_ns // 10**9 for event in events if isinstance(event, Received)}
    assert received(events).count(b"loud") <= udp.PER_SENDER_PER_S * len(seconds)
    assert len([event for event in events if isinstance(event, Dropped)]) < 100
