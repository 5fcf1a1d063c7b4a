"""A short cut for the epochs of a fast receiver that bring no news.

Its errors barely change in a tenth of a second, so while every source agrees the full tests run
twice a second. Each epoch between is checked against the last full one.
"""

import math
from cmath import phase, rect

from msgspec import Struct
from msgspec.structs import replace

from escort_agent.fusion.sighting import ZERO, Pair, pair
from escort_agent.gnss.epoch import Fix
from escort_agent.model import geo
from escort_agent.model.moments import Instant
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import VehicleState

# Longer would save more processor time, and find a slow fault later.
FULL_EVERY_NS = 500 * MILLISECOND
FAST_NS = 150 * MILLISECOND  # above 5 Hz; a slower receiver has too few epochs to skip
_NOISE_MPS = 0.25  # five sigmas of a receiver's velocity
_USUAL_MPS2 = 2.5  # the most that ordinary driving gives
_STEADY_DEG = 1.0  # two and a half sigmas of two antennas
_HAS_COURSE_MPS = 2.0  # above this, the course's noise is under 1.5°
_TIGHTEST_M = 10.0  # as a sigma: two of them are full lock
_ARM_SWING_M = 0.02  # the least sigma of an RTK fix, so the swing that is ignored stays within it
_STEEPEST_GRADE = 0.12  # a little over a haul ramp; steeper ones just get the full tests
_SAME_SIGMA = 1.05  # a stated sigma flickers in its last digit


class Steady(Struct, gc=False):
    fix: Fix
    state: VehicleState
    noise_m: float
    arm_m: float
    metres_per_degree: tuple[float, float]
    driven: Pair = ZERO
    skipped: tuple[Instant, Fix] | None = None
    """The newest fix that took the short cut."""

    def is_over(self, time: Instant) -> bool:
        """The full tests fall on whole and half seconds, where the updates usually do."""
        return time // FULL_EVERY_NS != self.state.time // FULL_EVERY_NS

    def state_for(self, time: Instant, fix: Fix, wheel_mps: float | None) -> VehicleState | None:
        """None if this fix brings a surprise. `wheel_mps` is scaled."""
        full, state = self.fix, self.state
        if time - state.time > FULL_EVERY_NS or fix.speed_mps is None or not self._is_alike(fix):
            return None
        last_time, last = self.skipped or (state.time, full)
        step_s, before, now = (time - last_time) / SECOND, _velocity(last), _velocity(fix)
        driven = complex(*self.driven) + (before + now) / 2 * step_s
        north_deg = fix.latitude_deg - full.latitude_deg
        east_deg = fix.longitude_deg - full.longitude_deg
        step = complex(north_deg * self.metres_per_degree[0], east_deg * self.metres_per_degree[1])
        gained_mps, climb_m = (
            fix.speed_mps - (full.speed_mps or 0),
            fix.elevation_m - full.elevation_m,
        )
        speed_mps = abs(state.speed_mps + gained_mps)
        turn_rad, doubt_rad = 0.0, abs(driven) / _TIGHTEST_M
        if min(fix.speed_mps, full.speed_mps or 0) > _HAS_COURSE_MPS:
            turn_rad = phase(now * _velocity(full).conjugate())
            doubt_rad = abs(turn_rad) / 2
        if (
            abs(now - before) > _NOISE_MPS + _USUAL_MPS2 * step_s
            or abs(step - driven) > self.noise_m
            or abs(climb_m) > 2 * self.noise_m + _STEEPEST_GRADE * abs(step)
            or (wheel_mps is not None and abs(wheel_mps - speed_mps) > _NOISE_MPS)
            or (fix.latitude_deg, fix.longitude_deg) == (last.latitude_deg, last.longitude_deg)
            or 2 * doubt_rad * self.arm_m > _ARM_SWING_M
        ):
            return None
        self.driven = pair(driven)
        if wheel_mps is not None:  # they do not lag
            speed_mps, gained_mps = wheel_mps, wheel_mps - speed_mps
        return replace(
            state,
            time=time,
            latitude_deg=state.latitude_deg + north_deg,
            longitude_deg=geo.turn_deg(0, state.longitude_deg + east_deg),
            elevation_m=state.elevation_m + climb_m,
            heading_deg=(state.heading_deg + math.degrees(turn_rad) + 360) % 360,
            speed_mps=speed_mps,
            sigma_heading_deg=math.hypot(state.sigma_heading_deg or 0, math.degrees(doubt_rad)),
            sigma_speed_mps=math.hypot(state.sigma_speed_mps or 0, gained_mps / 2),
        )

    def _is_alike(self, fix: Fix) -> bool:
        full = self.fix
        if fix.quality is not full.quality or fix.satellites != full.satellites:
            return False
        if fix.hdop != full.hdop or fix.height_ambiguity_m != full.height_ambiguity_m:
            return False
        if fix.heading_deg != full.heading_deg and (
            fix.heading_deg is None
            or full.heading_deg is None
            or abs(geo.turn_deg(fix.heading_deg, full.heading_deg)) > _STEADY_DEG
        ):
            return False
        return fix.sigmas == full.sigmas or all(
            (now or 0) <= (before or 0) * _SAME_SIGMA and (before or 0) <= (now or 0) * _SAME_SIGMA
            for now, before in zip(fix.sigmas, full.sigmas, strict=True)
        )


def _velocity(fix: Fix) -> complex:
    return rect(fix.speed_mps or 0, math.radians(fix.course_deg or 0))
