"""The doubts that the sources cast on one fix."""

from support.sightings import sighting


def test_the_largest_doubt_of_each_kind_stands_whatever_its_sign():
    seen = sighting()
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad, seen.creeps) == (0, 0, False)
    for speed_mps, heading_rad in [(1, -0.3), (-2, 0.1), (0.5, 0.2)]:
        seen.doubt(speed_mps, heading_rad)
    assert (seen.speed_doubt_mps, seen.heading_doubt_rad) == (2, 0.3)
