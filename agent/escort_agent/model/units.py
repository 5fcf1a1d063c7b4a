"""Durations are integer nanoseconds everywhere in the core."""

MILLISECOND = 1_000_000
SECOND = 1_000_000_000
DAY = 86_400 * SECOND

KNOT_MPS = 1852 / 3600
KMH_MPS = 1 / 3.6


def ns(seconds: float) -> int:
    return round(seconds * SECOND)
