"""Other vehicles in the driver's words: the advice, and the names on the plan view."""

from msgspec.structs import replace

from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.status import Status
from escort_agent.model.v2x_status import StationStatus
from escort_agent.monitor.view import Line, sentence

# ETSI's StationType, for a station that the fleet definition does not name.
_KINDS = {
    1: "Person", 2: "Cyclist", 3: "Moped", 4: "Motorcycle", 5: "Car", 6: "Bus", 7: "Light truck",
    8: "Truck", 9: "Trailer", 10: "Special vehicle", 15: "Roadside unit",
}  # fmt: skip
_LONGEST_NAME = 24


def advice(status: Status) -> list[Line]:
    lines = _mesh_advice(status.mesh) if status.mesh else []
    if status.mpai and status.mpai.phase == "executing" and len(status.mpai.route) == 1:
        lines.append(Line("warn", "Stand still", "The advised route is to stay at one place"))
    return lines


def stations(status: Status) -> list[StationStatus]:
    names = status.escort.station_names
    return [replace(station, name=_name(station, names)) for station in status.stations]


def _name(station: StationStatus, names: dict[str, str]) -> str:
    if name := names.get(str(station.station_id)):
        return name[:_LONGEST_NAME]
    return f"{_KINDS.get(station.station_type, 'Station')} {station.station_id}"


def _mesh_advice(mesh: MeshStatus) -> list[Line]:
    causes = [
        f"{other.vehicle_type} {other.transmitter_id}: {other.why}"
        for other in mesh.neighbours
        if other.advice == mesh.advice and other.why
    ]
    detail = "".join(causes[:1]) + (f", and {len(causes) - 1} more" if causes[1:] else "")
    if mesh.advice == "give_way":
        # Without a position, the mesh cannot tell whether stopping here is safe.
        detail = f"{sentence(mesh.why)}. Go by sight" if mesh.why else detail
        return [Line("warn", "Give way", detail)]
    if mesh.advice == "proceed":
        return [Line("info", "Right of way", detail)]
    return [Line("warn", "Keep moving", detail)] if causes else []
