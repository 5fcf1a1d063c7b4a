"""What a receiver says about one moment."""

from typing import TypeAlias

from msgspec import Struct

from escort_agent.model.leaps import Day
from escort_agent.model.moments import Monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.vehicle_state import Quality

Sigmas: TypeAlias = tuple[float | None, float | None, float | None]
"""North, east and up, in metres."""

NO_SIGMAS: Sigmas = (None, None, None)
FLOAT_HEADING_SIGMA_DEG = 5.0
"""A float solution between two antennas a metre or so apart is out by about a decimetre."""


class Fix(Struct, gc=False):
    """A measured 3D position of the antenna."""

    latitude_deg: float
    longitude_deg: float
    elevation_m: float
    quality: Quality
    satellites: int | None = None
    hdop: float | None = None
    vdop: float | None = None
    doubtful_height: bool = False
    sigmas: Sigmas = NO_SIGMAS
    """The receiver's own figures for this epoch."""
    earlier_sigmas: Sigmas = NO_SIGMAS
    """Where it gave none: its figures for another epoch of the last few seconds."""
    speed_mps: float | None = None
    course_deg: float | None = None
    heading_deg: float | None = None
    """From two antennas or an inertial unit, before the mounting angle is taken off."""
    sigma_heading_deg: float | None = None
    correction_age_s: float | None = None
    position_step_m: float = 0.0
    """What the last printed digit of the latitude is worth."""
    height_step_m: float = 0.0
    ellipse: tuple[float, float, float] | None = None
    """The 1-sigma semi-major and semi-minor axes in metres, and the major axis's bearing."""
    sigma_speed_mps: float | None = None
    sigma_course_deg: float | None = None
    height_ambiguity_m: float = 0.0
    """What to add to the elevation if the altitude field holds the other kind of height."""


class Epoch(Struct, gc=False):
    at_ns: Monotonic
    """When its first position sentence arrived."""
    of_day_ns: int | None
    """As the receiver spells it, which near a leap second need not be the truth."""
    day: Day | None
    fix: Fix | Reason
    anchor: bool = True
    """Whether the 1 Hz cadence should lock to this point in the second."""
