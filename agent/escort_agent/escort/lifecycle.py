"""The lifecycle as a part of the core: the driver's commands, timers, saving and the status."""

from typing import TypeAlias

from msgspec import field, structs

from escort_agent import inbound
from escort_agent.config.escort import EscortConfig
from escort_agent.config.schema import Config
from escort_agent.escort import messages, requests
from escort_agent.escort.alarms import DrivingAlarms
from escort_agent.escort.escort import Escort, Terms
from escort_agent.escort.roster import MAX_ESCORTS, Roster
from escort_agent.escort.status import EscortStatus
from escort_agent.events import Event, LinkChanged, Received, Reply, StartEscort, StopEscort
from escort_agent.parts import Context, Part, Zone
from escort_agent.reasons import Reason
from escort_agent.state import VehicleState
from escort_agent.status import Alarm, Status
from escort_agent.units import ns

SavedEscorts: TypeAlias = Roster
"""The lifecycle's share of the state file: the roster, with every confirmation voided."""


class Lifecycle(Part, kw_only=True):
    config: EscortConfig
    roster: Roster
    alarms: DrivingAlarms = field(default_factory=DrivingAlarms)
    ended: EscortStatus = field(default_factory=EscortStatus)
    """Shown while no escort runs."""
    logged: dict[str, str] = field(default_factory=dict)
    repeat_ns: int = 0
    settled: bool = False

    @classmethod
    def start(cls, config: Config, saved: SavedEscorts | None) -> "Lifecycle":
        # A state file cloned from another vehicle would put this one's position in its escort.
        ours = saved and saved.equipment_id == config.equipment_id
        roster = saved if saved and ours else Roster(equipment_id=config.equipment_id)
        lifecycle = cls(config=config.escort, roster=_after_a_restart(roster))
        if roster.deleted:
            lifecycle.ended = EscortStatus(phase="Deleted", escort_id=roster.deleted[-1])
        always = config.escort.id
        if always and always.lower() not in (*lifecycle.roster.escorts, *roster.deleted):
            lifecycle.roster.add(always)
        return lifecycle

    def saved(self) -> SavedEscorts:
        return _after_a_restart(self.roster)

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
                context.must_save |= self.saved() != before
            case LinkChanged(link="fms", up=False):
                self.roster.escorts = {key: e.doubted() for key, e in self.roster.escorts.items()}
                self.repeat_ns = 0
            case StartEscort():
                context.emit(self._start(event, context))
            case StopEscort():
                context.emit(self._stop(event, context))
            case LinkChanged(link="fms"):
                pass
            case _:
                return
        self._settle(context)

    def on_state(self, state: VehicleState, context: Context) -> None:
        if self.streaming_ids():
            self.alarms.watch(state, self._speed_limits_mps(), context)
        self._repeat_requests(context)

    def on_tick(self, context: Context) -> None:
        self._settle(context)

    def wake_ns(self) -> int | None:
        if not self.settled:
            return 0
        times = [e.delete_ns for e in self.roster.escorts.values() if e.delete_ns is not None]
        return min([*times, self.repeat_ns] if self.repeat_ns else times, default=None)

    def report(self, status: Status, context: Context) -> None:
        names = self.roster.truck_names()
        newest_first = reversed(self.roster.escorts.values())
        escorts = sorted(newest_first, key=lambda escort: (escort.terms is None, escort.stopping))
        first, *others = [escort.status(names) for escort in escorts] or [self.ended]
        status.escort = structs.replace(first, always_streamed_id=self.config.id, others=others)
        if first.escort_id and first.length_m is None and first.phase != "Deleted":
            for name in Terms.__struct_fields__:
                setattr(status.escort, name, getattr(self.config, name))
        if self.streaming_ids():
            status.alarms += self.alarms.raised(context.now_ns)
            if context.state is None:
                status.alarms.append(Alarm.POSITION_LOST)
            if "fms" not in context.links_up:
                status.alarms.append(Alarm.LINK_LOST)

    def _start(self, command: StartEscort, context: Context) -> Reply:
        def refuse(why: str) -> Reply:
            return Reply(command.request, False, f"the escort was not started: {why}")

        if context.state is None:
            return refuse(f"there is no position, as {_explain(context.reason)}")
        asked = {name: getattr(command, name) for name in Terms.__struct_fields__}
        for escort in self._running():
            if any(v not in (None, getattr(escort.terms, name)) for name, v in asked.items()):
                return refuse(f"{escort.id} is running ({escort.terms}). Stop it first")
            return Reply(command.request, True, f"already running: {escort.terms}", escort.id)
        values = {name: value or getattr(self.config, name) for name, value in asked.items()}
        if missing := [name for name, value in values.items() if value is None]:
            options = ", ".join("--" + "-".join(name.split("_")[:-1]) for name in missing)
            keys = ", ".join(f"escort.{name}" for name in missing)
            return refuse(f"give {options}, or set {keys}")
        unannounced = [e for e in self.roster.escorts.values() if not (e.terms or e.stopping)]
        if not unannounced and len(self.roster.escorts) >= MAX_ESCORTS:
            return refuse(f"{MAX_ESCORTS} earlier escorts are still stopping")
        purpose = f"escort/{command.request}"
        escort = unannounced[0] if unannounced else self.roster.add(context.new_id(purpose))
        escort = self.roster.escorts[escort.id.lower()] = (
            escort.doubted() if unannounced else escort
        )
        escort.terms, escort.asking = Terms(**values), True
        return self._accept(command.request, f"requested: {escort.terms}", escort, context)

    def _stop(self, command: StopEscort, context: Context) -> Reply:
        for escort in self._running():
            escort.stop(by_driver=True)
        if stopping := [escort for escort in self.roster.escorts.values() if escort.stopping]:
            text = "stopping: updates go on until the trucks have released the zone"
            return self._accept(command.request, text, stopping[-1], context)
        if self.config.id:
            why = "is streamed at all times. To end that, remove escort.id and restart the service"
            return Reply(command.request, False, f"{self.config.id} {why}")
        return Reply(command.request, True, "no escort is running")

    def _accept(self, request: int, text: str, escort: Escort, context: Context) -> Reply:
        context.must_save, self.repeat_ns = True, 0
        if "fms" not in context.links_up:
            text += ". The link to the FMS is down, and the request goes when it is back"
        return Reply(request, True, text, escort.id)

    def _running(self) -> list[Escort]:
        return [e for e in reversed(self.roster.escorts.values()) if e.terms and not e.stopping]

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
        for escort in list(self.roster.escorts.values()):
            if escort.phase == "Active":
                escort.was_active = escort.asking = True
            if escort.stopping and escort.delete_ns is None:
                escort.delete_ns = context.now_ns + ns(self.config.deactivation_timeout_seconds)
            status = escort.status(self.roster.truck_names())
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
        context.must_save = True
        context.note("info" if released else "warning", "escort", f"{escort.id} Deleted: {detail}")

    def _log(self, status: EscortStatus, context: Context) -> None:
        """One line for each phase and each rejection, and none for each truck that agrees."""
        assert status.escort_id
        news = status.detail if status.rejected and status.phase == "Pending" else status.phase
        if self.logged.get(status.escort_id) != news:
            self.logged[status.escort_id] = news
            text = f"{status.escort_id} {status.phase}: {status.detail}"
            context.note("info" if news == status.phase else "warning", "escort", text)

    def _repeat_requests(self, context: Context) -> None:
        """Each request is written afresh, so that none carries an old position."""
        if context.now_ns < self.repeat_ns:
            return
        self.repeat_ns = 0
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
            context.actions += sends
            self.repeat_ns = context.now_ns + ns(self.config.repeat_seconds)


def _after_a_restart(roster: Roster) -> Roster:
    escorts = {
        key: structs.replace(escort.doubted(), delete_ns=None)
        for key, escort in roster.escorts.items()
        if escort.terms or escort.stopping
    }
    return structs.replace(roster, escorts=escorts)


def _explain(reason: Reason | None) -> str:
    reason = reason or Reason.NO_DATA
    return f"{reason.text} ({reason})"
