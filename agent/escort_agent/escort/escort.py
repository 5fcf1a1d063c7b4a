"""One escort, and what the trucks' answers add up to.

The phase is never stored. It follows from the answers:

    Active         every truck's last word is Activated, and the list of trucks can be trusted:
                   a fleet definition gave it, or the FMS answered for the whole fleet
    Pending        anything less
    PendingDelete  a stop was asked for; there is no way back

A confirmation expires. Whatever may have hidden a message (a lost link, a restart, a message that
cannot be read) voids every one.
"""

from collections.abc import Iterable

from msgspec import Struct, field

from escort_agent.escort.messages import Positive, Uuid
from escort_agent.escort.truck import REFUSALS, Arrival, Truck
from escort_agent.model.escort_status import Answer, Phase
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.protection import Cause

MAX_TRUCKS = 1000  # Several times the largest autonomous fleet on one site.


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


class Escort(Struct, kw_only=True):
    id: Uuid
    """As it was first written, because the FMS may be case-sensitive."""
    terms: Terms | None = None
    """None for the configured escort.id, until its parameters are settled."""
    trucks: dict[str, Truck] = {}
    fleet: Truck = field(default_factory=Truck)
    """What the FMS has said for the whole fleet."""
    fleet_defined: bool = False
    """`trucks` holds all those of the fleet definitions, and there is at least one."""
    overflowed: bool = False
    """There are more trucks than the table holds, so only the FMS can speak for all."""
    stopping: bool = False
    held: bool = False
    """It is from before a long switch-off, and waits for the driver to resume or end it."""
    asking: bool = False
    """This vehicle has to repeat the request. The FMS follows up a request of its own."""
    heard: bool = False
    """The FMS is known to have the current request."""
    unsure: bool = False
    """An answer since the last request may have been out of date."""
    garbled: bool = False
    """It has not been confirmed since a message could not be read."""
    was_active: bool = False
    """The FMS counts it as active from then on, whatever single trucks say later."""
    begun_ns: Monotonic | None = None
    asked_ns: Monotonic | None = None
    delete_ns: Monotonic | None = None

    @property
    def phase(self) -> Phase:
        if self.stopping:
            return "PendingDelete"
        return "Pending" if self.hindrance() else "Active"

    def hindrance(self) -> Cause | None:
        """The most serious thing that keeps a running escort from being Active."""
        if self.held:
            return Cause.AWAITING_DRIVER
        waiting = [truck for truck in self.trucks.values() if truck.answer != "Activated"]
        fleet_says = self.fleet_refusal()
        if fleet_says == "Rejected" or any(truck.answer == "Rejected" for truck in waiting):
            return Cause.REJECTED
        if fleet_says:
            return Cause.FMS_PENDING
        if not waiting and (self.fleet.answer == "Activated" or self._knows_every_truck()):
            return None
        if any(truck.expired for truck in waiting or [self.fleet]):
            return Cause.CONFIRMATION_EXPIRED
        if self.garbled:
            return Cause.UNREADABLE_MESSAGE
        return Cause.TRUCKS_PENDING if waiting else Cause.FLEET_UNKNOWN

    def _knows_every_truck(self) -> bool:
        return self.fleet_defined and not self.overflowed

    def fleet_refusal(self) -> Answer | None:
        """The FMS's Pending or Rejected for the fleet, until every truck has answered since."""
        if self.fleet.answer not in REFUSALS:
            return None
        stands_ns = self.fleet.stands_ns or LONG_AGO
        outdated = self._knows_every_truck() and all(
            truck.answer == "Activated" and truck.confirmed_ns >= stands_ns
            for truck in self.trucks.values()
        )
        return None if outdated else self.fleet.answer

    def oldest_confirmation_ns(self) -> Monotonic | None:
        everyone = (self.fleet, *self.trucks.values())
        return min((t.confirmed_ns for t in everyone if t.answer == "Activated"), default=None)

    def lacks_answers(self) -> bool:
        if self.stopping:
            return self.asking
        silent = any(truck.answer == "Unconfirmed" for truck in self.trucks.values())
        silent = silent and self.fleet.answer not in REFUSALS
        return self.unsure or (self.asking and (silent or not self.heard))

    def released(self) -> bool:
        """Stopped, and no truck can still be holding the zone."""
        if self.fleet.answer == "Deactivated":
            return True
        knowable = self.stopping and self.heard and bool(self.trucks) and not self.overflowed
        return knowable and all(truck.released() for truck in self.trucks.values())

    def expire(self, now_ns: Monotonic, lifetime_ns: int) -> None:
        """Forget what is out of date."""
        if self.fleet.answer in REFUSALS and not self.fleet_refusal():
            self.fleet.answer = "Unconfirmed"
        if self.stopping:
            return
        for truck in (self.fleet, *self.trucks.values()):
            if truck.answer == "Activated" and now_ns - truck.confirmed_ns >= lifetime_ns:
                truck.void(expired=True)
                self.heard = False
        # A truck that is in no list, and has fallen silent, must not be waited for for ever.
        for key, truck in list(self.trucks.items()):
            if self._knows_every_truck() and not truck.named and truck.answer != "Activated":
                truck.heard_ns = truck.heard_ns or now_ns
                if now_ns - truck.heard_ns >= lifetime_ns:
                    del self.trucks[key]

    def doubt(self) -> None:
        """Messages may have been missed."""
        for truck in (self.fleet, *self.trucks.values()):
            truck.doubt()
        self.asking, self.heard, self.was_active = True, False, False

    def lasting(self, with_stamps: bool) -> "Escort":
        """A copy of what still holds after a restart."""
        return Escort(
            id=self.id,
            terms=self.terms,
            trucks={key: truck.lasting(with_stamps) for key, truck in self.trucks.items()},
            fleet=self.fleet.lasting(with_stamps),
            overflowed=self.overflowed,
            stopping=self.stopping,
            held=self.held,
            asking=True,
        )

    def meet(self, truck_ids: Iterable[str], agreeing: bool = False) -> list[Truck]:
        """These trucks' entries, made as far as there is room."""
        met = []
        for truck_id in truck_ids:
            if truck_id in self.trucks:
                met.append(self.trucks[truck_id])
            elif len(self.trucks) < MAX_TRUCKS:
                met.append(self.trucks.setdefault(truck_id, Truck()))
            elif agreeing:
                self.overflowed = True
            else:
                self.overflow()
        return met

    def name(self, truck_ids: Iterable[str]) -> None:
        for truck in self.meet(truck_ids):
            truck.named = True

    def overflow(self) -> None:
        self.overflowed, self.heard = True, False
        self.fleet.void()

    def stop(self, *, by_driver: bool) -> None:
        if not self.stopping:
            self.stopping, self.asking, self.heard = True, by_driver, False
            self.held, self.asked_ns = False, None
        self.heard |= not by_driver

    def resume(self) -> None:
        self.doubt()
        self.held, self.asked_ns = False, None

    def record(
        self,
        trucks: list[Truck],
        answer: Answer,
        reason: str | None,
        arrival: Arrival,
        follows: bool = False,
    ) -> None:
        """An answer from these trucks. `self.fleet` among them speaks for all."""
        if answer == "Deactivated" and not self.stopping:
            answer = "Unconfirmed"  # They have let go of an escort that is still running.
        for truck in trucks:
            if truck.answer == "Deactivated":
                continue
            if answer == "Activated":
                self._activate(truck, arrival, follows)
            else:
                self._refuse(truck, answer, reason, arrival)
            if self.stopping == (answer == "Deactivated"):  # It answers the current request.
                self.heard = truck.answer != "Unconfirmed"

    def _activate(self, truck: Truck, arrival: Arrival, follows: bool) -> None:
        arrival = arrival._replace(asked_ns=self.asked_ns)
        is_copy = truck.repeats(arrival.stamp)
        if not truck.activate(arrival, follows):
            self.unsure |= truck.answer != "Activated"
        elif truck is self.fleet:
            for each in self.trucks.values():
                if each.answer != "Deactivated" and not each.vouch(truck, arrival, is_copy):
                    self.unsure = True
        else:
            self.unsure |= truck.confirmed_ns < (self.fleet.stands_ns or LONG_AGO)

    def _refuse(self, truck: Truck, answer: Answer, reason: str | None, arrival: Arrival) -> None:
        # If this is a late duplicate, the answer to a new request will show it.
        self.unsure |= truck.answer == "Activated"
        vouched = truck.answer == "Activated"
        truck.refuse(answer, reason, arrival)
        if truck is not self.fleet:
            return
        if answer not in REFUSALS:
            self.record(list(self.trucks.values()), answer, None, arrival)
            return
        if answer == "Rejected":
            truck.stands_ns = arrival.now_ns + arrival.lifetime_ns
        elif not self.was_active:
            truck.stands_ns = arrival.now_ns  # It only says that the trucks have yet to answer.
        for each in self.trucks.values():
            self.unsure |= each.answer == "Activated"
            each.confirmed_ns = min(each.confirmed_ns, arrival.now_ns - 1)
            if vouched:
                each.void()

    def out_of_sync(self, trucks: list[Truck], event_id: str | None, arrival: Arrival) -> None:
        for truck in trucks:
            if event_id is None or (event_id, arrival.stamp) != (truck.event_id, truck.bad_at):
                self.record([truck], "Unconfirmed", None, arrival)
                # A synchronisation carries every active escort, and no pending one.
                truck.event_id, truck.sync_id = event_id, event_id if self.was_active else None
