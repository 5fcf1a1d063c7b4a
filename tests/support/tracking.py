"""Gives a tracker one fix."""

from support.sightings import sighting


def take_fix(tracker, step=0j, seconds=1.0, *, miss=0j, may_coast=False, **seen):
    """`miss` is from where the filter expects the fix to where it is. Returns the sighting."""
    tracker.motion.kalman.x[:2] = -miss.real, -miss.imag
    tracker.on_fix(seen := sighting(step, seconds, **seen), False, may_coast)
    return seen
