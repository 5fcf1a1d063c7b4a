"""The live bus: one contract, against socketcand, slcan and python-can's virtual bus."""

import asyncio
import os
import socket
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import can
import pytest

from escort_agent.adapters import slcan
from escort_agent.adapters.base import now_ns
from escort_agent.adapters.can_bus import CanBus
from escort_agent.adapters.dbc import load_signals
from escort_agent.adapters.python_can import bus_options
from escort_agent.config.can import CanConfig
from escort_agent.model.events import CanFrame, Dropped, LinkChanged, SendCan
from escort_agent.model.units import ns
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


class Slcan:
    """An adapter at the far end of a pseudo-terminal."""

    def __init__(self, stack):
        self.master, slave = os.openpty()
        stack.callback(os.close, self.master)
        stack.callback(os.close, slave)
        os.set_blocking(self.master, False)
        self.wiring = {"interface": "slcan", "channel": os.ttyname(slave), "bitrate": 500_000}
        self._commands = b""

    def write(self, frames):
        lines = (f"T{each.frame_id:08X}8{each.data.hex()}\r" for each in frames)
        os.write(self.master, "".join(lines).encode())

    def commands(self):
        with suppress(BlockingIOError):
            self._commands += os.read(self.master, 4096)
        return self._commands.decode().split()

    def was_written_to(self):
        return "t7DF802010D0000000000" in self.commands()


KINDS = [Socketcand, Slcan, Virtual]


@pytest.fixture(autouse=True)
def adapters_that_are_ready_at_once(monkeypatch):
    monkeypatch.setattr(slcan, "_RESTART_S", 0)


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


@pytest.mark.parametrize("kind", KINDS)
def test_of_a_flood_only_the_newest_wanted_frame_goes_on(kind):
    async def main():
        async with joined(kind) as (peer, _, events):
            await until(lambda: frames(events), lambda: peer.write([speed(1)]))
            peer.write([frame for raw in range(2, 100) for frame in (speed(raw), ENGINE)])
            await until(lambda: speed(99) in frames(events))
            assert set(frames(events)) == {speed(1), speed(99)}

    asyncio.run(main())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("poll", [False, True])
def test_it_writes_to_the_bus_only_when_polling(kind, poll):
    async def main():
        async with joined(kind, dbc="obd2", poll=poll) as (peer, bus, _):
            bus.send(REQUEST)
            await (until(peer.was_written_to) if poll else asyncio.sleep(0.3))
            assert poll or not peer.was_written_to()

    asyncio.run(main())


@pytest.mark.parametrize("kind", KINDS)
def test_frames_that_waited_while_the_agent_was_held_up_are_dropped(kind):
    async def main():
        async with joined(kind) as (peer, _, events):
            await until(lambda: frames(events), lambda: peer.write([speed(1)]))
            peer.write([speed(2)])
            time.sleep(0.4)
            await until(lambda: any(isinstance(event, Dropped) for event in events))
            await until(lambda: speed(3) in frames(events), lambda: peer.write([speed(3)]))
            assert speed(2) not in frames(events)

    asyncio.run(main())


@pytest.mark.parametrize("clock_s", [0, -3, 10**6])
def test_a_socketcand_link_that_is_behind_from_the_start_gives_nothing(clock_s):
    """Whatever the server's clock says. Its frames count again once the link has caught up."""
    delay_s = 0.8

    async def serve(reader, writer):
        def send(text):
            asyncio.get_running_loop().call_later(delay_s, writer.write, text.encode())

        writer.write(b"< hi >")
        for _ in range(2):
            await reader.readuntil(b">")
            writer.write(b"< ok >")
        with suppress(EOFError, OSError, asyncio.CancelledError):
            while True:
                with suppress(TimeoutError):
                    send((await asyncio.wait_for(reader.readuntil(b">"), 0.02)).decode())
                data = speed(1 if delay_s else 2).data.hex()
                send(f"< frame 18FEF100 {time.time() + clock_s:.6f} {data} >")
        writer.close()

    async def main():
        nonlocal delay_s
        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            events, port = [], server.sockets[0].getsockname()[1]
            config = CanConfig(interface="socketcand", port=port)
            task = asyncio.create_task(CanBus(config, load_signals(config), events.append).run())
            await until(lambda: sum(getattr(e, "why", "") == "late" for e in events) > 4)
            assert not frames(events)
            delay_s = 0
            await until(lambda: speed(2) in frames(events))
            task.cancel()

    asyncio.run(main())


def test_a_drivers_timestamps_date_its_frames():
    async def main():
        async with joined(Virtual) as (peer, _, events):
            peer.bus.preserve_timestamps = True

            def send(raw, late_s):
                stamp_s, frame = now_ns() / 1e9 - late_s, speed(raw)
                peer.bus.send(can.Message(stamp_s, frame.frame_id, data=frame.data))

            # The quickest frame sets the driver's clock, and any one read may be held up.
            await until(lambda: len(frames(events)) >= 8, lambda: send(1, 0))
            await asyncio.sleep(0.9)
            send(2, 0.8)
            await until(lambda: any(isinstance(event, Dropped) for event in events))
            await until(lambda: speed(3) in frames(events), lambda: send(3, 0.25))
            assert speed(2) not in frames(events)
            newest = next(event for event in reversed(events) if isinstance(event, CanFrame))
            assert now_ns() - newest.at_ns > ns(0.2)

    asyncio.run(main())


@pytest.mark.parametrize(("poll", "opening"), [(False, "L"), (True, "O")])
def test_slcan_opens_listen_only_unless_it_polls(poll, opening):
    async def main():
        async with joined(Slcan, dbc="obd2", poll=poll) as (peer, _, _):
            await until(lambda: len(peer.commands()) >= 3)
            assert peer.commands() == ["C", "S6", opening]

    asyncio.run(main())


def test_other_drivers_are_asked_to_listen_only_unless_polling():
    assert bus_options(CanConfig(interface="pcan"), None) == {"state": can.BusState.PASSIVE}
    assert bus_options(CanConfig(interface="pcan", poll=True), None) == {}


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
