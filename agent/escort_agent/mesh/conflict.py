"""Whether two vehicles need the same ground, and which of them must wait.

Each vehicle's ground is its body and its path. Where the two grounds overlap, one goes first and
the other stops short of the overlap. The order depends only on the two packets, so both vehicles
find the same one. The first of these that tells them apart decides:

1. A vehicle whose body is on the other's path goes first. If both are, neither does.
2. A vehicle that can no longer stop goes first.
3. A vehicle that is parked, or stuck behind another, goes last.
4. The site's rules, then priority, then id.

Rule 3 prevents a ring of vehicles that wait for each other: one that is free to move waits only
for another of higher rank that is free too, so the highest of them always goes.
"""

import math
from typing import Literal, TypeAlias

from msgspec import Struct

from escort_agent.config.mesh import MeshConfig
from escort_agent.mesh.approach import (
    CANNOT_STOP,
    SAME_WAY,
    WARNING_S,
    Approach,
    approach_of,
    body_on_path_m,
    cannot_stop,
    careful_gap_m,
    commitment,
    passing_gap_m,
    span_on,
    stopping_m,
)
from escort_agent.mesh.motion import Motion
from escort_agent.mesh.rank import precedence
from escort_agent.mesh.shapes import Span, dot, overlap

Role: TypeAlias = Literal["first", "occupying", "leading", "second", "blocked"]
"""This vehicle's part in a conflict. It waits as `second` or `blocked`."""

# Extra notice of a standing or an oncoming vehicle, which only steering gets past.
_STANDING_NOTICE_S = 3.0
_ONCOMING_NOTICE_S = 1.0
# A follower that has braked is released with room to drive at its own pace for this long.
_RELEASE_S = 8.0
_RELEASE_MARGIN_M = 5.0  # Hysteresis, so that position noise does not make the advice flicker.
# A vehicle that is waiting looks this much further, rather than start off and be stopped again.
_WAIT_ON_S = 6.0
# Lanes this nearly parallel cross, far ahead, on no more than an error of heading.
_HEADING_ERROR = math.radians(3)
_PARALLEL = math.cos(_HEADING_ERROR)


class Conflict(Struct, frozen=True):
    role: Role
    why: str
    pressing: bool
    """It belongs on the priority interaction list now."""
    near: bool = False
    """This vehicle would have to brake now to stop short of it."""
    in_the_way: bool = False
    """The other's body is on this vehicle's path."""


def assess(
    own: Motion, other: Motion, pace_mps: float, listed: bool, config: MeshConfig
) -> Conflict | None:
    """None if their grounds do not overlap. A conflict that is `listed` is slower to end."""
    gap_m = passing_gap_m(own, other, config)
    spans = span_on(own, other, gap_m), span_on(other, own, gap_m)
    mine = approach_of(own, other, max(pace_mps, own.speed_mps), spans[0], gap_m)
    theirs = approach_of(other, own, max(other.packet.pace, other.speed_mps), spans[1], gap_m)
    if not all(spans) and mine.body_m is None and theirs.body_m is None:
        return None
    pair = _Pair(mine, theirs, listed, gap_m, config)
    role, why, pressing = pair.decide()
    at_rest = not (listed or mine.pace_mps or theirs.pace_mps)
    pressing = pressing and not at_rest and not pair.far_apart()
    in_the_way = mine.body_m is not None
    if role == "blocked" and pair.may_pass():
        role, why, in_the_way = "first", "it waits, so pass it with care", False
    return Conflict(role, why, pressing, pair.near(mine), in_the_way)


class _Pair(Struct, frozen=True):
    mine: Approach
    theirs: Approach
    listed: bool
    gap_m: float
    config: MeshConfig

    def decide(self) -> tuple[Role, str, bool]:
        mine, theirs = self.mine, self.theirs
        if mine.body_m is not None and theirs.body_m is not None:
            # On a loop, a follower is also far ahead of the vehicle that it follows.
            nearer, further = sorted([mine, theirs], key=lambda each: each.body_m or 0)
            if (further.body_m or 0) < 2 * (nearer.body_m or 0) + self._room_m(further.pace_mps):
                return self._face_to_face()
            return self._behind(nearer, further)
        if mine.body_m is not None:
            return self._behind(mine, theirs)
        if theirs.body_m is not None:
            return self._behind(theirs, mine)
        first, why = self._order()
        waiting = not first and bool(mine.motion.packet.gives_way_to)
        return "first" if first else "second", why, self._meeting(_WAIT_ON_S * waiting)

    def near(self, approach: Approach) -> bool:
        motion = approach.motion
        return approach.enter_m < self._room_m(motion.speed_mps + motion.gain_mps)

    def may_pass(self) -> bool:
        """Whether only poor positions keep the two apart, and it is this vehicle's turn."""
        own, other, config = self.mine.motion, self.theirs.motion, self.config
        waits = own.packet.transmitter_id in (other.packet.gives_way_to or ())
        if not (waits and precedence(own.packet, other.packet, config.right_of_way)[0]):
            return False
        gap_m = careful_gap_m(own, other, config)
        if self.listed and other.packet.transmitter_id not in (own.packet.gives_way_to or ()):
            # Once begun, it is not called off for what an error of heading shows far ahead.
            swing_m = _HEADING_ERROR * abs(other.front - own.front)
            gap_m = max(gap_m - swing_m, own.half_width_m + other.half_width_m)
        return body_on_path_m(own, other, gap_m) is None

    def far_apart(self) -> bool:
        """Whether they come towards each other in parallel, with time to spare."""
        a, b = self.mine.motion, self.theirs.motion
        oncoming = a.speed_mps and b.speed_mps and dot(a.way, b.way) < 0 and self._parallel()
        return bool(oncoming) and not self.listed and abs(a.front - b.front) > self._oncoming_m()

    def _parallel(self) -> bool:
        """Whether the paths are parallel, both here and where they overlap."""
        ways = [
            way
            for each in (self.mine, self.theirs)
            for way in (each.motion.way, each.motion.way_at(each.enter_m + self.gap_m))
        ]
        return all(abs(dot(ways[0], way)) > _PARALLEL for way in ways)

    def _room_m(self, speed_mps: float) -> float:
        """What a driver needs, from the moment of a packet, to stop with the clearance left."""
        return stopping_m(speed_mps, WARNING_S) + self.config.clearance_m

    def _oncoming_m(self) -> float:
        speeds = [each.pace_mps + each.motion.gain_mps for each in (self.mine, self.theirs)]
        return sum(self._room_m(v) + v * _ONCOMING_NOTICE_S + self.gap_m for v in speeds)

    def _face_to_face(self) -> tuple[Role, str, bool]:
        apart_m = min(self.mine.body_m or 0, self.theirs.body_m or 0)
        pressing = self.listed or apart_m < self._oncoming_m()
        if self.theirs.motion.speed_mps:
            return "second", "it is coming towards you on your path", pressing
        return "blocked", "it is standing in the way", pressing

    def _behind(self, rear: Approach, front: Approach) -> tuple[Role, str, bool]:
        """The body of `front` is on the path of `rear`."""
        ahead, behind = front.motion, rear.motion
        way_there = behind.way_at((rear.body_m or 0) + self.gap_m)
        following = dot(way_there, ahead.line.direction_at(0)) > SAME_WAY
        if front is self.mine and following:
            return "leading", "", False
        margin_m = _RELEASE_MARGIN_M * self.listed
        if not ahead.speed_mps:
            room_m = self._room_m(rear.pace_mps) + rear.pace_mps * _STANDING_NOTICE_S
            pressing = rear.enter_m < room_m + margin_m or (self.listed and not following)
        elif following:
            # A driver who has settled at a lower speed needs only the room for that speed.
            speed_mps = behind.speed_mps if behind.steady else rear.pace_mps
            closing_mps = max(0, speed_mps - ahead.speed_mps - ahead.gain_mps)
            room_m = self._room_m(speed_mps) + closing_mps * _RELEASE_S
            pressing = self.listed and rear.enter_m < room_m + margin_m
        else:
            pressing = self._meeting()
        pressing = pressing or self.near(rear)
        if front is self.mine and cannot_stop(rear) and self._only_nosing_in():
            return "second", "it goes first: too close to stop", True
        if front is self.mine:
            return "occupying", "you are on its path, so clear it", pressing
        if not ahead.speed_mps:
            return "blocked", "it is standing in the way", pressing
        return "second", "keep your distance" if following else "it is crossing your path", pressing

    def _only_nosing_in(self) -> bool:
        """Whether this vehicle is within the clearance of the other's path, but not yet on it."""
        own, other = self.mine.motion, self.theirs.motion
        span = overlap(own.line.places, other.path, other.half_width_m)
        return bool(span and span[0] > own.front_m)

    def _order(self) -> tuple[bool, str]:
        own, other = self.mine.motion, self.theirs.motion
        mine, theirs = commitment(self.mine, other), commitment(self.theirs, own)
        if mine == theirs == CANNOT_STOP:
            return False, "neither of you has room to stop"
        first, rule = precedence(own.packet, other.packet, self.config.right_of_way)
        # The reason changes only with the order, so that the driver is not shown a new one in vain.
        if mine != theirs:
            if first != (mine > theirs):
                first, rule = not first, "too close to stop"
        elif own.held != other.held and first != other.held:
            first, rule = not first, "it is held up" if other.held else "you are held up"
        return first, f"{'you go' if first else 'it goes'} first: {rule}"

    def _meeting(self, further_s: float = 0) -> bool:
        """Whether both need the overlap at once. Braking ends that, but not the risk."""
        both = self.mine, self.theirs
        if self.listed or all(map(self.near, both)):
            return True
        if self._parallel():
            return False
        arrive_s, leave_s = zip(*map(self._times_s, both), strict=True)
        until_s = min(leave_s[0], self.config.horizon_seconds) + further_s
        return bool(max(arrive_s) < min(until_s, leave_s[1]))

    def _times_s(self, approach: Approach) -> Span:
        clearance_m, pace_mps = self.config.clearance_m, approach.pace_mps
        if not pace_mps:
            return 0 if approach.enter_m < clearance_m else math.inf, math.inf
        arrive_m, leave_m = approach.enter_m - clearance_m, approach.leave_m + clearance_m
        return arrive_m / pace_mps, leave_m / pace_mps
