"""The agent's WebSocket or MQTT connection, without the watch that it keeps on each update."""

from collections import deque
from collections.abc import Callable
from functools import partial
from time import time

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.adapters.links.broker import Broker
from escort_agent.adapters.links.dialer import Dialer
from escort_agent.adapters.links.mqtt import Mqtt
from escort_agent.adapters.links.websocket import WebSocket
from escort_agent.adapters.links.wire import LinkError, MessageSession, Pong
from escort_agent.config.link import LinkConfig
from escort_agent.model.events import Received, Send

_PING_EVERY_S = 5  # A ping after each update, as the agent sends, would double the traffic.
_DEAD_AFTER_S = 10  # Longer than the agent waits, because a large fleet can keep a server busy.


class LightLink:
    def __init__(self, config: LinkConfig, equipment_id: str, emit: Emit) -> None:
        self.acknowledged = 0
        """Updates with an answered ping behind them."""
        self._emit = emit
        self._dialer: Dialer[MessageSession]
        if config.endpoint().is_mqtt:
            self._dialer = Dialer(
                config, time, partial(Mqtt, config, equipment_id, False, Broker())
            )
        else:
            self._dialer = Dialer(config, time, partial(WebSocket, config))
        self._session: MessageSession | None = None
        self._pings = self._unpinged = self._unanswered_s = 0
        self._was_quiet = self._has_left = False
        self._pinged: deque[tuple[int, int]] = deque()
        """Each unanswered ping's number, and how many updates it vouches for."""

    @property
    def is_settled(self) -> bool:
        return not (self._session and (self._unpinged or self._pinged))

    async def run(self) -> None:
        errors = OSError, EOFError
        await keep_open("fms", self._emit, self._converse, errors, self._dialer.explain)

    def send(self, message: Send) -> None:
        if self._session and self._session.send(message.data) and message.stream:
            self._unpinged += 1
            self._was_quiet = False

    def each_second(self) -> None:
        """A broker hangs up on a client that is silent, so a second with no update has a ping."""
        self._unanswered_s += bool(self._pinged)
        if self._session and self._unanswered_s > _DEAD_AFTER_S:
            self._session.wire.abort(LinkError(f"no answer to a ping for {_DEAD_AFTER_S} s"))
        elif self._was_quiet or self._unpinged >= _PING_EVERY_S:
            self.ping()
        self._was_quiet = True

    def ping(self) -> None:
        if self._session:
            self._pings += 1
            self._pinged.append((self._pings, self._unpinged))
            self._unpinged = 0
            self._session.ping(self._pings)

    def leave(self) -> None:
        self._has_left = True
        if self._session:
            self._session.goodbye()

    async def _converse(self, connected: Callable[[str], None]) -> None:
        if self._has_left:
            return
        self._session = session = await self._dialer.dial()
        self._pings = self._unpinged = self._unanswered_s = 0
        self._pinged.clear()
        try:
            connected(str(self._dialer.endpoint))
            while True:
                match await session.receive():
                    case bytes() as data:
                        self._emit(Received(now_ns(), "fms", data))
                    case Pong(number):
                        self._unanswered_s = 0
                        while self._pinged and self._pinged[0][0] <= number:
                            self.acknowledged += self._pinged.popleft()[1]
        finally:
            self._session = None
            session.wire.abort()
