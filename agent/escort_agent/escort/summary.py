"""An escort as the status shows it, with what it waits for in words."""

from collections.abc import Mapping

from msgspec import structs

from escort_agent.escort.escort import Escort
from escort_agent.model.escort_status import EscortStatus, TruckStatus
from escort_agent.model.protection import Cause

_DETAILS = {
    None: "confirmed for every truck",
    Cause.AWAITING_DRIVER: "an escort was running when the agent went off, over an hour before",
    Cause.UNREADABLE_MESSAGE: "a message from the FMS could not be read, so it is asked again",
    Cause.FMS_PENDING: "the FMS says that the fleet is not ready",
    Cause.FLEET_UNKNOWN: "waiting for the FMS to name the trucks or answer for them",
}


def summary(escort: Escort, names: Mapping[str, str | None]) -> EscortStatus:
    trucks = [
        TruckStatus(truck_id, truck.answer, names.get(truck_id), truck.reason)
        for truck_id, truck in escort.trucks.items()
    ]
    hindrance = escort.hindrance()
    return EscortStatus(
        phase=escort.phase,
        escort_id=escort.id,
        trucks=trucks,
        detail=_detail(escort, hindrance, trucks),
        hindrance=None if escort.stopping else hindrance,
        rejected=hindrance is Cause.REJECTED,
        announced=escort.terms is not None,
        **(structs.asdict(escort.terms) if escort.terms else {}),
    )


def _detail(escort: Escort, hindrance: Cause | None, trucks: list[TruckStatus]) -> str:
    if escort.stopping:
        holding = sum(not truck.released() for truck in escort.trucks.values())
        whom = f"{holding} of {len(trucks)} trucks" if holding else "the FMS"
        return f"waiting for {whom} to release the zone"
    if hindrance is Cause.REJECTED:
        if escort.fleet_refusal() == "Rejected":
            return f"rejected by the FMS: {escort.fleet.reason or 'no reason given'}"
        truck = next(truck for truck in trucks if truck.answer == "Rejected")
        who = truck.name or truck.equipment_id
        return f"rejected by {who}: {truck.reason or 'no reason given'}"
    waiting = sum(truck.answer != "Activated" for truck in trucks)
    whom = f"{waiting} of {len(trucks)} trucks" if waiting else "the FMS"
    if hindrance is Cause.CONFIRMATION_EXPIRED:
        why = "" if escort.terms else ", and the zone or a speed limit is not set"
        return f"no recent answer from {whom}{why}"
    return _DETAILS.get(hindrance, f"waiting for {whom}")
