"""Where there is no route, the trail of the vehicle ahead shows how the road bends."""

import math

from escort_agent.mesh.lines import Plane, Road
from escort_agent.mesh.messages import Point
from escort_agent.mesh.motion import Motion, path_ahead
from escort_agent.mesh.shapes import dot

# Together at least 200 m, which is the following distance at over 70 km/h.
_STEP_M, _POINTS = 5.0, 40
# A vehicle that has turned by less than this is still on the follower's straight path.
_STRAIGHT = math.cos(math.radians(3))


def extend_trail(trail: list[Point], location: Point) -> None:
    if not trail or abs(Plane(location).place(trail[-1])) >= _STEP_M:
        trail.append(location)
        del trail[:-_POINTS]


def path_behind(own: Motion, other: Motion, trail: list[Point], plane: Plane) -> tuple[Point, ...]:
    """This vehicle's path if it goes where the other went. Empty unless it is following that.

    The other may have turned off, so this path adds to the straight one and never replaces it.
    One that has parked may have left the road.
    """
    under_way = other.speed_mps or other.packet.gives_way_to
    if len(own.packet.path) != 1 or not under_way or dot(own.way, other.way) > _STRAIGHT:
        return ()
    road = Road([*trail, *map(plane.point, other.path)])
    found = road.follow(own.packet.location, own.way)
    trail_m = Road(trail).line.length_m if found else 0
    if not found or found[1] < 0 or found[0] >= trail_m:
        return ()
    return tuple(map(plane.point, path_ahead(own.packet.location, own.way, road)))
