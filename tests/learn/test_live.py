"""`learn` without logs: the search in simulated time, and the listening against real peers."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from escort_agent.adapters.config_file import config_from
from escort_agent.learn.live import Listener
from escort_agent.learn.output import report
from escort_agent.learn.search import search
from escort_agent.model.errors import UserError
from escort_agent.model.events import CanFrame, Received
from escort_agent.model.units import ns
from escort_hil.live.can_bus import SocketcandServer
from escort_hil.live.sockets import reserve_tcp
from escort_hil.models.wheels import Frame
from escort_hil.world import Trace
from support import learning_drive as car

SPEED = {0x1B4: lambda s: car.put(s.kmh * 100, 8, order="big")}


def test_the_receivers_latency_is_measured_against_the_bus():
    listener = Listener(config_from({"gnss": {"port": "socket://127.0.0.1:9"}}), print)
    states = car.route()
    for n, data in enumerate(car.sentences(states)):
        listener.on_event(Received(ns(500 + n / 5 + 0.23), "gnss", data))
    with pytest.raises(UserError, match="no CAN frame came"):
        listener.drive()
    for state, frame_id, data in car.frames(states, SPEED):
        listener.on_event(CanFrame(ns(500 + state.at_s), frame_id, False, data))
    drive = listener.drive()
    latency = dict(report(search(drive, 0, lambda *_: None), drive))["Latency"]
    assert float(latency.split()[4]) == pytest.approx(0.23, abs=0.02)


def test_it_hears_every_identifier_and_writes_nothing_even_if_polling_is_on():
    trace, said, written = Trace(), [], []

    async def main():
        async with AsyncExitStack() as stack:
            bus = SocketcandServer(reserve_tcp(stack), trace)
            await bus.open()
            stack.callback(bus.close)

            async def receiver(reader, writer):
                for data in list(car.sentences(car.route()[:40], rate_hz=20)):
                    writer.write(data)
                    bus.write([Frame(0x1B4, False, bytes(8)), Frame(0x18FF0001, True, b"1")])
                    await asyncio.sleep(0.03)
                written.append(await reader.read())
                writer.close()

            server = await stack.enter_async_context(
                await asyncio.start_server(receiver, "127.0.0.1", 0)
            )
            gnss = {"port": f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"}
            config = config_from({"gnss": gnss, "can": bus.wiring | {"dbc": "obd2", "poll": True}})
            drive = await Listener(config, said.append).listen(2)
            while not written:
                await asyncio.sleep(0.02)
            return drive

    drive = asyncio.run(main())
    assert set(drive.capture.streams) == {(0x1B4, False, 8), (0x18FF0001, True, 1)}
    assert drive.track
    assert (trace.bus_writes, written) == (0, [b""])
    assert "Still to do: speed up and slow down" in said[-1]


@pytest.mark.parametrize(
    ("seconds", "advice"),
    [
        (28, "Still to do: reach 40 km/h; turn left and right at 25 km/h"),
        (39, "Still to do: reach 40 km/h"),
        (50, "That may be enough: stop, and press Ctrl-C"),
    ],
)
def test_the_driver_is_not_told_to_stop_before_the_drive_can_settle_it(seconds, advice):
    listener = Listener(config_from({"gnss": {"port": "socket://127.0.0.1:9"}}), print)
    for n, data in enumerate(car.sentences(car.route()[: seconds * car.RATE_HZ])):
        listener.on_event(Received(ns(500 + n / 5), "gnss", data))
    assert listener.how_far().endswith(advice)
