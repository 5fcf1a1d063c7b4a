"""Events in, actions out. There is no socket, thread or clock here or in anything that it calls.

`run`, `replay` and the simulated bench all drive this one class.
"""

from collections.abc import Iterator, Sequence

from escort_agent.core.advisers import Advisers
from escort_agent.core.memory import Memory
from escort_agent.core.protection import judge
from escort_agent.core.snapshot import read_snapshot, resumed, write_snapshot
from escort_agent.escort.update import position_update
from escort_agent.gnss.epoch import Epoch
from escort_agent.gnss.report import report_receiver
from escort_agent.model.context import Part
from escort_agent.model.events import (
    Action,
    CanFrame,
    Dropped,
    Event,
    HostClock,
    LinkChanged,
    Received,
    Save,
    Send,
    Tick,
)
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic, to_instant, to_monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, Status
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import VehicleState

_IDLE_SAVE_EVERY_S = 5  # Without an escort, the state file is written only this often.
_STALL_NS = SECOND // 4  # Far more than a timer is late on a busy computer.


class Core:
    def __init__(self, memory: Memory, advisers: Sequence[Part] = ()) -> None:
        """`advisers` run after everything else, and cannot alter or stop an update."""
        self.memory = memory
        self.context = memory.context
        self._channels: list[Part] = [memory.lifecycle, *filter(None, [memory.v2x])]
        self._advisers = Advisers(list(advisers), memory.cadence) if advisers else None
        self._parts: list[Part] = [*self._channels, *filter(None, [self._advisers])]
        self.wake_ns = self._next_wake_ns()
        """When the core next needs a Tick."""

    @classmethod
    def resume(cls, snapshot: bytes) -> "Core":
        return cls(resumed(read_snapshot(snapshot)))

    def snapshot(self) -> bytes:
        return write_snapshot(self.memory, self.status())

    def handle(self, event: Event) -> Iterator[Action]:
        """Each action is yielded as soon as it is known, so an update waits for nothing else."""
        memory, context = self.memory, self.context
        if isinstance(event, CanFrame):
            if wheels := memory.positioning.wheels:
                wheels.on_frame(event, context)
            if event.at_ns < self.wake_ns:
                return
        self._advance(event.at_ns)
        memory.cadence.drop_expired(context.now_ns)
        stalled = memory.timekeeper and context.now_ns - self.wake_ns > _STALL_NS
        if stalled:
            memory.ledger.on_withheld(self._reason() or Reason.STALLED, context)
        if isinstance(event, Received) and event.link == "gnss":
            epochs = memory.assembler.feed(event.data, event.at_ns)
            for epoch in epochs:
                epoch.anchor &= epoch is epochs[-1]  # after a stall, lock to the newest
                yield from self._on_live_epoch(epoch)
        elif not isinstance(event, Tick | CanFrame):
            if stalled:  # so that no answer to this event holds a position that has expired
                yield from self._run_timers()
            self._on_other(event)
        yield from self._finish()

    def begin_log(self, first_ns: Monotonic, history_ns: int) -> Iterator[Action]:
        """Start the clock `history_ns` before a log's first epoch, with the FMS taken as up."""
        self.memory.ledger.wake_ns = first_ns + 3 * SECOND // 2
        self.context.now_ns = first_ns - history_ns
        return self.handle(LinkChanged(LONG_AGO, "fms", True))

    def handle_logged(self, epoch: Epoch, time: Instant | Reason) -> Iterator[Action]:
        """An epoch from a log, whose reader has settled its time."""
        if not isinstance(time, Reason):
            self._advance(to_monotonic(time, 0))
        yield from self._on_epoch(epoch, time, 0)
        yield from self._finish()

    def follow_ntp_request(self, request: Send, at_ns: Monotonic) -> None:
        """Another core sent this request, and its replies are the ones that will come."""
        self._advance(at_ns)
        if self.memory.timekeeper and request.peer:
            self.memory.timekeeper.clock.pool.follow(request.peer, request.data, self.context)
            self.wake_ns = self._next_wake_ns()

    def keep_step(self, sent: Instant) -> None:
        """Another core sent this moment. Pick the same point in the second, to compare the two."""
        cadence = self.memory.cadence
        is_due = cadence.held and cadence.held.time == sent and not cadence.held_is_stand_in
        if cadence.slot != sent + SECOND and not is_due:
            cadence.cancel()
            cadence.slot, cadence.sent_ns = sent + SECOND, self.context.now_ns

    def status(self) -> Status:
        memory, context = self.memory, self.context
        status = Status(
            equipment_id=memory.config.equipment_id,
            now=None if context.time is None else context.leaps.format(context.time),
            handled_ns=context.now_ns,
            reason=self._reason(),
            position_reason=context.reason,
            state=context.state,
            station_id=context.station_id,
            dropped={link: dict(counts) for link, counts in context.dropped.items()},
        )
        report_receiver(memory.assembler, memory.corrections_ns, status, context.now_ns)
        memory.ledger.report(status)
        memory.links.report(status)
        for part in (memory.timekeeper, memory.positioning, *self._parts):
            if part:
                part.report(status, context)
        status.degraded += [Degradation.STATE_FILE_CORRUPT] * memory.state_file_corrupt
        status.protection = judge(status, memory.config.escort.max_error_m)
        return status

    def _advance(self, at_ns: Monotonic) -> None:
        context, timekeeper = self.context, self.memory.timekeeper
        context.now_ns = now_ns = max(context.now_ns, at_ns)
        offset_ns = timekeeper.clock.offset_ns if timekeeper else 0
        if offset_ns is not None:
            state, time = context.state, to_instant(now_ns, offset_ns)
            context.time = max(time, state.time) if state else time

    def _on_other(self, event: Event) -> None:
        memory, context = self.memory, self.context
        if isinstance(event, Received) and event.link == "ntp":
            if memory.timekeeper:
                memory.timekeeper.clock.on_reply(event.peer, event.data, context)
                self._follow_clock()
            return
        if isinstance(event, Received) and event.link == "ntrip":
            memory.corrections_ns = context.now_ns
        elif isinstance(event, HostClock) and memory.timekeeper:
            memory.timekeeper.host = event
        elif isinstance(event, LinkChanged):
            memory.links.on_change(event, context)
        elif isinstance(event, Dropped):
            context.drop(event.link, event.why, event.count)
        memory.ledger.on_event(event, context)
        for part in self._parts:
            part.on_event(event, context)

    def _follow_clock(self) -> None:
        memory, context = self.memory, self.context
        assert memory.timekeeper is not None
        if context.state and (offset_ns := memory.timekeeper.clock.offset_ns) is not None:
            memory.positioning.on_clock(offset_ns, context)
            if context.state is None:
                self._on_position_lost()
        self._advance(context.now_ns)

    def _on_live_epoch(self, epoch: Epoch) -> Iterator[Action]:
        timekeeper = self.memory.timekeeper
        assert timekeeper is not None
        if isinstance(epoch.fix, Reason) and epoch.fix is not Reason.NO_HEIGHT:
            # Without a fix, a receiver's date and time can be anything.
            return self._on_epoch(epoch, epoch.fix, 0)
        time = timekeeper.arrivals.place(epoch, timekeeper.clock, self.context)
        if time is None:
            return iter(())
        return self._on_epoch(epoch, time, timekeeper.clock.offset_ns or 0)

    def _on_epoch(self, epoch: Epoch, time: Instant | Reason, offset_ns: int) -> Iterator[Action]:
        had_state = self.context.state is not None
        state = self.memory.positioning.on_epoch(epoch, time, offset_ns, self.context)
        yield from self._publish(state, epoch.anchor, had_state)
        self.memory.positioning.record(self.context)

    def _publish(
        self, state: VehicleState | None, anchor: bool, had_state: bool
    ) -> Iterator[Action]:
        memory, context = self.memory, self.context
        self._advance(context.now_ns)
        if state is None:
            if had_state and context.state is None:
                self._on_position_lost()
            return
        assert context.time is not None
        if not memory.cadence.admit(context.time - state.time, context.now_ns):
            return
        memory.lifecycle.before_update(state, context)
        if memory.v2x:
            memory.v2x.before_update(context)
        memory.cadence.offer(state, memory.positioning.period_ns, anchor, context.now_ns)
        if context.is_due(memory.cadence.wake_ns):
            yield from self._send_sample(state)
        else:
            self._show_channels(state)
        if self._advisers:
            yield from self._drain()
            self._advisers.on_state(state, context)

    def _on_position_lost(self) -> None:
        # One wild position casts no doubt on the one before it, which may still be sent.
        if self.context.reason is not Reason.POSITION_JUMP:
            self.memory.cadence.cancel()
        for part in self._parts:
            part.on_tick(self.context)

    def _show_channels(self, state: VehicleState) -> None:
        for part in self._channels:
            part.on_state(state, self.context)

    def _send_sample(self, unseen: VehicleState | None) -> Iterator[Action]:
        """Send the 1 Hz sample. `unseen` is a new state that the parts get once it has left."""
        memory, context = self.memory, self.context
        sample, update = memory.cadence.take(context.now_ns), None
        timestamp, expires_ns = context.leaps.format(sample.time), memory.cadence.expires_ns
        for escort_id in (streams := list(memory.lifecycle.streaming_ids())):
            update = position_update(memory.config.equipment_id, escort_id, sample, context)
            yield Send("fms", update, escort_id, timestamp=timestamp, expires_ns=expires_ns)
            memory.links.count_sent("fms")
        if unseen:
            self._show_channels(unseen)
        if memory.v2x:
            memory.v2x.on_update(update, sample, context)
        memory.ledger.on_sample(sample, timestamp, streams, context)
        if memory.timekeeper and (update or sample.time // SECOND % _IDLE_SAVE_EVERY_S == 0):
            memory.raise_floor(sample.time)

    def _finish(self) -> Iterator[Action]:
        """Run the timers that are due, and hand over what is left to do."""
        self.wake_ns = self._next_wake_ns()
        if self.wake_ns <= self.context.now_ns:
            yield from self._run_timers()
            self.wake_ns = self._next_wake_ns()
        if self.memory.verdict_log.may_be_behind(self.memory.lifecycle, self.context):
            self._note_verdict(self.status())
        if self.context.take_save():
            yield Save(self.memory.state_file())
        yield from self._drain()

    def _run_timers(self) -> Iterator[Action]:
        memory, context = self.memory, self.context
        if context.is_due(memory.assembler.deadline_ns):
            for epoch in memory.assembler.flush():
                yield from self._on_live_epoch(epoch)
        while context.is_due(memory.positioning.wake_ns()):
            had_state = context.state is not None
            yield from self._publish(memory.positioning.on_tick(context), True, had_state)
        if context.is_due(memory.cadence.wake_ns):
            yield from self._send_sample(None)
        if context.is_due(memory.ledger.wake_ns):
            memory.ledger.on_withheld(self._reason(), context)
        if memory.timekeeper and context.is_due(memory.timekeeper.clock.wake_ns()):
            memory.timekeeper.clock.on_tick(context)
            self._follow_clock()
        for part in (memory.positioning.wheels, *self._parts):
            if part and context.is_due(part.wake_ns()):
                part.on_tick(context)
        if memory.timekeeper and context.is_due(memory.review_ns):
            self._review()

    def _next_wake_ns(self) -> Monotonic:
        memory = self.memory
        wakes = [memory.cadence.wake_ns, memory.assembler.deadline_ns, memory.positioning.wake_ns()]
        if memory.timekeeper:
            wakes += memory.timekeeper.clock.wake_ns(), memory.review_ns
            if memory.positioning.wheels:
                wakes.append(memory.positioning.wheels.wake_ns())
        wakes += [part.wake_ns() for part in self._parts]
        return min([memory.ledger.wake_ns, *(wake for wake in wakes if wake is not None)])

    def _drain(self) -> Iterator[Action]:
        for action in self.context.take_actions():
            if isinstance(action, Send):
                self.memory.links.count_sent(action.link)
            yield action

    def _reason(self) -> Reason | None:
        if self.context.reason:
            return self.context.reason
        if not self.memory.lifecycle.streaming_ids():
            return Reason.NO_ESCORT
        if "fms" not in self.context.links_up:
            return Reason.FMS_DOWN
        return Reason.SETTLING if self.memory.cadence.slot is None else self.memory.ledger.trouble

    def _note_verdict(self, status: Status) -> None:
        self.memory.verdict_log.review(status, self.memory.config.escort.max_error_m, self.context)

    def _review(self) -> None:
        memory, context = self.memory, self.context
        memory.review_ns = context.now_ns + SECOND
        status = self.status()
        self._note_verdict(status)
        degraded, bound_s = status.degraded, status.time.error_bound_s
        context.time_error_ns = None if bound_s is None else ns(bound_s)
        for name in degraded:
            if name not in memory.degraded:
                context.note("warning", name, f"degraded: {name}")
        for name in memory.degraded:
            if name not in degraded:
                context.note("info", name, f"no longer degraded: {name}")
        memory.degraded = degraded
