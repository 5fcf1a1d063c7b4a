"""What an integrator would write in ten minutes: each library with its defaults."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from escort_hil import paho_client

Sender = Callable[[str], object]


@asynccontextmanager
async def websocket(host: str, port: int) -> AsyncIterator[Sender]:
    queue: asyncio.Queue[str] = asyncio.Queue()

    async def run() -> None:
        async for connection in connect(f"ws://{host}:{port}", proxy=None, close_timeout=0):
            with suppress(ConnectionClosed):
                while True:
                    await connection.send(await queue.get())

    task = asyncio.create_task(run())
    try:
        yield queue.put_nowait
    finally:
        task.cancel()


@asynccontextmanager
async def mqtt(host: str, port: int) -> AsyncIterator[Sender]:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect_async(host, port)
    client.loop_start()
    try:
        yield lambda text: client.publish("escort/plain/fms/out", text)
    finally:
        await asyncio.to_thread(paho_client.close, client)
