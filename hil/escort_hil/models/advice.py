"""What the bench sends on the advisory channels. A waypoint is metres east and north."""

import itertools
import json
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from escort_agent.model.geo import moved
from escort_hil.models.drive import Route

Waypoint: TypeAlias = tuple[float, float]

_DISPATCHER_ID = 999
_SPACING_M = 4.0  # The mesh allows 5.


def _filled_in(waypoints: Sequence[Waypoint]) -> list[Waypoint]:
    points = list(waypoints[:1])
    for (east, north), (to_east, to_north) in itertools.pairwise(waypoints):
        steps = math.ceil(math.hypot(to_east - east, to_north - north) / _SPACING_M)
        shares = [(step + 1) / steps for step in range(steps)]
        points += [(east + (to_east - east) * s, north + (to_north - north) * s) for s in shares]
    return points


def route_update(
    now: str, name: str, new_id: str, revision: int, waypoints: Sequence[Waypoint], origin: Route
) -> bytes:
    places = [
        moved(origin.latitude_deg, origin.longitude_deg, north, east)
        for east, north in _filled_in(waypoints)
    ]
    message = {
        "Type": "RouteUpdate",
        "MessageID": f"bench-{new_id}",
        "TimeStamp": now,
        "TransmitterID": _DISPATCHER_ID,
        "Route": name,
        "Revision": revision,
        "RouteID": new_id,
        "Waypoints": [[round(degrees, 7) for degrees in place] for place in places],
    }
    return json.dumps(message).encode()


def ams_message(message_id: str, command: str, waypoints: Sequence[Waypoint]) -> bytes:
    body: dict[str, Any] = {"Command": command}
    if waypoints:
        points = [
            {"ExpectedSpaceTime": {"SpatialAttitude1": {"Position": {"CartPosition": [*each, 0]}}}}
            for each in _filled_in(waypoints)
        ]
        header = {"Header": "OSD-TRJ-V1.5", "TrajectoryID": message_id}
        body["Trajectory"] = header | {"Trajectory": points}
    message = {"Header": "CAV-AMM-V1.1", "AMSMASMessageID": message_id, "AMSMessage": body}
    return json.dumps(message).encode()
