"""The 1-sigma accuracy of a fix, where the receiver does not state it."""

from typing import NamedTuple

from escort_agent.gnss.epoch import NO_SIGMAS, Fix, Sigmas
from escort_agent.model.vehicle_state import Quality

# Per axis at a dilution of precision of 1. These are the cautious end of makers' data sheets.
_RANGE_SIGMA_M = {
    Quality.AUTONOMOUS: 2.0,
    Quality.DIFFERENTIAL: 0.8,
    Quality.RTK_FLOAT: 0.4,
    Quality.RTK_FIXED: 0.025,
}
_RTK = (Quality.RTK_FLOAT, Quality.RTK_FIXED)
_UNSTATED_HDOP = 2.0
_LEAST_DOP = 0.7
_VDOP_PER_HDOP = 1.8
_DOUBTFUL_HEIGHT_FACTOR = 3.0


class PositionSigmas(NamedTuple):
    north_m: float
    east_m: float
    up_m: float
    rough_height: bool
    """Modelled, and not RTK. Such a height can swing by many sigmas without the fix being false."""


def position_sigmas(fix: Fix, quality_is_steady: bool) -> PositionSigmas:
    """The receiver's figures; else its last ones while the kind of fix lasts; else the model."""
    range_m = _RANGE_SIGMA_M[fix.quality]
    hdop = max(fix.hdop or _UNSTATED_HDOP, _LEAST_DOP)
    vdop = max(fix.vdop or _VDOP_PER_HDOP * hdop, _LEAST_DOP)
    if fix.doubtful_height:
        vdop *= _DOUBTFUL_HEIGHT_FACTOR
    earlier: Sigmas = fix.earlier_sigmas if quality_is_steady else NO_SIGMAS
    return PositionSigmas(
        fix.sigmas[0] or earlier[0] or range_m * hdop,
        fix.sigmas[1] or earlier[1] or range_m * hdop,
        fix.sigmas[2] or earlier[2] or range_m * vdop,
        not (fix.sigmas[2] or earlier[2]) and fix.quality not in _RTK,
    )
