"""Gives a run of speeds and courses to the part that follows the receiver's velocity."""

from support.sightings import sighting


def follow(doppler, speeds, courses=None, seconds=1.0, **fix):
    """Returns the last sighting."""
    for speed_mps, course_deg in zip(speeds, courses or [0] * len(speeds), strict=True):
        doppler.follow(
            seen := sighting(0, seconds, speed_mps=speed_mps, course_deg=course_deg, **fix)
        )
    return seen
