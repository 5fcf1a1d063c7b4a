"""What the agent reads of an AMS-MAS Message from the AMS. Other fields are ignored."""

import math
from typing import Literal

import msgspec
from msgspec import Struct, field

from escort_agent.mpai.frame import SiteFrame, Vector

MAX_WAYPOINTS = 1000  # 10 km at one every 10 m. More would slow the display and the mesh.
MAX_RANGE_M = 100_000  # Larger than a mine, so a point beyond it means a wrong origin or unit.


class Refused(Exception):
    """The text is the reason, for the AMS and the driver."""


class _Position(Struct, rename="pascal"):
    cart_position: Vector | None = None


class _Attitude(Struct, rename="pascal"):
    position: _Position


class _SpaceTime(Struct, rename="pascal"):
    spatial_attitude1: _Attitude | None = None
    spatial_attitude2: _Attitude | None = None


class _Segment(Struct, rename="pascal"):
    expected_space_time: _SpaceTime = field(default_factory=_SpaceTime)


class Trajectory(Struct):
    segments: list[_Segment] = field(name="Trajectory")

    def route(self, frame: SiteFrame) -> tuple[tuple[float, float], ...]:
        """The latitudes and longitudes of each segment's expected start and end.

        A stand-still trajectory has only one.
        """
        positions: list[Vector] = []
        for segment in self.segments:
            expected = segment.expected_space_time
            for attitude in filter(None, [expected.spatial_attitude1, expected.spatial_attitude2]):
                position = attitude.position.cart_position
                if position is None:
                    raise Refused("a waypoint has no CartPosition")
                if math.hypot(*position) > MAX_RANGE_M:
                    raise Refused(f"a waypoint is over {MAX_RANGE_M // 1000} km from the origin")
                if not positions or position[:2] != positions[-1][:2]:
                    positions.append(position)
                if len(positions) > MAX_WAYPOINTS:
                    raise Refused(f"the Trajectory has more than {MAX_WAYPOINTS} waypoints")
        if not positions:
            raise Refused("the Trajectory has no expected position")
        return tuple(map(frame.point, positions))


class Order(Struct, rename="pascal"):
    command: str | None = None
    trajectory: Trajectory | None = None


class _TimeSegment(Struct, rename="pascal"):
    flags_byte: int
    start_time: float


class _SimpleTime(Struct, rename="pascal"):
    simple_time_data: list[_TimeSegment]


class Message(Struct):
    header: Literal["CAV-AMM-V1.1"] = field(name="Header")
    id: str = field(name="AMSMASMessageID")
    order: Order | None = field(name="AMSMessage", default=None)
    time: _SimpleTime | None = field(name="AMSMASMessageTime", default=None)

    def unix_s(self) -> float | None:
        """When it was produced, if it says so in absolute time."""
        for segment in self.time.simple_time_data if self.time else ():
            if segment.flags_byte & 1:
                return segment.start_time / (1, 1e3, 1e6, 1e9)[segment.flags_byte >> 1 & 3]
        return None


DECODER = msgspec.json.Decoder(Message)
