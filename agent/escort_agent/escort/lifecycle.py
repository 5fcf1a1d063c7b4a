"""The lifecycle as a part of the core: events in, requests out, timers and the status."""

from typing import TypeAlias

from msgspec import field, structs

from escort_agent.config.escort import EscortConfig
from escort_agent.config.schema import Config
from escort_agent.escort import commands, messages, requests
from escort_agent.escort.alarms import DrivingAlarms
from escort_agent.escort.escort import Escort, Terms
from escort_agent.escort.roster import Roster
from escort_agent.model import inbound
from escort_agent.model.context import Context, Part, Zone
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.events import Event, LinkChanged, Received, StartEscort, StopEscort
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.status import Alarm, Status
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import VehicleState

SavedEscorts: TypeAlias = Roster
"""The lifecycle's share of the state file: the roster, with every confirmation voided."""


class Lifecycle(Part, kw_only=True):
    config: EscortConfig
    roster: Roster
    alarms: DrivingAlarms = field(default_factory=DrivingAlarms)
    ended: EscortStatus = field(default_factory=EscortStatus)
    """Shown while no escort runs."""
    logged: dict[str, str] = field(default_factory=dict)
    repeat_ns: Monotonic = LONG_AGO
    """No request is sent again before this; 0 when one may go at once."""
    settled: bool = False

    @classmethod
    def start(cls, config: Config, saved: SavedEscorts | None) -> "Lifecycle":
        roster = Roster(equipment_id=config.equipment_id)
        # A state file cloned from another vehicle would put this one's position in its escort.
        if saved and saved.equipment_id == config.equipment_id:
            roster = saved.lasting()
        always = config.escort.id
        if always and always.lower() not in (*roster.escorts, *roster.deleted):
            roster.add(always)
        lifecycle = cls(config=config.escort, roster=roster)
        if roster.deleted:
            lifecycle.ended = EscortStatus(phase="Deleted", escort_id=roster.deleted[-1])
        return lifecycle

    def saved(self) -> SavedEscorts:
        return self.roster.lasting()

    def streaming_ids(self) -> tuple[str, ...]:
        ids = tuple(escort.id for escort in self.roster.escorts.values())
        always = self.config.id
        return (*ids, always) if always and always.lower() not in self.roster.escorts else ids

    def on_event(self, event: Event, context: Context) -> None:
        match event:
            case Received(link="fms"):
                message = inbound.decode(event.data, messages.DECODER, "fms", context)
                if message is None or message.escort_position_update_v1:
                    return
                before = self.saved()
                self.roster.receive(message, context)
                if self.saved() != before:
                    context.save_soon()
            case LinkChanged(link="fms"):
                if not event.up:
                    self.roster.doubt()
                    self.repeat_ns = LONG_AGO
            case StartEscort():
                context.emit(commands.start(event, self.roster, self.config, context))
                self.repeat_ns = LONG_AGO
            case StopEscort():
                context.emit(commands.stop(event, self.roster, self.config, context))
                self.repeat_ns = LONG_AGO
            case _:
                return
        self._settle(context)

    def on_state(self, state: VehicleState, context: Context) -> None:
        if self.streaming_ids():
            self.alarms.watch(state, self._speed_limits_mps(), context)
        self._repeat_requests(context)

    def on_tick(self, context: Context) -> None:
        self._settle(context)

    def wake_ns(self) -> Monotonic | None:
        if not self.settled:
            return LONG_AGO
        times = [e.delete_ns for e in self.roster.escorts.values() if e.delete_ns is not None]
        return min([*times, self.repeat_ns] if self.repeat_ns else times, default=None)

    def report(self, status: Status, context: Context) -> None:
        names = self.roster.truck_names()
        newest_first = reversed(self.roster.escorts.values())
        escorts = sorted(newest_first, key=lambda escort: (escort.terms is None, escort.stopping))
        first, *others = [escort.status(names) for escort in escorts] or [self.ended]
        status.escort = structs.replace(first, always_streamed_id=self.config.id, others=others)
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
        """The configuration stands in for an escort.id that no request has described."""
        announced = [escort.terms for escort in self.roster.escorts.values() if escort.terms]
        return [*announced] or ([self.config] if self.config.id else [])

    def _speed_limits_mps(self) -> list[tuple[float, float]]:
        pairs = []
        for terms in self._terms_in_force():
            road, area = terms.on_road_speed_limit_mps, terms.open_area_speed_limit_mps
            if either := road or area:
                pairs.append((either, area or either))
        return pairs

    def _settle(self, context: Context) -> None:
        """Draw the consequences of whatever has just changed."""
        self.settled = True
        names = self.roster.truck_names()
        for escort in list(self.roster.escorts.values()):
            if escort.phase == "Active":
                escort.was_active = escort.asking = True
            if escort.stopping and escort.delete_ns is None:
                escort.delete_ns = context.now_ns + ns(self.config.deactivation_timeout_seconds)
            status = escort.status(names)
            if escort.delete_ns and (escort.released() or context.now_ns >= escort.delete_ns):
                self._delete(escort, status, context)
            else:
                self._log(status, context)
        sizes = [
            (t.length_m, t.width_m) for t in self._terms_in_force() if t.length_m and t.width_m
        ]
        context.zone = Zone(*map(max, zip(*sizes, strict=True))) if sizes else None
        self._repeat_requests(context)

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
        """One line for each phase and each rejection, and none for each truck that agrees."""
        assert status.escort_id
        news = status.detail if status.rejected and status.phase == "Pending" else status.phase
        if self.logged.get(status.escort_id) != news:
            self.logged[status.escort_id] = news
            text = f"escort {status.escort_id} is {status.phase}: {status.detail}"
            context.note("info" if news == status.phase else "warning", "escort", text)

    def _repeat_requests(self, context: Context) -> None:
        """Each request is written afresh, so that none carries an old position."""
        if context.now_ns < self.repeat_ns:
            return
        self.repeat_ns = LONG_AGO
        if "fms" not in context.links_up or context.time is None:
            return
        vehicle = self.roster.equipment_id
        due = [escort for escort in self.roster.escorts.values() if escort.needs_request()]
        stops = [*self.roster.unanswered_stops, *(escort.id for escort in due if escort.stopping)]
        sends = [requests.deactivation(vehicle, escort_id, context) for escort_id in stops]
        if context.state:
            sends += [
                requests.activation(vehicle, escort.id, escort.terms, context.state, context)
                for escort in due
                if escort.terms and not escort.stopping
            ]
        if sends:
            context.emit(*sends)
            self.repeat_ns = context.now_ns + ns(self.config.repeat_seconds)
