"""Writes EscortPositionUpdateV1, and the header that every Open-Autonomy message has.

The text is put together directly, because the specification fixes the number of decimals and a
JSON library would drop trailing zeros. Every string in it is a checked UUID, a time or a number.
"""

from escort_agent.model.context import Context
from escort_agent.model.vehicle_state import VehicleState

_SMALLEST_SIGMA = 0.001  # Sigmas are written with three decimals, and must never read as 0.


def message(equipment_id: str, payload_name: str, payload_json: str, context: Context) -> bytes:
    assert context.time is not None, "a header needs the time"
    return (
        f'{{"Protocol":"Open-Autonomy","Version":1,'
        f'"Timestamp":"{context.leaps.format(context.time)}",'
        f'"EquipmentId":"{equipment_id}","{payload_name}":{payload_json}}}'
    ).encode()


def update_payload(escort_id: str, state: VehicleState, context: Context) -> str:
    sigmas = (
        ("Latitude", state.sigma_north_m),
        ("Longitude", state.sigma_east_m),
        ("Elevation", state.sigma_up_m),
        ("Heading", state.sigma_heading_deg),
        ("Speed", state.sigma_speed_mps),
    )
    known = ",".join(
        [f'"{name}":{max(sigma, _SMALLEST_SIGMA):.3f}' for name, sigma in sigmas if sigma]
    )
    accuracy = f',"Accuracy":{{{known}}}' if known else ""
    station = "" if context.station_id is None else f'"StationId":"{context.station_id}",'
    return (
        f'{{"EscortId":"{escort_id}","Timestamp":"{context.leaps.format(state.time)}",{station}'
        f'"Speed":{state.speed_mps:z.3f},"Pose":{{"Latitude":{state.latitude_deg:z.8f},'
        f'"Longitude":{state.longitude_deg:z.8f},"Elevation":{state.elevation_m:z.2f},'
        f'"Heading":{round(state.heading_deg * 100) % 36_000 / 100:.2f}}}{accuracy}}}'
    )


def position_update(
    equipment_id: str, escort_id: str, state: VehicleState, context: Context
) -> bytes:
    payload = update_payload(escort_id, state, context)
    return message(equipment_id, "EscortPositionUpdateV1", payload, context)
