"""Writes the two requests that the vehicle sends. They always go under its own id."""

import msgspec

from escort_agent.escort.escort import Terms
from escort_agent.escort.update import message, update_payload
from escort_agent.model.context import Context
from escort_agent.model.events import Send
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
