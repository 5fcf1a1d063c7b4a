"""One connection to the FMS, over the agent's own link and read by the agent's own reader."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

import msgspec

from escort_agent.adapters.links import open_link
from escort_agent.config.link import LinkConfig
from escort_agent.escort.messages import Message
from escort_agent.escort.reading import Forgiving
from escort_agent.model import events
from escort_agent.model.inbound import MAX_DEPTH, too_deep
from escort_hil.live.clock import on_host_time, until
from escort_hil.models import protocol

_MOST_KEPT = 100_000  # Far more than a check is sent, unless the FMS floods it.
_DROPPED = {
    "oversized": "a message was over 1 MiB",
    "retained": "a message was retained on the vehicle's own topic, where the agent drops it",
}


class Line:
    def __init__(self, config: LinkConfig, equipment_id: str) -> None:
        self.messages: list[Message] = []
        self.connections: list[int] = []
        """How many messages had come before each one."""
        self.unreadable: dict[str, str] = {}
        """The first example of each kind of fault."""
        self.losses: list[str] = []
        self.is_up, self.detail = False, "no answer"
        self.on_message: Callable[[Message], None] = lambda _: None
        self.on_connect: Callable[[], None] = lambda: None
        self._clock, self._calendar = on_host_time()
        self._link = open_link("fms", config, equipment_id, self._on_event, time.time)
        self._task: asyncio.Task[None] | None = None

    async def open(self, within_s: float) -> bool:
        self._task = asyncio.create_task(self._link.run())
        return await until(lambda: self.is_up, within_s)

    async def close(self) -> None:
        task, self._task, self.is_up = self._task, None, False
        if task:
            task.cancel()
            await asyncio.wait([task])

    def now(self) -> str:
        return self._calendar.label(self._clock.now())

    def send(self, sender: str | None, name: str, payload: dict[str, Any]) -> str:
        """The Timestamp that it was given."""
        stamp = self.now()
        self._link.send(events.Send("fms", protocol.message(stamp, sender, name, payload)))
        return stamp

    def _on_event(self, event: events.Event) -> None:
        match event:
            case events.LinkChanged():
                if self.is_up and not event.up:
                    self.losses.append(event.detail)
                self.is_up, self.detail = event.up, event.detail
                if event.up:
                    self.connections.append(len(self.messages))
                    asyncio.get_running_loop().call_soon(self.on_connect)
            case events.Dropped() if event.why in _DROPPED:
                self.unreadable[event.why] = _DROPPED[event.why]
            case events.Received() if len(self.messages) + len(self.unreadable) < _MOST_KEPT:
                self._read(event.data)

    def _read(self, data: bytes) -> None:
        try:
            if too_deep(data):
                raise ValueError(f"it is nested more than {MAX_DEPTH} levels")
            message = Forgiving().decode(data)
            if message.payloads() > 1:
                raise ValueError("it has more than one payload")
        except (msgspec.DecodeError, ValueError) as error:
            example = data[:200].decode(errors="replace")
            self.unreadable.setdefault(str(error), f"{error}: {example}")
            return
        self.messages.append(message)
        self.on_message(message)
