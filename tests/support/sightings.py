"""A fix, a sighting and a filter to put one part of the estimator to the test. North is real."""

import math

from escort_agent.fusion.accuracy import accuracy_of
from escort_agent.fusion.antennas import Antennas
from escort_agent.fusion.heading import Direction
from escort_agent.fusion.kalman import CURVE, SPEED
from escort_agent.fusion.motion import Motion
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.tracker import Tracker
from escort_agent.gnss.epoch import Fix
from escort_agent.model.vehicle_state import Quality
from escort_agent.vehicle.wheels import WheelReading


def make_fix(**changes):
    fields = {"latitude_deg": 0.0, "longitude_deg": 0.0, "elevation_m": 0.0}
    return Fix(**fields | {"quality": Quality.RTK_FIXED, "sigmas": (0.02, 0.02, 0.04)} | changes)


def make_wheel(speed_mps, **changes):
    return WheelReading(speed_mps=speed_mps, **{"age_ns": 0, "resolution_mps": 0.0} | changes)


def sighting(
    step=0j, seconds=1.0, *, continues=True, reckoned=None, wheel=None, doppler=None, **fix
):
    """The filter predicted the step, unless `reckoned` says otherwise."""
    fix = make_fix(**fix)
    reckoned = step if reckoned is None else reckoned
    wheel_m = wheel.speed_mps * seconds if wheel else 0.0
    accuracy = accuracy_of(fix, True, 1)
    return Sighting(
        fix, accuracy, seconds, complex(step), continues, complex(reckoned), wheel_m, wheel, doppler
    )


def moving(speed_mps, heading_deg=0.0, sigma_mps=0.0, sigma_deg=0.0, forward_m=0.0, right_m=0.0):
    """On a straight road. A heading of None is unknown."""
    motion = Motion.start(forward_m, right_m)
    motion.kalman.reset(SPEED, speed_mps, sigma_mps**2)
    motion.way = -1 if speed_mps < 0 else 1
    if heading_deg is not None:
        motion.orient(math.radians(heading_deg), math.radians(sigma_deg) ** 2)
        motion.kalman.reset(CURVE, 0.0, 0.0)
    return motion


def known():
    direction = Direction(watched=True)
    direction.take_for_certain()
    return direction


def heading_deg(motion):
    return math.degrees(motion.heading_rad) % 360


def tracker_with(speed_mps=10, **changes):
    """Under way. A change such as `stall__hidden_m=1` sets `tracker.stall.hidden_m`."""
    tracker = Tracker(
        moving(speed_mps), Direction(evidence=4, watched=True), Antennas(0), confirmed=True
    )
    tracker.height.follow(sighting())
    tracker.integrity.was_fixed = True
    for path, value in changes.items():
        *parts, name = path.split("__")
        owner = tracker
        for part in parts:
            owner = getattr(owner, part)
        setattr(owner, name, value)
    return tracker


class SteadyWheels:
    def __init__(self, speed_mps):
        self.reading, self.asked_s = make_wheel(speed_mps), []

    def at(self, at_ns):
        self.asked_s.append(at_ns / 1e9)
        return self.reading
