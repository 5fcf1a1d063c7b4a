"""The relay on loopback: as a WebSocket server, or behind a mosquitto of its own."""

import asyncio
import logging
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from websockets.asyncio.server import ServerConnection, broadcast, serve
from websockets.exceptions import ConnectionClosed

from escort_hil import paho_client
from escort_hil.fms.relay import Peer, Relay
from escort_hil.live.sockets import LOOPBACK
from escort_hil.real.mosquitto import Mosquitto

LinkKind: TypeAlias = Literal["ws", "mqtt"]
HAULAGE_PATH = "ahs"
"""Where a haulage system connects, under the WebSocket address."""

_QUIET = logging.Logger(__name__, logging.CRITICAL)
_BACKLOG = 4096  # A whole fleet may connect at once.
_SUBSCRIBE_WITHIN_S = 20  # It takes milliseconds. This only ends a hang, also on a busy computer.


@asynccontextmanager
async def serving(relay: Relay, link: LinkKind = "ws") -> AsyncIterator[str]:
    """Yields the address for vehicles."""
    async with AsyncExitStack() as stack:
        yield await (_over_mqtt if link == "mqtt" else _over_websocket)(relay, stack)


async def _over_websocket(relay: Relay, stack: AsyncExitStack) -> str:
    async def converse(connection: ServerConnection) -> None:
        def peer(data: bytes) -> None:
            broadcast([connection], data.decode(errors="replace"))

        is_system = connection.request and connection.request.path == f"/{HAULAGE_PATH}"
        (relay.system_connected if is_system else relay.vehicle_connected)(peer)
        receive = relay.from_trucks if is_system else relay.from_vehicle
        with suppress(ConnectionClosed):
            while True:
                receive(peer, await connection.recv(decode=False))
        (relay.system_left if is_system else relay.vehicle_left)(peer)

    listening = serve(
        converse, LOOPBACK, 0, ping_interval=None, close_timeout=1, backlog=_BACKLOG, logger=_QUIET
    )
    server = await stack.enter_async_context(listening)
    return f"ws://{LOOPBACK}:{next(iter(server.sockets)).getsockname()[1]}/"


async def _over_mqtt(relay: Relay, stack: AsyncExitStack) -> str:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="escort-hil-")))
    # By default, a subscriber that is 1,000 messages behind loses the rest.
    broker = Mosquitto(folder, settings=["max_queued_messages 0"])
    broker.own_group = True
    stack.callback(broker.stop)
    await asyncio.to_thread(broker.start)
    loop, client = asyncio.get_running_loop(), Client(CallbackAPIVersion.VERSION2)
    vehicles: dict[str, Peer] = {}

    def publish(topic: str, data: bytes) -> None:
        client.publish(topic, data)

    def receive(message: MQTTMessage) -> None:
        prefix, _, leaf = message.topic.rpartition("/")
        vehicle = vehicles.setdefault(prefix, partial(publish, f"{prefix}/in"))
        if leaf == "out":
            relay.from_vehicle(vehicle, bytes(message.payload))
        else:
            is_online = message.payload == b"online"
            (relay.vehicle_connected if is_online else relay.vehicle_left)(vehicle)

    subscribed = asyncio.Event()
    client.on_message = lambda _, __, message: loop.call_soon_threadsafe(receive, message)  # type: ignore[assignment]
    client.on_subscribe = lambda *_: loop.call_soon_threadsafe(subscribed.set)  # type: ignore[assignment]
    client.connect(LOOPBACK, broker.port)
    client.subscribe([("escort/+/fms/out", 0), ("escort/+/fms/status", 0)])
    client.loop_start()
    stack.callback(paho_client.close, client)
    await asyncio.wait_for(subscribed.wait(), _SUBSCRIBE_WITHIN_S)
    return broker.url
