"""One escort, and what each truck has said about it.

The phase is never stored. It follows from the answers:

    Active         every truck's last word is Activated, and the list of trucks can be trusted:
                   the FMS named them, or it answered for the whole fleet
    Pending        anything less
    PendingDelete  a stop was asked for; there is no way back

Whatever may have hidden a message (a lost link, a restart) voids every confirmation.
"""

from collections.abc import Iterable, Mapping

from msgspec import Struct, field, structs

from escort_agent.escort.messages import Positive, Uuid
from escort_agent.model.escort_status import Answer, EscortStatus, Phase, TruckStatus
from escort_agent.model.moments import Instant, Monotonic
from escort_agent.model.units import SECOND

MAX_TRUCKS = 1000  # Several times the largest autonomous fleet on one site.
MAX_TEXT = 100
# An answer stamped a little before the truck's last one is a late duplicate. One stamped long
# before it means that a clock was wrong, and must not be ignored for ever.
LATE_NS = 600 * SECOND


class Terms(Struct, frozen=True):
    """An escort's parameters, which never change."""

    length_m: Positive
    width_m: Positive
    on_road_speed_limit_mps: Positive
    open_area_speed_limit_mps: Positive

    def __str__(self) -> str:
        road, area = self.on_road_speed_limit_mps, self.open_area_speed_limit_mps
        return (
            f"zone {self.length_m:g} m by {self.width_m:g} m, "
            f"{road:.3g} m/s ({road * 3.6:.0f} km/h) on roads, "
            f"{area:.3g} m/s ({area * 3.6:.0f} km/h) in open areas"
        )


class Truck(Struct, kw_only=True, omit_defaults=True):
    answer: Answer = "Unconfirmed"
    reason: str | None = None
    said_at: Instant | None = None
    named: bool = False
    """Listed by the FMS, and not merely heard from."""
    may_hold: bool = False
    """It has activated the escort, or could have done so unheard."""
    event_id: str | None = None
    """Of its last OutOfSyncV1."""
    sync_id: str | None = None
    """Of the synchronisation that carries this escort to it."""

    def is_late(self, said_at: Instant | None) -> bool:
        if said_at is None or self.said_at is None:
            return False
        return 0 < self.said_at - said_at < LATE_NS

    def say(self, answer: Answer, reason: str | None, said_at: Instant | None) -> None:
        self.answer, self.said_at = answer, said_at
        self.reason = reason[:MAX_TEXT] if reason and answer == "Rejected" else None
        self.may_hold |= answer == "Activated"

    def released(self) -> bool:
        return self.answer == "Deactivated" or (self.answer == "Rejected" and not self.may_hold)

    def doubted(self) -> "Truck":
        answer = self.answer if self.answer in ("Rejected", "Deactivated") else "Unconfirmed"
        return Truck(answer=answer, reason=self.reason, named=self.named, may_hold=True)


class Escort(Struct, kw_only=True):
    id: Uuid
    """As its maker spelt it, in case the FMS minds about case."""
    terms: Terms | None = None
    """None for the configured escort.id, until a request announces it."""
    trucks: dict[str, Truck] = {}
    fleet: Truck = field(default_factory=Truck)
    """What the FMS has said for the whole fleet."""
    overflowed: bool = False
    """There are more trucks than the table holds, so only the FMS can speak for all."""
    stopping: bool = False
    asking: bool = False
    """It falls to this vehicle to send the request. The FMS pursues its own."""
    heard: bool = False
    """The FMS is known to have the current request."""
    was_active: bool = False
    """The FMS counts it as active from then on, whatever single trucks say later."""
    delete_ns: Monotonic | None = None

    @property
    def phase(self) -> Phase:
        if self.stopping:
            return "PendingDelete"
        agreed = all(truck.answer == "Activated" for truck in self.trucks.values())
        return "Active" if agreed and self._all_trucks_known() else "Pending"

    def _all_trucks_known(self) -> bool:
        if self.fleet.answer in ("Activated", "Rejected"):
            return self.fleet.answer == "Activated"
        return not self.overflowed and any(truck.named for truck in self.trucks.values())

    def needs_request(self) -> bool:
        if not self.asking:
            return False
        if self.stopping or not self.heard:
            return True
        silent = any(truck.answer == "Unconfirmed" for truck in self.trucks.values())
        return silent and self.fleet.answer not in ("Pending", "Rejected")

    def released(self) -> bool:
        """Stopped, and no truck can still be holding the zone."""
        if self.fleet.answer == "Deactivated":
            return True
        knowable = self.stopping and self.heard and bool(self.trucks) and not self.overflowed
        return knowable and all(truck.released() for truck in self.trucks.values())

    def doubted(self) -> "Escort":
        """What is still known after a time in which messages may have been missed."""
        trucks = {truck_id: truck.doubted() for truck_id, truck in self.trucks.items()}
        return structs.replace(
            self, trucks=trucks, fleet=Truck(), asking=True, heard=False, was_active=False
        )

    def meet(self, truck_ids: Iterable[str]) -> list[Truck]:
        """These trucks' entries, made as far as there is room."""
        met = []
        for truck_id in truck_ids:
            if truck_id not in self.trucks and len(self.trucks) >= MAX_TRUCKS:
                self.overflow()
                break
            met.append(self.trucks.setdefault(truck_id, Truck()))
        return met

    def name(self, truck_ids: Iterable[str]) -> None:
        for truck in self.meet(truck_ids):
            truck.named = True

    def overflow(self) -> None:
        self.overflowed, self.heard, self.fleet = True, False, Truck()

    def stop(self, *, by_driver: bool) -> None:
        if not self.stopping:
            self.stopping, self.asking, self.heard = True, by_driver, False
        self.heard |= not by_driver

    def record(
        self, trucks: list[Truck], answer: Answer, reason: str | None, said_at: Instant | None
    ) -> None:
        """An answer from these trucks. `self.fleet` among them speaks for all."""
        if answer == "Deactivated" and not self.stopping:
            answer = "Unconfirmed"  # They have let go of an escort that is still running.
        for truck in trucks:
            if truck.is_late(said_at) or truck.answer == "Deactivated":
                continue
            if truck is self.fleet:
                self._record_for_all(answer, said_at)
            truck.say(answer, reason, said_at)
            if self.stopping == (answer == "Deactivated"):  # It answers the current request.
                self.heard = answer != "Unconfirmed"

    def _record_for_all(self, answer: Answer, said_at: Instant | None) -> None:
        if answer in ("Pending", "Rejected"):
            if self.fleet.answer != "Activated":
                return  # The trucks' own answers stand.
            answer = "Unconfirmed"
        self.record(list(self.trucks.values()), answer, None, said_at)

    def out_of_sync(self, trucks: list[Truck], event_id: str | None, at: Instant | None) -> None:
        for truck in trucks:
            if event_id is None or event_id != truck.event_id:
                truck.event_id, truck.said_at = event_id, None
                # A synchronisation carries every active escort, and no pending one.
                truck.sync_id = event_id if self.was_active else None
                self.record([truck], "Unconfirmed", None, at)

    def status(self, names: Mapping[str, str | None]) -> EscortStatus:
        trucks = [
            TruckStatus(truck_id, truck.answer, names.get(truck_id), truck.reason)
            for truck_id, truck in self.trucks.items()
        ]
        return EscortStatus(
            phase=self.phase,
            escort_id=self.id,
            trucks=trucks,
            detail=self._detail(trucks),
            rejected=any(each.answer == "Rejected" for each in (self.fleet, *self.trucks.values())),
            **(structs.asdict(self.terms) if self.terms else {}),
        )

    def _detail(self, trucks: list[TruckStatus]) -> str:
        if self.stopping:
            holding = sum(not truck.released() for truck in self.trucks.values())
            whom = f"{holding} of {len(trucks)} trucks" if holding else "the FMS"
            return f"waiting for {whom} to release the zone"
        if self.fleet.answer == "Rejected":
            return f"rejected by the FMS: {self.fleet.reason or 'no reason given'}"
        for truck in trucks:
            if truck.answer == "Rejected":
                who = truck.name or truck.equipment_id
                return f"rejected by {who}: {truck.reason or 'no reason given'}"
        if waiting := sum(truck.answer != "Activated" for truck in trucks):
            return f"waiting for {waiting} of {len(trucks)} trucks"
        if self._all_trucks_known():
            return "confirmed for every truck"
        return "waiting for the FMS to name the trucks or answer for them"
