"""What the estimator has found out about its sources, kept so that a restart does not undo it."""

import math
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from escort_agent.fusion.doubt import Doubt
from escort_agent.fusion.sighting import Sighting
from escort_agent.fusion.sources import GATE
from escort_agent.fusion.tracker import Tracker
from escort_agent.model import geo
from escort_agent.model.moments import Instant
from escort_agent.model.units import SECOND

_FASTEST_MPS = 50.0  # 180 km/h, so that no real drive across a restart is taken for a jump
_SAME_SOLUTION_S = 60.0  # a restart of the service is over by then, and a power cycle is not


class Findings(Struct, frozen=True):
    """As of the last fix."""

    time: Annotated[Instant, Meta(ge=-(2**63), le=2**63 - 1)]
    latitude_deg: Annotated[float, Meta(ge=-90, le=90)]
    longitude_deg: Annotated[float, Meta(ge=-180, le=180)]
    sigma_m: Annotated[float, Meta(ge=0)]
    across: Doubt
    up: Doubt
    stalled_m: Annotated[float, Meta(ge=0, le=1e12)]
    antennas_offset_deg: float | None
    """The mounting angle with which two antennas were proven, if they were."""

    @classmethod
    def of(
        cls, tracker: Tracker, time: Instant, latitude_deg: float, longitude_deg: float
    ) -> "Findings":
        antennas = tracker.sources.antennas
        proven = antennas.proven and antennas.standing == "good"
        return cls(
            time,
            latitude_deg,
            longitude_deg,
            tracker.motion.wander_m,
            replace(tracker.position.doubt),
            replace(tracker.height.doubt),
            tracker.stall.hidden_m,
            tracker.antennas.offset_deg if proven else None,
        )

    def resume(self, tracker: Tracker, time: Instant, seen: Sighting) -> None:
        """Call with the first fix, before it is tested."""
        tracker.sources.antennas.proven = self.antennas_offset_deg == tracker.antennas.offset_deg
        off_s, fix = abs(time - self.time) / SECOND, seen.fix
        across, up = replace(self.across), replace(self.up)
        for doubt in (across, up):
            doubt.fade(off_s, seen.accuracy.wander_m)
        tracker.position.doubt, tracker.height.doubt = across, up
        if off_s > _SAME_SOLUTION_S:
            return
        step = complex(
            *geo.displacement(
                self.latitude_deg, self.longitude_deg, fix.latitude_deg, fix.longitude_deg
            )
        )
        reach_m = _FASTEST_MPS * off_s + GATE * math.hypot(self.sigma_m, seen.accuracy.wander_m)
        if abs(step) > reach_m:
            across.add(step, (reach_m / GATE) ** 2)
        if not step:
            tracker.stall.claimed_m = tracker.stall.hidden_m = self.stalled_m
        tracker.integrity.carries_on = bool(across.size_m or up.size_m)
