"""How good a fix can be, by what the receiver says about it and before any cross-check."""

import math

from msgspec import Struct

from escort_agent.gnss.epoch import NO_SIGMAS, Fix, Sigmas
from escort_agent.model.vehicle_state import Quality

# Per horizontal axis: the least sigma that the kind of fix can bear, which is what data sheets give
# under open sky; and the sigma at an HDOP of 1 or less if none is stated, from real drives.
_SIGMAS_M = {
    Quality.AUTONOMOUS: (1.5, 4.0),
    Quality.DIFFERENTIAL: (0.7, 1.2),
    Quality.RTK_FLOAT: (0.7, 0.7),
    Quality.RTK_FIXED: (0.02, 0.04),
}
RTK = (Quality.RTK_FLOAT, Quality.RTK_FIXED)
_UP_PER_HORIZONTAL = 2.0  # every satellite is above the antenna
_UNSTATED_HDOP = 2.0  # a fair sky, not a good one
_DOUBTFUL_HEIGHT_FACTOR = 3.0  # errs wide, since nothing shows how poor such a height is
_FRESH_CORRECTIONS_S = 10.0  # so that a few lost messages cost nothing
_STALE_DRIFT_MPS = 0.005  # of satellite clocks and the ionosphere, against an old correction
_FULL_SKY = 12  # satellites; many receivers count no further
_FEWEST_TO_CHECK_A_FIX = 7  # with fewer, wrong integers fit the measurements as well as right ones
_POOREST_FLOAT_M = 25.0  # chosen on Nagoya, whose float solutions were up to 57 m out
_BIAS_WANDERS = 0.25  # the share of that error which changes as fast as the rest
ERROR_LASTS_S = 20.0
"""The correlation time of a receiver's error, which multipath sets."""
_CARRIER_NOISE_M = 0.02  # as much as an RTK fix may step; less would take its noise for jumps
_WHITE_SHARE = 0.05  # more would hide small jumps, and less would take noise for them
_WIDEST_M = 1000.0  # a wider sigma tells the filter no less, and would cost it its precision


class Accuracy(Struct, frozen=True, gc=False):
    quality: Quality
    """The kind of fix that the satellites can bear out."""
    north_m: float
    east_m: float
    up_m: float
    wander_m: float
    """The sigma of the slowly varying part of the horizontal error."""
    white_m: float
    """The sigma of the part that is new in each epoch."""

    @property
    def horizontal_m(self) -> float:
        return max(self.north_m, self.east_m)

    def step_variance(self, seconds: float) -> float:
        """Of the change in the error along one horizontal axis."""
        return 2 * (self.white_m**2 - self.wander_m**2 * math.expm1(-seconds / ERROR_LASTS_S))

    def wander_variance(self, seconds: float) -> float:
        """The part of that which adds up from one short step to the next."""
        return 2 * self.wander_m**2 * seconds / ERROR_LASTS_S

    def continues(self, earlier: "Accuracy") -> bool:
        """Whether this is the same solution, so that its error follows from the earlier one's."""
        return self.quality is earlier.quality and 0.5 < self.wander_m / earlier.wander_m < 2


def accuracy_of(fix: Fix, quality_is_steady: bool, floor_scale: float) -> Accuracy:
    """The receiver's figures; else its last ones while the kind of fix lasts; else the model."""
    quality, satellites = fix.quality, fix.satellites or _FULL_SKY
    if quality is Quality.RTK_FIXED and satellites < _FEWEST_TO_CHECK_A_FIX:
        quality = Quality.RTK_FLOAT
    floor_m, unstated_m = _SIGMAS_M[quality]
    bias_m = 0.0
    if quality is Quality.RTK_FLOAT and satellites < _FULL_SKY:
        # A float solution keeps a reflected signal's error, and only spare satellites dilute it.
        bias_m = min(floor_m * ((_FULL_SKY - 3) / max(satellites - 3, 1)) ** 3, _POOREST_FLOAT_M)
    floor_m *= floor_scale
    if quality is not Quality.AUTONOMOUS and (age_s := fix.correction_age_s):
        stale_m = _STALE_DRIFT_MPS * max(age_s - _FRESH_CORRECTIONS_S, 0)
        floor_m += min(stale_m, _SIGMAS_M[Quality.AUTONOMOUS][1])
    north, east, up = fix.sigmas
    if not (north and east and up):
        earlier: Sigmas = fix.earlier_sigmas if quality_is_steady else NO_SIGMAS
        hdop = max(fix.hdop or _UNSTATED_HDOP, 1)
        vdop = max(fix.vdop or _UP_PER_HORIZONTAL * hdop, _UP_PER_HORIZONTAL)
        vdop *= _DOUBTFUL_HEIGHT_FACTOR if fix.doubtful_height else 1
        unstated_m *= floor_scale
        north = north or earlier[0] or unstated_m * hdop
        east = east or earlier[1] or unstated_m * hdop
        up = up or earlier[2] or unstated_m * vdop
    bias_m *= floor_scale
    rounding_m = fix.position_step_m / math.sqrt(12)
    wander_m = min(max(north, east, floor_m, _BIAS_WANDERS * bias_m), _WIDEST_M)
    return Accuracy(
        quality,
        max(north, floor_m, bias_m, rounding_m),
        max(east, floor_m, bias_m, rounding_m),
        max(up, _UP_PER_HORIZONTAL * max(floor_m, bias_m), fix.height_step_m / math.sqrt(12)),
        wander_m,
        math.hypot(min(wander_m, _CARRIER_NOISE_M), _WHITE_SHARE * wander_m, rounding_m),
    )
