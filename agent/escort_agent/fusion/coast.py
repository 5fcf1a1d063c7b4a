"""Dead reckoning on the wheels from the last fix, with sigmas that grow as the errors can."""

import math

from msgspec import Struct
from msgspec.structs import replace

from escort_agent.fusion.gyro import Gyro
from escort_agent.fusion.heading import TURNING_RADIUS_M
from escort_agent.fusion.speed import Speed
from escort_agent.model import geo
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import UNKNOWN_HEADING_SIGMA_DEG, Quality, VehicleState
from escort_agent.vehicle.wheels import WheelReading

_HARDEST_CORNER_MPS2 = 3.0
_SLIP_SIGMA = 0.003
_STANDING_MPS = 0.3
_GRADE_SIGMA = 0.08  # haul ramps are built to 8 or 10%
_HARDEST_START_MPS2 = 2.5
_HARDEST_STOP_MPS2 = 8.0
_WHEEL_NOISE_MPS = 0.1


class Coast(Struct):
    fix: VehicleState
    """The last measured state, with every sigma filled in."""
    state: VehicleState
    wheel_age_s: float
    turn_sigma_deg: float = 0.0
    distance_m: float = 0.0
    # The errors keep their sign from step to step, so they add up, and not in quadrature. Each
    # is a vector of north and east.
    along_m: tuple[float, float] = (0.0, 0.0)
    across_m: tuple[float, float] = (0.0, 0.0)

    def believes(self, seconds: float, speed: Speed, wheel: WheelReading) -> bool:
        """Without a fix, only an impossible change shows wheels that slip or lock."""
        seconds += self.wheel_age_s
        slack_mps = _WHEEL_NOISE_MPS + wheel.resolution_mps
        change_mps = speed.mps - self.state.speed_mps
        lowest_mps = -_HARDEST_STOP_MPS2 * seconds - slack_mps
        return lowest_mps <= change_mps <= _HARDEST_START_MPS2 * seconds + slack_mps

    def advance(self, seconds: float, speed: Speed, wheel: WheelReading, gyro: Gyro) -> None:
        """Move on by one short step. The caller sets the state's time."""
        fix, state = self.fix, self.state
        step_m = seconds * (state.speed_mps + speed.mps) / 2
        reversing = state.reversing if wheel.reversing is None else wheel.reversing
        rate = gyro.rate(wheel.yaw_rate_dps)
        turn_deg = self._turn(seconds, step_m, rate)
        if wheel.reversing is None and state.speed_mps < _STANDING_MPS <= speed.mps:
            # It may be setting off in either direction, and nothing says which.
            self.turn_sigma_deg = UNKNOWN_HEADING_SIGMA_DEG
        sigma_deg = min(
            math.hypot(fix.sigma_heading_deg or 0, self.turn_sigma_deg), UNKNOWN_HEADING_SIGMA_DEG
        )
        course_deg = state.heading_deg + turn_deg / 2 + 180 * reversing
        # At two sigmas of heading error, a step falls short by this much and strays by this much.
        worst = math.radians(min(2 * sigma_deg, 180))
        short_m = step_m * (1 - math.cos(worst)) / 2
        stray_m = step_m * math.sin(min(worst, math.pi / 2)) / 2
        along_m = math.hypot(
            speed.sigma_mps * seconds * (step_m > 0), _SLIP_SIGMA * step_m, short_m
        )
        self.along_m = _grown(self.along_m, geo.north_east(course_deg, along_m))
        self.across_m = _grown(self.across_m, geo.north_east(course_deg, 0, stray_m))
        self.distance_m += step_m
        self.wheel_age_s = wheel.age_ns / SECOND
        latitude, longitude = geo.moved(
            state.latitude_deg, state.longitude_deg, *geo.north_east(course_deg, step_m)
        )
        self.state = replace(
            state,
            latitude_deg=latitude,
            longitude_deg=longitude,
            heading_deg=(state.heading_deg + turn_deg) % 360,
            speed_mps=speed.mps,
            sigma_north_m=math.hypot(fix.sigma_north_m or 0, self.along_m[0], self.across_m[0]),
            sigma_east_m=math.hypot(fix.sigma_east_m or 0, self.along_m[1], self.across_m[1]),
            sigma_up_m=math.hypot(fix.sigma_up_m or 0, _GRADE_SIGMA * self.distance_m),
            sigma_heading_deg=sigma_deg,
            sigma_speed_mps=speed.sigma_mps,
            reversing=reversing and speed.mps > 0,
            yaw_rate_dps=rate and rate[0],
            quality=Quality.COASTING,
        )

    def _turn(self, seconds: float, step_m: float, rate: tuple[float, float] | None) -> float:
        """The measured turn, clockwise. Unmeasured, two sigmas cover the tightest possible one."""
        if step_m == 0:
            return 0.0
        if rate is None:
            tightest = min(step_m / TURNING_RADIUS_M, _HARDEST_CORNER_MPS2 * seconds**2 / step_m)
            self.turn_sigma_deg += math.degrees(tightest) / 2
            return 0.0
        yaw_rate_dps, sigma_dps = rate
        self.turn_sigma_deg += sigma_dps * seconds
        return -yaw_rate_dps * seconds


def _grown(total: tuple[float, float], step: tuple[float, float]) -> tuple[float, float]:
    return total[0] + abs(step[0]), total[1] + abs(step[1])
