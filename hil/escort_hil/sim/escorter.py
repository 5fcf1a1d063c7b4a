"""One vehicle of a fleet: the agent's core, on a connection of its own.

The core is driven as in the replay of a log. It is handed fixes whose time is settled, and its
clock is TAI. That leaves out the NMEA parser, the check against NTP and all timers.
"""

from collections.abc import Callable, Iterator

from msgspec.structs import asdict, replace

from escort_agent.adapters.boot import boot
from escort_agent.config.schema import Config
from escort_agent.fusion.estimator import Estimator
from escort_agent.gnss.epoch import Epoch, Fix
from escort_agent.model import events
from escort_agent.model.moments import Instant, Monotonic, to_monotonic
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import Quality, VehicleState
from escort_agent.vehicle.wheels import Wheels
from escort_hil.models.drive import Drive
from escort_hil.sim.light_link import LightLink

_SIGMAS_M = 0.02, 0.02, 0.04  # Of a fixed RTK solution.
_SIGMA_HEADING_DEG, _SIGMA_SPEED_MPS = 0.5, 0.05  # About what the estimator gives on the circuit.


class _Trusting(Estimator):
    """Takes each fix as it is. The cross-checks are half of a core's work."""

    def on_fix(
        self, time: Instant, measured_ns: Monotonic, fix: Fix, wheels: Wheels | None
    ) -> VehicleState:
        return VehicleState(
            time=time,
            latitude_deg=fix.latitude_deg,
            longitude_deg=fix.longitude_deg,
            elevation_m=fix.elevation_m,
            heading_deg=fix.course_deg or 0,
            speed_mps=fix.speed_mps or 0,
            sigma_north_m=fix.sigmas[0],
            sigma_east_m=fix.sigmas[1],
            sigma_up_m=fix.sigmas[2],
            sigma_heading_deg=_SIGMA_HEADING_DEG,
            sigma_speed_mps=_SIGMA_SPEED_MPS,
            quality=fix.quality,
        )


class Escorter:
    def __init__(
        self, config: Config, drive: Drive, now: Callable[[], float], zero_unix_s: float
    ) -> None:
        """`now` gives the seconds since `zero_unix_s`."""
        assert config.fms
        self.made = self.skipped = 0
        self.is_active = self.was_active = False
        """Whether the trucks have confirmed its escort: now, and at any time."""
        self.trouble = ""
        """Why the link is down, if it is."""
        self.link = LightLink(config.fms, config.equipment_id, self._on_link)
        self._drive, self._now = drive, now
        self._core = boot(config, Monotonic(0), live=False)
        self._zero = self._core.context.leaps.from_unix_ns(ns(zero_unix_s))
        self._has_started = self._has_ended = False

    def skip_estimator(self) -> None:
        positioning = self._core.memory.positioning
        positioning.estimator = _Trusting(**asdict(positioning.estimator))

    def take_turn(self, at: float, is_late: bool) -> None:
        """Once a second. The driver starts an escort as soon as there is a position."""
        if not is_late:
            truth, time = self._drive.truth(at), self._instant(at)
            fix = Fix(
                *truth[:3],
                Quality.RTK_FIXED,
                sigmas=_SIGMAS_M,
                speed_mps=truth.speed_mps,
                course_deg=truth.heading_deg,
            )
            epoch = Epoch(to_monotonic(time, 0), None, None, fix)
            self._perform(self._core.handle_logged(epoch, time))
        if not self._has_started and self._core.context.state:
            self._has_started = True
            self._perform(self._core.handle(events.StartEscort(self._now_ns(), 1)))
        self.skipped += is_late and self.made > 0
        self.link.each_second()

    def end_escort(self) -> None:
        self._perform(self._core.handle(events.StopEscort(self._now_ns(), 2)))
        self._has_ended = True
        self.link.ping()

    def _instant(self, at: float) -> Instant:
        return self._zero + ns(at)

    def _now_ns(self) -> Monotonic:
        return to_monotonic(self._instant(self._now()), 0)

    def _on_link(self, event: events.Event) -> None:
        if self._has_ended:
            return
        if isinstance(event, events.LinkChanged):
            self.trouble = "" if event.up else event.detail
        self._perform(self._core.handle(replace(event, at_ns=self._now_ns())))

    def _perform(self, actions: Iterator[events.Action]) -> None:
        for action in actions:
            if isinstance(action, events.Send):
                self.made += action.stream is not None
                self.link.send(action)
            elif isinstance(action, events.Note) and action.topic == "escort":
                self.is_active = " is Active" in action.text.partition(":")[0]
                self.was_active |= self.is_active
