"""The two requests that the vehicle sends, and when. They always go under its own id."""

import msgspec

from escort_agent.config.escort import EscortConfig
from escort_agent.escort.escort import Escort, Terms
from escort_agent.escort.update import message, update_payload
from escort_agent.model.context import Context
from escort_agent.model.events import Send
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import VehicleState


def activation(
    equipment_id: str, escort_id: str, terms: Terms, state: VehicleState, context: Context
) -> Send:
    payload = {
        "EscorterId": equipment_id,
        "EscortId": escort_id,
        "Length": terms.length_m,
        "Width": terms.width_m,
        "OnRoadSpeedLimit": terms.on_road_speed_limit_mps,
        "OpenAreaSpeedLimit": terms.open_area_speed_limit_mps,
        "EscortPositionUpdateV1": msgspec.Raw(update_payload(escort_id, state, context)),
    }
    text = msgspec.json.encode(payload).decode()
    return Send("fms", message(equipment_id, "ActivateEscortRequestV1", text, context))


def deactivation(equipment_id: str, escort_id: str, context: Context) -> Send:
    text = f'{{"EscortId":"{escort_id}"}}'
    return Send("fms", message(equipment_id, "DeactivateEscortRequestV1", text, context))


def send(equipment_id: str, escort: Escort, context: Context) -> bool:
    """Send the escort's current request, unless it lacks a position."""
    if escort.stopping:
        context.emit(deactivation(equipment_id, escort.id, context))
    elif escort.terms and context.state:
        context.emit(activation(equipment_id, escort.id, escort.terms, context.state, context))
    else:
        return False
    return True


def due_ns(escort: Escort, config: EscortConfig) -> Monotonic | None:
    """When the escort's request is next to be sent, if ever."""
    if escort.held or not (escort.stopping or escort.terms):
        return None
    renew_ns = ns(config.reconfirm_seconds)
    soonest_ns = LONG_AGO
    if escort.asked_ns is not None:
        soonest_ns = escort.asked_ns + min(ns(config.repeat_seconds), renew_ns)
    if escort.lacks_answers():
        return soonest_ns
    if escort.stopping:
        return None
    last_ns = escort.asked_ns or escort.begun_ns or LONG_AGO
    # A confirmation that the last request did not renew is asked for sooner.
    return max(soonest_ns, min(last_ns, escort.oldest_confirmation_ns() or last_ns) + renew_ns)
