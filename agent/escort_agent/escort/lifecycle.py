"""The lifecycle as a part of the core: events in, requests out, timers and the status."""

import zlib
from typing import TypeAlias

import msgspec
from msgspec import field, structs

from escort_agent.config.escort import EscortConfig
from escort_agent.config.schema import Config
from escort_agent.escort import commands, requests
from escort_agent.escort.alarms import DrivingAlarms, Limits
from escort_agent.escort.escort import Escort, Terms
from escort_agent.escort.roster import Roster
from escort_agent.escort.summary import summary
from escort_agent.escort.truck_log import TruckLog
from escort_agent.model.context import Context, Part, Zone
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.events import (
    AcknowledgeAlarm,
    Dropped,
    Event,
    Ground,
    GroundChanged,
    LinkChanged,
    Received,
    ResumeEscort,
    StartEscort,
    StopEscort,
)
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.protection import Cause
from escort_agent.model.status import Alarm, Status
from escort_agent.model.units import MILLISECOND, SECOND, ns
from escort_agent.model.vehicle_state import VehicleState

SavedEscorts: TypeAlias = Roster
"""The lifecycle's share of the state file: the roster, with every confirmation voided."""

LONG_OFF_NS = 3600 * SECOND  # Longer than a refuelling or a meal: the convoy may be long gone.
# Why a link throws away a message that came from the FMS.
_UNREAD = ("oversized", "retained", "malformed")
# Settling visits every truck, so a large fleet's answers are settled in batches: 0.2 s apart for
# 1,000 trucks, and one by one for fewer than 50. The status never waits for it.
_BATCH_TRUCKS, _BATCH_NS = 50, 10 * MILLISECOND


class Lifecycle(Part, kw_only=True):
    config: EscortConfig
    roster: Roster
    alarms: DrivingAlarms = field(default_factory=DrivingAlarms)
    ground: Ground | None = None
    ended: EscortStatus = field(default_factory=EscortStatus)
    """Shown while no escort runs."""
    restored: list[str] = field(default_factory=list)
    """Escorts from the state file, until the first position tells how long the agent was off."""
    off_since: Instant | None = None
    logged: dict[str, str] = field(default_factory=dict)
    truck_log: TruckLog = field(default_factory=TruckLog)
    saved_crc: int | None = None
    repeat_ns: Monotonic = LONG_AGO
    """The requests to stop deleted escorts are not sent again before this."""
    blocked: bool = False
    """A request is due, and lacks a link, the time or a position."""
    settle_ns: Monotonic | None = LONG_AGO
    batch_ends_ns: Monotonic = LONG_AGO

    @classmethod
    def start(
        cls, config: Config, saved: SavedEscorts | None, off_since: Instant | None = None
    ) -> "Lifecycle":
        roster = Roster(equipment_id=config.equipment_id)
        # A state file cloned from another vehicle would put this one's position in its escort.
        if saved and saved.equipment_id == config.equipment_id:
            roster = saved.restored(config.escort.id)
        restored = [key for key, escort in roster.escorts.items() if escort.terms]
        lifecycle = cls(config=config.escort, roster=roster, restored=restored, off_since=off_since)
        always = config.escort.id
        if always and always.lower() not in (*roster.escorts, *roster.deleted):
            roster.add(always)
        if roster.deleted:
            lifecycle.ended = EscortStatus(phase="Deleted", escort_id=roster.deleted[-1])
        lifecycle.saved_crc = lifecycle._crc()
        return lifecycle

    def saved(self) -> SavedEscorts:
        return self.roster.lasting()

    def streaming_ids(self) -> tuple[str, ...]:
        escorts = {key: escort.id for key, escort in self.roster.escorts.items() if not escort.held}
        if always := self.config.id:
            escorts.setdefault(always.lower(), always)
        return tuple(escorts.values())

    def on_event(self, event: Event, context: Context) -> None:
        match event:
            case Received(link="fms"):
                if self.roster.receive(event.data, ns(self.config.confirmation_seconds), context):
                    self._settle_soon(context)
                return
            case Dropped(link="fms") if event.why in _UNREAD:
                self.roster.unreadable()
            case LinkChanged(link="fms", up=False):
                self.roster.doubt()
                self.repeat_ns = LONG_AGO
                for escort in self.roster.escorts.values():
                    escort.asked_ns = None
            case LinkChanged(link="fms"):
                pass
            case _:
                self._on_cab_event(event, context)
                return
        self._settle(context)

    def _on_cab_event(self, event: Event, context: Context) -> None:
        match event:
            case StartEscort():
                context.emit(commands.start(event, self.roster, self.config, context))
            case StopEscort():
                context.emit(commands.stop(event, self.roster, self.config, context))
            case ResumeEscort():
                self.restored = []
                context.emit(commands.resume(event, self.roster, context))
            case GroundChanged():
                self.ground = event.ground
            case AcknowledgeAlarm():
                text = f"the driver acknowledged the alarm ({event.cause})"
                context.note("info", "alarm", f"{text} on display {event.display}")
            case _:
                return
        self._settle(context)

    def before_update(self, state: VehicleState, context: Context) -> None:
        """Hold back the escorts from before a long switch-off, before anything is sent for them."""
        if not self.restored:
            return
        if self.off_since is not None and abs(state.time - self.off_since) > LONG_OFF_NS:
            for key in self.restored:
                if (escort := self.roster.escorts.get(key)) and not escort.stopping:
                    escort.held = True
                    escort.doubt()
        self.restored = []
        self._settle(context)

    def on_state(self, state: VehicleState, context: Context) -> None:
        if self.streaming_ids():
            self.alarms.watch(state, self._speed_limits(), context.now_ns, self.ground)
        if self.blocked and "fms" in context.links_up:
            self._settle(context)

    def on_tick(self, context: Context) -> None:
        self._settle(context)

    def wake_ns(self) -> Monotonic | None:
        return self.settle_ns

    def report(self, status: Status, context: Context) -> None:
        names = self.roster.truck_names()
        newest_first = reversed(self.roster.escorts.values())
        escorts = sorted(newest_first, key=lambda e: (e.terms is None, e.stopping, e.held))
        first, *others = [summary(escort, names) for escort in escorts] or [self.ended]
        status.escort = structs.replace(first, always_streamed_id=self.config.id, others=others)
        status.escort.ground = self.ground
        status.escort.station_names = self.roster.station_names()
        if escorts and escorts[0].terms is None:
            for name in Terms.__struct_fields__:
                setattr(status.escort, name, getattr(self.config, name))
        if self.streaming_ids():
            status.alarms += self.alarms.raised(context.now_ns)
            if context.state is None:
                status.alarms.append(Alarm.POSITION_LOST)
            if "fms" not in context.links_up:
                status.alarms.append(Alarm.LINK_LOST)

    def _terms_in_force(self) -> list[Terms | EscortConfig]:
        """For an escort.id that no request has described, the configuration is used."""
        announced = [e.terms for e in self.roster.escorts.values() if e.terms and not e.held]
        return [*announced] or ([self.config] if self.config.id else [])

    def _speed_limits(self) -> list[Limits]:
        pairs = []
        for terms in self._terms_in_force():
            road, area = terms.on_road_speed_limit_mps, terms.open_area_speed_limit_mps
            if either := road or area:
                pairs.append(Limits(either, area or either))
        return pairs

    def _crc(self) -> int:
        """Of the changes that need saving at once. Stamps are saved after the next update."""
        return zlib.crc32(msgspec.json.encode(self.roster.lasting(with_stamps=False)))

    def _settle_soon(self, context: Context) -> None:
        if context.is_due(self.batch_ends_ns):
            self._settle(context)
        else:
            self.settle_ns = min(self.batch_ends_ns, self.settle_ns or self.batch_ends_ns)

    def _settle(self, context: Context) -> None:
        """Act on whatever has just changed, and set the timer."""
        now_ns, lifetime_ns = context.now_ns, ns(self.config.confirmation_seconds)
        names, escorts = self.roster.truck_names(), list(self.roster.escorts.values())
        for escort in escorts:
            self._adopt_if_fixed(escort)
            escort.expire(now_ns, lifetime_ns)
        self.truck_log.review(escorts, names, context)
        wakes = [self.truck_log.closes_ns]
        for escort in escorts:
            escort.begun_ns = escort.begun_ns or now_ns
            status = summary(escort, names)
            if status.phase == "Active":
                escort.was_active, escort.asking, escort.garbled = True, True, False
            if escort.stopping and escort.delete_ns is None:
                escort.delete_ns = now_ns + ns(self.config.deactivation_timeout_seconds)
            if escort.delete_ns and (escort.released() or now_ns >= escort.delete_ns):
                self._delete(escort, status, context)
                continue
            self._log(status, context)
            oldest_ns = escort.oldest_confirmation_ns()
            wakes += escort.delete_ns, None if oldest_ns is None else oldest_ns + lifetime_ns
        sizes = [
            (t.length_m, t.width_m) for t in self._terms_in_force() if t.length_m and t.width_m
        ]
        context.zone = Zone(*map(max, zip(*sizes, strict=True))) if sizes else None
        wakes += self._send_requests(context)
        self.settle_ns = min((wake for wake in wakes if wake and wake > now_ns), default=None)
        trucks = sum(len(escort.trucks) for escort in escorts)
        self.batch_ends_ns = now_ns + trucks // _BATCH_TRUCKS * _BATCH_NS
        if (crc := self._crc()) != self.saved_crc:
            self.saved_crc = crc
            context.save_soon()

    def _adopt_if_fixed(self, escort: Escort) -> None:
        """Once the FMS answers for escort.id, it is asked for again like any other escort."""
        if escort.id.lower() != (self.config.id or "").lower() or escort.stopping:
            return
        if escort.heard:
            escort.held = False
        if escort.heard or escort.unsure:  # An answer that is too old to count is asked about.
            values = [getattr(self.config, name) for name in Terms.__struct_fields__]
            if escort.terms is None and all(values):
                escort.terms = Terms(*values)

    def _delete(self, escort: Escort, last: EscortStatus, context: Context) -> None:
        released = escort.released()
        detail = "the trucks have released the zone" if released else f"timed out {last.detail}"
        self.ended = EscortStatus(
            phase="Deleted", escort_id=escort.id, trucks=last.trucks, detail=detail
        )
        self.roster.delete(escort)
        self.logged.pop(escort.id, None)
        context.save_soon()
        text = f"escort {escort.id} is Deleted: {detail}"
        context.note("info" if released else "warning", "escort", text)

    def _log(self, status: EscortStatus, context: Context) -> None:
        """One line for each phase, each hindrance and each rejection."""
        assert status.escort_id
        rejected = status.hindrance is Cause.REJECTED
        news = status.detail if rejected else status.hindrance or status.phase
        if self.logged.get(status.escort_id) != news:
            self.logged[status.escort_id] = str(news)
            text = f"escort {status.escort_id} is {status.phase}: {status.detail}"
            context.note("warning" if rejected else "info", "escort", text)

    def _send_requests(self, context: Context) -> list[Monotonic | None]:
        """Send those that are due, and say when more will be. Each has the newest position."""
        vehicle, now_ns = self.roster.equipment_id, context.now_ns
        can_send = "fms" in context.links_up and context.time is not None
        stops = self.roster.unanswered_stops
        if stops and can_send and context.is_due(self.repeat_ns):
            context.emit(*(requests.deactivation(vehicle, each, context) for each in stops))
            self.repeat_ns = now_ns + ns(self.config.repeat_seconds)
        wakes = [self.repeat_ns if stops else None]
        for escort in self.roster.escorts.values():
            due_ns = requests.due_ns(escort, self.config)
            if can_send and context.is_due(due_ns) and requests.send(vehicle, escort, context):
                escort.asked_ns, escort.unsure = now_ns, False
                due_ns = requests.due_ns(escort, self.config)
            wakes.append(due_ns)
        self.blocked = any(map(context.is_due, wakes))
        # No event tells a part that the time has become known.
        return [*wakes, now_ns + SECOND if self.blocked else None]
