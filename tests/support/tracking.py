"""Gives one fix to a tracker, or to its test of the velocity alone."""

from escort_agent.fusion.repeats import Repeats
from support.sightings import sighting

STUCK = Repeats(2, length=9, share=0.01)
ON_WHEELS = {"odometry__driving": True, "sources__wheels__heard": True}


def take_fix(tracker, step=0j, seconds=1.0, *, miss=0j, may_coast=False, **seen):
    """`miss` is from where the filter expects the fix to where it is. Returns the sighting."""
    tracker.motion.kalman.x[:2] = -miss.real, -miss.imag
    tracker.on_fix(seen := sighting(step, seconds, **seen), False, may_coast)
    return seen


def check_velocity(tracker, speed_mps, course_deg=0, step=0j, **seen):
    """Returns the sighting."""
    seen = sighting(step, speed_mps=speed_mps, course_deg=course_deg, **seen)
    tracker.velocity.doppler.speed_mps = speed_mps
    tracker.velocity.check(
        tracker.motion, tracker.sources, tracker.odometry, tracker.direction, seen
    )
    return seen
