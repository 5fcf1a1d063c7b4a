"""Listens to the receiver and the bus during a drive. Nothing is written to either."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import suppress
from statistics import median

from msgspec.structs import replace

from escort_agent.adapters.can_bus import CanBus
from escort_agent.adapters.receiver import Receiver
from escort_agent.config.can import CanConfig
from escort_agent.config.schema import Config
from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.epoch import Epoch
from escort_agent.learn import speed, yaw
from escort_agent.learn.capture import Capture
from escort_agent.learn.drive import ANY_DAY, LONGEST_TRACK_S, Drive, context_for
from escort_agent.learn.speed_choice import STILL_MPS
from escort_agent.model.errors import BadValue, UserError
from escort_agent.model.events import CanFrame, Event, LinkChanged, Received
from escort_agent.model.reasons import Reason
from escort_agent.model.units import KMH_MPS, SECOND
from escort_agent.model.words import counted
from escort_agent.recording import motion
from escort_agent.timescale.logged import LogTimeline

_REPORT_EVERY_S = 10.0  # Each report works through the whole track, and the driver is driving.
_MAX_EPOCHS = 100_000  # Bounds the memory. The longest drive has 36,000 at 20 Hz.
_FAST_TURN_MPS = 17.5 * KMH_MPS  # Midway between the two speeds that are asked for.
_THROUGH_THE_GEARS_MPS = 35 * KMH_MPS  # Less than is asked for, as a speedometer reads high.


class Listener:
    def __init__(self, config: Config, say: Callable[[str], None]) -> None:
        if not config.gnss.port:
            raise BadValue("gnss.port", "it is missing. Name the receiver, or give logs")
        self._config, self._say = config, say
        self._assembler = Assembler(True, config.gnss.altitude)
        self._epochs: list[Epoch] = []
        self._capture = Capture()
        self._adapters = (
            Receiver(config.gnss, self.on_event),
            CanBus(replace(config.can or CanConfig(), poll=False), None, self.on_event),
        )

    async def listen(self, seconds: float) -> Drive:
        """Until that time is up, or Ctrl-C."""
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        loop.add_signal_handler(signal.SIGINT, stop.set)
        end_s = loop.time() + seconds
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(adapter.run()) for adapter in self._adapters]
            while not stop.is_set() and not self._capture.full and loop.time() < end_s:
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), min(_REPORT_EVERY_S, end_s - loop.time()))
                # In a thread, so that no frame waits for it.
                self._say(await asyncio.to_thread(self.how_far))
            for task in tasks:
                task.cancel()
        loop.remove_signal_handler(signal.SIGINT)
        return self.drive()

    def on_event(self, event: Event) -> None:
        if isinstance(event, CanFrame):
            self._capture.add(event)
        elif isinstance(event, Received) and len(self._epochs) < _MAX_EPOCHS:
            self._epochs += self._assembler.feed(event.data, event.at_ns)
        elif isinstance(event, LinkChanged):
            self._say(f"{event.link} is {'up' if event.up else 'down'}: {event.detail}")

    def drive(self) -> Drive:
        track, shifts_s = self._track()
        if not track:
            raise UserError(
                f"no fix came from {self._config.gnss.port}. If the service is running, stop it: "
                "it holds the port"
            )
        if not self._capture.frames:
            raise UserError("no CAN frame came. Check the ignition, can.channel and the bit rate")
        return Drive(track, self._capture, median(shifts_s))

    def _track(self) -> tuple[list[motion.Point], list[float]]:
        context, epochs = context_for(self._config), list(self._epochs)
        undated = all(epoch.day is None for epoch in epochs)
        placed = list(LogTimeline(context, ANY_DAY if undated else None, undated).place(epochs))
        shifts_s = [
            (context.leaps.to_unix_ns(time) - int(epoch.at_ns)) / SECOND
            for epoch, time in placed
            if not isinstance(time, Reason)
        ]
        return list(motion.points(placed, context, LONGEST_TRACK_S)), shifts_s

    def how_far(self) -> str:
        windows = motion.windows(self._track()[0])
        fast = [window for window in windows if window.speed_mps > _FAST_TURN_MPS]
        slow = [window for window in windows if window.speed_mps <= _FAST_TURN_MPS]
        top_mps = max((window.speed_mps for window in windows), default=0)
        stopped = sum(window.speed_mps < STILL_MPS for window in windows) >= 3
        needs = (
            (speed.what_is_missing(windows), "speed up and slow down"),
            (not stopped, "stand still for five seconds"),
            (top_mps < _THROUGH_THE_GEARS_MPS, "reach 40 km/h"),
            (yaw.what_is_missing(slow), "turn left and right at 10 km/h"),
            (yaw.what_is_missing(fast), "turn left and right at 25 km/h"),
        )
        todo = "; ".join(what for missing, what in needs if missing)
        return f"{len(windows)} s with a fix, {counted(self._capture.frames, 'frame')}. " + (
            f"Still to do: {todo}" if todo else "That may be enough: stop, and press Ctrl-C"
        )
