"""The live bus: one contract, against a socketcand server and python-can's virtual bus."""

import asyncio
import socket
from contextlib import AsyncExitStack, asynccontextmanager

import can
import pytest

from escort_agent.adapters.can_bus import CanBus
from escort_agent.adapters.dbc import load_signals
from escort_agent.adapters.python_can import bus_options
from escort_agent.config.can import CanConfig
from escort_agent.model.events import CanFrame, LinkChanged, SendCan
from escort_hil.live.can_bus import SocketcandServer
from escort_hil.live.sockets import reserve_tcp
from escort_hil.models.wheels import Frame
from escort_hil.world import Trace

ENGINE = Frame(0x0CF00400, True, bytes(8))
REQUEST = SendCan(0x7DF, False, bytes.fromhex("02010d0000000000"))


def speed(raw):
    return Frame(0x18FEF100, True, bytes([0xFF, 0, raw]) + b"\xff" * 5)


class Virtual:
    def __init__(self, stack):
        self.wiring = {"interface": "virtual", "channel": "bench"}
        self.bus = stack.enter_context(can.Bus("bench", "virtual", ignore_config=True))

    def write(self, frames):
        for frame in frames:
            self.bus.send(can.Message(arbitration_id=frame.frame_id, data=frame.data))

    def was_written_to(self):
        return self.bus.recv(0) is not None


class Socketcand(SocketcandServer):
    def __init__(self, stack):
        self.trace = Trace()
        super().__init__(reserve_tcp(stack), self.trace)
        stack.callback(self.close)

    def was_written_to(self):
        return self.trace.bus_writes > 0


async def until(condition, meanwhile=lambda: None):
    async with asyncio.timeout(30):
        while not condition():
            meanwhile()
            await asyncio.sleep(0.02)


@asynccontextmanager
async def joined(kind, **keys):
    async with AsyncExitStack() as stack:
        peer, events = kind(stack), []
        if kind is Socketcand:
            await peer.open()
        config = CanConfig(**peer.wiring | keys)
        bus = CanBus(config, load_signals(config), events.append)
        stack.callback(asyncio.create_task(bus.run()).cancel)
        await until(lambda: events)
        yield peer, bus, events


def frames(events):
    return [Frame(e.frame_id, e.extended, e.data) for e in events if isinstance(e, CanFrame)]


@pytest.mark.parametrize("kind", [Socketcand, Virtual])
def test_of_a_flood_only_the_newest_wanted_frame_goes_on(kind):
    async def main():
        async with joined(kind) as (peer, _, events):
            await until(lambda: frames(events), lambda: peer.write([speed(1)]))
            peer.write([frame for raw in range(2, 100) for frame in (speed(raw), ENGINE)])
            await until(lambda: speed(99) in frames(events))
            assert set(frames(events)) == {speed(1), speed(99)}

    asyncio.run(main())


@pytest.mark.parametrize("kind", [Socketcand, Virtual])
@pytest.mark.parametrize("poll", [False, True])
def test_it_writes_to_the_bus_only_when_polling(kind, poll):
    async def main():
        async with joined(kind, dbc="obd2", poll=poll) as (peer, bus, _):
            bus.send(REQUEST)
            await (until(peer.was_written_to) if poll else asyncio.sleep(0.3))
            assert poll or not peer.was_written_to()

    asyncio.run(main())


def test_a_server_that_goes_away_is_reported_and_found_again():
    async def main():
        async with joined(Socketcand) as (peer, _, events):
            await until(lambda: frames(events), lambda: peer.write([speed(1)]))
            peer.close()
            await until(lambda: "socketcand is running" in getattr(events[-1], "detail", ""))
            await peer.open()
            await until(lambda: speed(2) in frames(events), lambda: peer.write([speed(2)]))
            assert [event.up for event in events if isinstance(event, LinkChanged)][-2:] == [
                False,
                True,
            ]

    asyncio.run(main())


def test_a_missing_interface_is_reported():
    async def main():
        async with joined(Virtual, interface="socketcan", channel="nosuchcan") as (_, _, events):
            assert not events[0].up
            assert "can.channel" in events[0].detail or "can_raw" in events[0].detail

    assert "nosuchcan" not in dict(socket.if_nameindex()).values()
    asyncio.run(main())


def test_the_kernels_filters_pass_any_source_address_and_nothing_else():
    filters = bus_options(CanConfig(), load_signals(CanConfig()))["can_filters"]

    def passes(frame_id):
        return any(frame_id & each["can_mask"] == each["can_id"] for each in filters)

    assert [passes(each) for each in (0x18FEF100, 0x0CFEF131, 0x0CF00400)] == [True, True, False]
