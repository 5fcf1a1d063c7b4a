"""An FMS behind a real mosquitto, on the agent's default topics."""

import asyncio
import signal
from collections.abc import Callable, Sequence
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from escort_hil import paho_client
from escort_hil.live.sockets import LOOPBACK
from escort_hil.real.mosquitto import Mosquitto


class MqttPeer:
    def __init__(
        self,
        folder: Path,
        port: int,
        connected: Callable[[], None],
        received: Callable[[bytes], None],
        broker_settings: Sequence[str] = (),
    ) -> None:
        self._broker = Mosquitto(folder, port, settings=broker_settings)
        self.url = self._broker.url
        self._connected, self._received = connected, received
        self._client: Client | None = None
        self._inbound_topic: str | None = None

    async def open(self) -> None:
        if self._client:
            return
        await asyncio.to_thread(self._broker.start)
        loop = asyncio.get_running_loop()

        def on_message(_client: Client, _data: None, message: MQTTMessage) -> None:
            loop.call_soon_threadsafe(self._on_message, message)

        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = on_message
        client.connect(LOOPBACK, self._broker.port)
        client.subscribe([("escort/+/fms/out", 0), ("escort/+/fms/status", 0)])
        client.loop_start()

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await asyncio.to_thread(paho_client.close, client)
        await asyncio.to_thread(self._broker.stop, signal.SIGKILL)

    def send(self, data: bytes) -> None:
        if self._client and self._inbound_topic:
            self._client.publish(self._inbound_topic, data)

    def _on_message(self, message: MQTTMessage) -> None:
        vehicle, _, leaf = message.topic.rpartition("/")
        self._inbound_topic = f"{vehicle}/in"
        if leaf == "out":
            self._received(bytes(message.payload))
        elif message.payload == b"online":
            self._connected()
