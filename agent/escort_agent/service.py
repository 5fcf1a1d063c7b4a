"""The running agent: one event loop that joins the adapters to the core."""

import asyncio
import asyncio.sslproto
import gc
import signal
import sys
import time
from collections import deque
from functools import partial
from typing import TYPE_CHECKING

from escort_agent.adapters.base import Adapter, Transport, now_ns, verified_unix_s
from escort_agent.adapters.boot import boot
from escort_agent.adapters.control import ControlServer
from escort_agent.adapters.gatherer import Gatherer
from escort_agent.adapters.journal import log_note
from escort_agent.adapters.links import open_link
from escort_agent.adapters.ntp import NtpSockets
from escort_agent.adapters.receiver import Receiver
from escort_agent.adapters.settings import digests
from escort_agent.adapters.state_file import StateFile, read_state_file
from escort_agent.adapters.systemd import Notifier
from escort_agent.config.schema import Config
from escort_agent.model.events import (
    Action,
    Dropped,
    Event,
    HostClock,
    Link,
    Note,
    Reply,
    Save,
    Send,
    SendCan,
    Tick,
)
from escort_agent.model.moments import LONG_AGO
from escort_agent.model.status import Status
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.monitor.cab import Cab
from escort_agent.monitor.server import HttpServer

if TYPE_CHECKING:
    from escort_agent.adapters.can_bus import CanBus
    from escort_agent.recording.recorder import Recorder

_HOST_CLOCK_EVERY_S = 2.0  # It is only reported, so a step may take this long to show.
_COLLECT_EVERY_S = 60.0  # Often enough that nothing piles up, and too seldom to cost CPU.
# An event takes about 1 ms to handle, and a busy computer adds some tens of those.
_LONGEST_HANDLING_NS = 250 * MILLISECOND
# A thread that is writing to disk gives the interpreter back within this, not within 5 ms.
_THREAD_SWITCH_S = 0.001
# Twice the largest TLS record. asyncio would keep 256 KiB for each connection.
_TLS_BUFFER_BYTES = 32 << 10


def is_stale(message: Send, since_event_ns: int) -> bool:
    """Whether this holds a position, and the agent was held up after the event that caused it.

    The link to the FMS checks each update's own expiry, and its requests hold no position.
    """
    if message.link in ("fms", "ntp") or (message.link == "mpai" and not message.stream):
        return False
    return since_event_ns > _LONGEST_HANDLING_NS


class Service:
    def __init__(self, config: Config) -> None:
        """Raises BadValue for what is wrong in the configuration, before anything is opened."""
        self._loop = asyncio.get_running_loop()
        self._inbox: deque[Event] = deque()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_ns = LONG_AGO
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._settings = digests(config)
        self._core = core = boot(config, now_ns(), read_state_file(config.state.path), lean=True)
        self._clock = partial(verified_unix_s, core.context)
        self._transports = self._open_transports(config)
        self._state_file = StateFile(config.state.path, self.emit)
        self._control = ControlServer(config, self.emit, self._status)
        cab = Cab(config, self.emit, self._control.answer, lambda: core.context.state)
        self._http = HttpServer(config.http, self.emit, self._status, cab)
        self._notifier = Notifier(core.status)
        self._receiver = Receiver(
            config.gnss, Gatherer(self.emit).emit, core.memory.cadence.is_idle_until
        )
        self._corrections: Adapter | None = None
        if config.ntrip:
            from escort_agent.adapters.corrections import Corrections

            self._corrections = Corrections(
                config.ntrip, self._receiver, core.memory.assembler, self.emit, self._clock
            )
        self._can: CanBus | None = None
        if config.can and (wheels := core.memory.positioning.wheels):
            from escort_agent.adapters import can_bus

            self._can = can_bus.CanBus(config.can, wheels.signals, self.emit)
        self._recorder: Recorder | None = None
        if config.recorder.enabled:
            from escort_agent.recording import recorder

            self._recorder = recorder.Recorder(config, self.emit, core.snapshot)

    def _open_transports(self, config: Config) -> dict[Link, Transport]:
        assert config.fms is not None
        transports: dict[Link, Transport] = {
            "ntp": NtpSockets(config.time, self.emit),
            "fms": open_link("fms", config.fms, config.equipment_id, self.emit, self._clock),
        }
        if config.v2x:
            from escort_agent.adapters.radio import open_radio

            transports["v2x"] = open_radio(config.v2x, self.emit)
        if config.mesh:
            from escort_agent.adapters.mesh import open_mesh

            transports["mesh"] = open_mesh(config.mesh, self.emit)
        if config.mpai:
            transports["mpai"] = open_link(
                "mpai", config.mpai, config.equipment_id, self.emit, self._clock
            )
        return transports

    async def run(self) -> None:
        """Until SIGTERM or SIGINT. A fault in our own code ends it too, for systemd to restart."""
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self._end)
        adapters: list[Adapter | None] = [
            *self._transports.values(),
            self._receiver,
            self._corrections,
            self._can,
            self._state_file,
            self._recorder,
            self._control,
            self._http,
            self._notifier,
        ]
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(adapter.run()) for adapter in adapters if adapter]
            tasks.append(group.create_task(self._read_host_clock()))
            tasks.append(group.create_task(_collect_garbage()))
            await self._ended
            for task in tasks:
                task.cancel()

    def emit(self, event: Event) -> None:
        """An adapter may emit while it performs an action; that event waits for its turn."""
        if self._ended.done():
            return
        self._inbox.append(event)
        if len(self._inbox) > 1:
            return
        try:
            while self._inbox:
                self._handle(self._inbox[0])
                self._inbox.popleft()
        except Exception as error:
            # The core's memory may be half updated, so nothing more that it says can be trusted.
            self._ended.set_exception(error)
            return
        self._notifier.progress()
        self._set_timer()

    def _end(self) -> None:
        if not self._ended.done():
            log_note(Note("info", "service", "stopping"))
            self._ended.set_result(None)

    def _handle(self, event: Event) -> None:
        recorder, ledger = self._recorder, self._core.memory.ledger
        sent_ns = ledger.sent_ns
        if recorder:
            recorder.before(event)
        for action in self._core.handle(event):
            self._perform(action)
            if recorder:
                recorder.action(action)
        if ledger.sent_ns != sent_ns:
            self._http.exposition.observe(ledger.interval_ns, ledger.sample_age_ns)

    def _perform(self, action: Action) -> None:
        match action:
            case Send() if is_stale(action, now_ns() - self._core.context.now_ns):
                self._inbox.append(Dropped(now_ns(), action.link, "stale"))
            case Send():
                self._transports[action.link].send(action)
            case SendCan() if self._can:
                self._can.send(action)
            case Save():
                self._state_file.save(action.data)
            case Reply():
                self._state_file.once_saved(partial(self._control.reply, action))
            case Note():
                log_note(action)

    def _status(self) -> Status:
        """After a stall, a question may come before the timer that takes green away."""
        if not self._inbox and (now := now_ns()) >= self._core.wake_ns:
            self.emit(Tick(now))
        status = self._core.status()
        status.settings = self._settings
        return status

    def _set_timer(self) -> None:
        """Most deadlines are put off before they come. Moving the timer costs less than waking."""
        wake_ns = self._core.wake_ns
        if self._timer and self._timer_ns == wake_ns:
            return
        if self._timer:
            self._timer.cancel()
        self._timer_ns = wake_ns
        self._timer = self._loop.call_later((wake_ns - now_ns()) / SECOND, self._on_timer)

    def _on_timer(self) -> None:
        self._timer = None
        if (now := now_ns()) >= self._core.wake_ns:
            self.emit(Tick(now))
        else:
            self._set_timer()

    async def _read_host_clock(self) -> None:
        while True:
            self.emit(HostClock(now_ns(), time.time_ns()))
            await asyncio.sleep(_HOST_CLOCK_EVERY_S)


async def _collect_garbage() -> None:
    """Python waits for the heap to grow before a full collection, which can take hours here.

    Only a full one frees a closed connection that had lasted, and empties Python's free lists.
    """
    while True:
        await asyncio.sleep(_COLLECT_EVERY_S)
        gc.collect()


async def serve(config: Config) -> None:
    service = Service(config)
    sys.setswitchinterval(_THREAD_SWITCH_S)
    asyncio.sslproto.SSLProtocol.max_size = _TLS_BUFFER_BYTES
    # What start-up made lives for good, and a collection that walked it would delay an update.
    gc.collect()
    gc.freeze()
    await service.run()
