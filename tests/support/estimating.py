"""The estimator alone, on a true drive whose fixes and wheel readings a test may falsify."""

import math
import random
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from escort_agent.config.sources import FusionConfig, GnssConfig
from escort_agent.fusion.estimator import Estimator
from escort_agent.gnss.epoch import Fix
from escort_agent.model import geo
from escort_agent.model.reasons import Reason
from escort_agent.model.units import SECOND, ns
from escort_agent.model.vehicle_state import Quality
from escort_agent.vehicle.wheels import WheelReading
from escort_hil.models.drive import Drive, Leg, Route

START_NS = 1000 * SECOND


class Moment(NamedTuple):
    at: float
    truth: object
    state: object
    causes: dict

    def errors(self):
        """Each quantity's error, its sigma, and an allowance for rounding and timing."""
        truth, state = self.truth, self.state
        north_m, east_m = geo.displacement(*truth[:2], state.latitude_deg, state.longitude_deg)
        turn_deg = geo.turn_deg(truth.heading_deg, state.heading_deg)
        return {
            "north": (north_m, state.sigma_north_m, 0.1),
            "east": (east_m, state.sigma_east_m, 0.1),
            "up": (state.elevation_m - truth.elevation_m, state.sigma_up_m, 0.1),
            "heading": (turn_deg, state.sigma_heading_deg, 1),
            "speed": (state.speed_mps - truth.speed_mps, state.sigma_speed_mps, 0.2),
        }


def moved(fix, north_m=0.0, east_m=0.0, up_m=0.0):
    latitude, longitude = geo.moved(fix.latitude_deg, fix.longitude_deg, north_m, east_m)
    return replace(
        fix, latitude_deg=latitude, longitude_deg=longitude, elevation_m=fix.elevation_m + up_m
    )


def changed(start, end=999, **fields):
    return lambda at, value: replace(value, **fields) if start <= at < end else value


def shifted(start, end=999, **metres):
    return lambda at, fix: moved(fix, **metres) if start <= at < end else fix


def held(start, *names, end=999, **fields):
    first = {}

    def edit(at, value):
        if not start <= at < end:
            return value
        return replace(
            value, **{n: first.setdefault(n, getattr(value, n)) for n in names}, **fields
        )

    return edit


def plain(at, fix):
    return replace(fix, quality=Quality.AUTONOMOUS, sigmas=(1.5, 1.5, 3.0))


def both(first, second):
    return lambda at, value: second(at, first(at, value))


class Trip:
    """`legs` are (seconds, speed, turn). `fix` and `wheel` get the time and the honest value."""

    start_ns = START_NS

    def __init__(
        self,
        legs,
        *,
        rate_hz=5,
        can=True,
        antennas=False,
        fix=None,
        wheel=None,
        antenna_m=0.0,
        saved=None,
        **fusion,
    ):
        self.drive = Drive(
            Route(), [Leg(seconds=s, speed_mps=v, turn_deg=turn) for s, v, turn in legs]
        )
        self.rng, self.antennas, self.antenna_m = random.Random(1), antennas, antenna_m
        self.edit_wheel = wheel or (lambda at, reading: reading)
        self.estimator = Estimator.start(
            FusionConfig(**fusion), GnssConfig(antenna_forward_m=antenna_m), None, saved
        )
        self.moments = []
        for count in range(round(sum(leg[0] for leg in legs) * rate_hz)):
            at = count / rate_hz
            honest, time = self._fix(at), START_NS + ns(at)
            if (seen := fix(at, honest) if fix else honest) is None:
                continue
            state = self.estimator.on_fix(time, time, seen, self if can else None)
            sources = self.estimator.tracker.sources.status()
            causes = {name: each.cause for name, each in sources.items()}
            self.moments.append(Moment(at, self.drive.truth(at), state, causes))

    def _fix(self, at):
        truth, gauss = self.drive.truth(at), self.rng.gauss
        velocity = geo.north_east(truth.heading_deg + 180 * truth.reversing, truth.speed_mps)
        north_mps, east_mps = (gauss(part, 0.02) for part in velocity)
        fix = Fix(
            *truth[:3],
            Quality.RTK_FIXED,
            sigmas=(0.02, 0.02, 0.04),
            speed_mps=math.hypot(north_mps, east_mps),
            course_deg=geo.bearing_deg(north_mps, east_mps),
            heading_deg=gauss(truth.heading_deg, 0.1) % 360 if self.antennas else None,
        )
        fix = moved(fix, *geo.north_east(truth.heading_deg, self.antenna_m))  # right on a straight
        return moved(fix, gauss(0, 0.005), gauss(0, 0.005), gauss(0, 0.01))

    def at(self, at_ns):
        """As `Wheels.at`."""
        at = (at_ns - START_NS) / SECOND
        truth = self.drive.truth(max(at, 0))
        reading = WheelReading(
            speed_mps=abs(self.rng.gauss(truth.speed_mps, 0.01)) if truth.speed_mps > 0.01 else 0.0,
            age_ns=0,
            resolution_mps=0.001,
            reversing=truth.reversing,
            yaw_rate_dps=self.rng.gauss(truth.yaw_rate_dps, 0.1),
        )
        return self.edit_wheel(at, reading)

    def __getitem__(self, at):
        return next(moment for moment in self.moments if moment.at >= at)

    def assert_honest(self):
        for moment in self.moments:
            if not isinstance(moment.state, Reason):
                for name, (error, sigma, allowance) in moment.errors().items():
                    assert abs(error) <= 5 * sigma + allowance, (moment.at, name, error, sigma)
        written = msgspec.json.encode(self.estimator)
        assert msgspec.json.decode(written, type=Estimator) == self.estimator
        return self
