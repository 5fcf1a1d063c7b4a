"""A field with a meaning, and what the searches for speed and yaw rate share."""

from collections.abc import Callable, Iterable
from statistics import median
from typing import NamedTuple, TypeAlias

from escort_agent.learn.fields import Field

Progress: TypeAlias = Callable[[str, int, int], None]
"""Takes what is being done, how much of it is done, and how much there is."""


class Fit(NamedTuple):
    field: Field
    step: float
    """What one raw count is worth, in m/s or in degrees a second anticlockwise."""
    zero: float
    """The raw value at a standstill, or when driving straight."""
    shift_s: float
    """Added to the bus's times, it gives the receiver's."""
    error: float
    """The typical difference from GNSS, as one sigma."""
    seconds: int
    """How much of the drive it was compared on."""
    remarks: tuple[str, ...] = ()


class CannotTell(Exception):
    """The drive does not show the signal. The text says why, and what to drive."""


def spread(residuals: Iterable[float]) -> float:
    """The sigma of normal noise, from the median, so that outliers do not count."""
    return 1.4826 * median(map(abs, residuals))
