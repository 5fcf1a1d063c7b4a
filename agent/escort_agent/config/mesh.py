"""The [mesh] section."""

import re
from typing import Annotated

from escort_agent.config.keys import Section, key, path_key, split_address
from escort_agent.model.errors import BadValue

MAX_NEIGHBOURS = 256  # Bounds the table's memory, and the work of reviewing it.
MAX_INT64 = 2**63 - 1
_CODE = re.compile(r"[A-Z0-9]{2,8}")


class MeshConfig(Section, frozen=True):
    listen: Annotated[str, key("host:port that mesh packets arrive at and leave from")] = (
        "127.0.0.1:4500"
    )
    peers: Annotated[
        tuple[str, ...], key('up to 64 nodes or broadcast addresses, as ["host:port", ...]')
    ] = ()
    key_file: Annotated[str, path_key("holds the site key that authenticates packets")] | None = (
        None
    )
    transmitter_id: (
        Annotated[int, key("this node's id; by default made from the equipment id", 0, MAX_INT64)]
        | None
    ) = None
    priority: Annotated[int, key("settles a tie; the higher wins", 0, 2**31 - 1)] = 0
    vehicle_type: Annotated[str, key("LV, HV, DZ, GR, PL, or a code of the site's own")] = "LV"
    loaded: Annotated[bool, key("whether this vehicle counts as loaded")] = False
    right_of_way: Annotated[
        tuple[str, ...], key('who goes first, in order: "escorting", "loaded" or vehicle types')
    ] = ("PL", "escorting", "loaded", "HV")
    horizon_seconds: Annotated[float, key("how far ahead conflicts are looked for", 1, 30)] = 15.0
    clearance_m: Annotated[float, key("the gap to leave ahead, and around a person", 1, 200)] = 10.0
    passing_clearance_m: Annotated[
        float, key("the least gap, side to side, at which two vehicles pass", 0, 200)
    ] = 1.0
    expiry_seconds: Annotated[float, key("how long a silent neighbour is kept", 2, 60)] = 5.0
    max_neighbours: Annotated[int, key("the size of the neighbour table", 1, MAX_NEIGHBOURS)] = 64
    routes_file: Annotated[str, path_key("the site's routes, as GeoJSON lines")] | None = None
    blockage_seconds: Annotated[
        float, key("how long this vehicle stands on a route before it says so", 1, 86_400)
    ] = 60.0

    def __post_init__(self) -> None:
        self.address()
        if len(self.peer_addresses()) > 64:
            raise BadValue("mesh.peers", "name no more than 64, or use a broadcast address")
        if not _CODE.fullmatch(self.vehicle_type):
            raise BadValue("mesh.vehicle_type", 'use 2 to 8 capitals or digits, such as "LV"')
        for rule in self.right_of_way:
            if rule not in ("escorting", "loaded") and not _CODE.fullmatch(rule):
                advice = 'Use "escorting", "loaded" or a vehicle type such as "HV"'
                raise BadValue("mesh.right_of_way", f"{rule!r} is not a rule. {advice}")

    def address(self) -> tuple[str, int]:
        return split_address("mesh.listen", self.listen)

    def peer_addresses(self) -> list[tuple[str, int]]:
        return [split_address("mesh.peers", peer) for peer in self.peers]
