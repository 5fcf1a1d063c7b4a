"""The names and the header of Open-Autonomy's messages."""

import json
from typing import Any

UPDATE = "EscortPositionUpdateV1"
ACTIVATE, ACTIVATED = "ActivateEscortRequestV1", "ActivateEscortResponseV1"
DEACTIVATE, DEACTIVATED = "DeactivateEscortRequestV1", "DeactivateEscortResponseV1"
FLEET, OUT_OF_SYNC = "FleetDefinitionV2", "OutOfSyncV1"
TERM_NAMES = ("Length", "Width", "OnRoadSpeedLimit", "OpenAreaSpeedLimit")


def message(
    timestamp: str, equipment: str | list[str] | None, name: str, payload: dict[str, Any]
) -> bytes:
    """`equipment` is the sender, or a list of addressees. A fleet definition has neither."""
    protocol = "ISO23725" if name == FLEET else "Open-Autonomy"
    header: dict[str, Any] = {"Protocol": protocol, "Version": 1, "Timestamp": timestamp}
    if equipment:
        header["EquipmentId" if isinstance(equipment, str) else "EquipmentIds"] = equipment
    return json.dumps({**header, name: payload}).encode()
