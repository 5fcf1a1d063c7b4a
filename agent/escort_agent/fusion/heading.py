"""Which end of the vehicle is the front, and the heading that outlives a restart.

The motion shows only the line along which the vehicle points. Which way along it is a matter of
evidence, counted in units of which one is enough to say so.
"""

import math

from msgspec import Struct

from escort_agent.fusion.kalman import HEADING, SPEED
from escort_agent.fusion.motion import LOST_HEADING_RAD, Motion, wrapped
from escort_agent.fusion.odometry import FASTEST_REVERSE_MPS, FORWARD_M3PS2, SEEN_REVERSING_SHARE
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import Source
from escort_agent.model import geo

_MOST_EVIDENCE = 4.0  # so that a wrong belief can still be overturned
_STALE_EVIDENCE = 0.75  # no longer enough, but a little more restores it
_SAVED_EVIDENCE = 1.5  # enough, yet soon overturned
_NEVER_IN_REVERSE_MPS = 10.0  # beyond a light vehicle's reverse gear
_BRISK_REVERSE_MPS = 3.0  # any faster, a gear that says reverse is as likely to be wrong
_UNDER_WAY_MPS = 4.5  # lower would know the heading sooner, and mistake more reversing
_WILD_MPS = 2.5  # a speed this uncertain comes from a solution that is running away
_GEAR_M = 8.0  # further than a vehicle rolls against its gear
_DOUBTED_GEAR_M = 50.0  # a gear that has been outvoted is still worth a little
_ANTENNAS_M = 2.0  # enough to show which way the vehicle moves along their line
_TURNS_ROUND_S = 6.0  # the least time in which a vehicle can turn round and change its way
_UNWATCHED_MOVE_M = 1.0  # at full lock, that turns a vehicle by only 11°


class Held(Struct, frozen=True, gc=False):
    """The last known heading, and where the antenna was. This outlives a restart."""

    heading_deg: float
    sigma_deg: float
    latitude_deg: float
    longitude_deg: float
    sigma_m: float


class Direction(Struct):
    saved: Held | None = None
    """From before a restart, until a fix shows whether the vehicle has moved."""
    evidence: float = 0.0
    """That the filter has the vehicle the right way round."""
    lost_s: float = 0.0
    watched: bool = False
    """A speed has been known since the start."""

    def is_known(self, motion: Motion) -> bool:
        return motion.oriented and self.evidence >= 1

    def resume(self, motion: Motion, seen: Sighting) -> None:
        held, self.saved, fix = self.saved, None, seen.fix
        if held is None or math.radians(held.sigma_deg) > LOST_HEADING_RAD:
            return
        moved = geo.displacement(
            held.latitude_deg, held.longitude_deg, fix.latitude_deg, fix.longitude_deg
        )
        noise_m = 2 * math.hypot(held.sigma_m, seen.accuracy.wander_m)
        if math.hypot(*moved) <= _UNWATCHED_MOVE_M + noise_m and not motion.oriented:
            motion.orient(math.radians(held.heading_deg), math.radians(held.sigma_deg) ** 2)
            self.evidence = _SAVED_EVIDENCE

    def review(self, motion: Motion, seconds: float) -> None:
        """Give the heading up once it is too uncertain to tell forward from reverse."""
        if motion.oriented and motion.kalman.p[HEADING][HEADING] <= LOST_HEADING_RAD**2:
            self.lost_s = 0.0
            return
        self.lost_s += seconds
        motion.lose_heading()
        if self.lost_s > _TURNS_ROUND_S:
            self.evidence = min(self.evidence, _STALE_EVIDENCE)

    def acquire(self, motion: Motion, heading_rad: float, variance: float) -> None:
        """The first heading since it was lost. What was known survives a short, straight loss."""
        if abs(wrapped(heading_rad - motion.heading_rad)) > 2 * LOST_HEADING_RAD:
            self.evidence = 0.0
        motion.orient(heading_rad, variance)

    def correct(self, motion: Motion, turn_rad: float, variance: float) -> None:
        """The heading has been shown to be wrong by this much."""
        if abs(turn_rad) > LOST_HEADING_RAD:
            self.evidence = 0.0
        motion.orient(motion.heading_rad + turn_rad, variance)

    def take_for_certain(self) -> None:
        self.evidence = _MOST_EVIDENCE

    def weigh(self, motion: Motion, gear: Source, seen: Sighting, by_antennas: int) -> bool:
        """Count a step's evidence. True if that turned the vehicle round.

        `by_antennas` is 1 if they agree with the heading, -1 if they are opposite, and else 0.
        """
        speed_mps = abs(motion.speed_mps) - 2 * motion.kalman.sigma(SPEED)
        if not self.watched and (motion.oriented or abs(speed_mps) < _BRISK_REVERSE_MPS / 2):
            # Fast reversing is over in seconds, so a vehicle is not first seen in the midst of it.
            self.watched = True
            if speed_mps > _UNDER_WAY_MPS and motion.speed_mps > 0:
                self.evidence = max(self.evidence, _SAVED_EVIDENCE)
        if speed_mps <= 0 or not motion.oriented or motion.kalman.sigma(SPEED) > _WILD_MPS:
            return False
        motion.way = way = -1 if motion.speed_mps < 0 else 1
        seconds = min(seen.seconds, 1)
        distance_m, known = abs(motion.speed_mps) * seconds, self.evidence >= 1
        forward = distance_m * motion.speed_mps**2 / FORWARD_M3PS2
        too_fast = speed_mps > (_NEVER_IN_REVERSE_MPS if known else FASTEST_REVERSE_MPS)
        if too_fast:
            forward = 2 * seconds
        elif known and way < 0:
            forward *= SEEN_REVERSING_SHARE
        elif by_antennas == way:  # swapped antennas say this only of a vehicle that also reverses
            forward += distance_m / _ANTENNAS_M
        if seen.wheel and seen.wheel.reversing is not None:
            geared = -1 if seen.wheel.reversing else 1
            if known:
                self._test_gear(gear, geared == way, seconds, speed_mps)
            if geared > 0 or speed_mps < _BRISK_REVERSE_MPS:
                forward += geared * distance_m / (_DOUBTED_GEAR_M if gear.dismissed else _GEAR_M)
            elif not (too_fast or gear.dismissed):
                forward = 0.0  # the speed says one thing, and the gear the other
        self.evidence = min(self.evidence + way * forward, _MOST_EVIDENCE)
        if self.evidence >= 0:
            return False
        self.evidence = -self.evidence
        motion.turn_round()
        return True

    def _test_gear(self, gear: Source, agrees: bool, seconds: float, speed_mps: float) -> None:
        """The innovation is that of the speed which the gear's sign would give."""
        gear.test(0.0 if agrees else 2 * speed_mps, 0.1**2, seconds)
        if gear.standing == "disputed":
            gear.find("outvoted")
