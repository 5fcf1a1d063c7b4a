"""A vehicle with the agent's mesh part on board, and a driver who does only what it says."""

import cmath
import math
import random
from collections import deque

from escort_agent.adapters.config_file import config_from
from escort_agent.adapters.leap_files import PACKAGED, read_leap_table
from escort_agent.adapters.mesh import load_mesh
from escort_agent.model import geo
from escort_agent.model.context import Context, Zone
from escort_agent.model.events import Received, Send
from escort_agent.model.mesh_status import Advice, MeshStatus
from escort_agent.model.moments import Monotonic
from escort_agent.model.status import Status
from escort_agent.model.units import ns
from escort_agent.model.vehicle_state import VehicleState
from escort_hil.encounters.cast import WARM_UP_S, Actor, Encounter
from escort_hil.models.drive import ACCELERATION_MPS2, Route
from escort_hil.scenario import SIMULATED_START

# The driver that the advice is made for. The judge shares no code with the advice.
REACTION_S = 1.0
BRAKING_MPS2 = 2.0

_LEAPS = read_leap_table(PACKAGED)
_START = _LEAPS.parse(SIMULATED_START)
_JUNCTION = Route()
_ERROR_MEMORY = 0.98  # From one fix to the next: a position's error drifts over about 25 s.


class Driver:
    """Brakes while told to give way, and otherwise speeds up to cruise. Looks at nothing else."""

    def __init__(self, number: int, actor: Actor, encounter: Encounter) -> None:
        self.actor, self.address, self._encounter = actor, f"vehicle:{number}", encounter
        self.front_m = actor.start_m - actor.cruise_mps * WARM_UP_S
        self.speed_mps = actor.cruise_mps
        self.changes: list[tuple[float, Advice]] = []
        self._unheeded: deque[tuple[float, Advice]] = deque()
        self._braking = False
        self._rng = random.Random(f"{encounter.seed}/{number}")
        self._error = self._noise()
        vehicle = {"length_m": actor.length_m, "width_m": actor.width_m}
        mesh = {"transmitter_id": number} | actor.mesh
        self._mesh = load_mesh(config_from({"vehicle": vehicle, "mesh": mesh}))
        routed = actor.routed and actor.lane.places[2:]
        self._context = Context(
            seed=self.address,
            leaps=_LEAPS,
            zone=Zone(*actor.convoy) if actor.convoy else None,
            advisory_route=tuple(map(_point, actor.lane.places)) if routed else None,
        )

    def drive(self, now_s: float, step_s: float) -> None:
        """Move on by a step that begins now."""
        while self._unheeded and self._unheeded[0][0] + REACTION_S <= now_s:
            self._braking = self._unheeded.popleft()[1] == "give_way"
        change_mps = (-BRAKING_MPS2 if self._braking else ACCELERATION_MPS2) * step_s
        speed_mps = max(0, min(self.speed_mps + change_mps, self.actor.cruise_mps))
        self.front_m += (self.speed_mps + speed_mps) / 2 * step_s
        self.speed_mps = speed_mps

    def tick(self, now_s: float, has_fix: bool) -> None:
        context = self._context
        context.now_ns, context.time = Monotonic(ns(100 + now_s)), _START + ns(now_s)
        if has_fix:
            context.state = self._measure(now_s)
            self._mesh.on_state(context.state, context)
        if context.is_due(self._mesh.wake_ns()):
            self._mesh.on_tick(context)

    def receive(self, data: bytes, address: str) -> None:
        self._mesh.on_event(Received(self._context.now_ns, "mesh", data, address), self._context)

    def outbox(self) -> list[Send]:
        return [action for action in self._context.take_actions() if isinstance(action, Send)]

    def display(self) -> MeshStatus:
        status = Status(equipment_id="")
        self._mesh.report(status, self._context)
        assert status.mesh
        return status.mesh

    def look(self, now_s: float) -> None:
        advice = self.display().advice
        if not self.changes or advice != self.changes[-1][1]:
            self.changes.append((now_s, advice))
            self._unheeded.append((now_s, advice))

    def _noise(self) -> complex:
        return complex(self._rng.gauss(), self._rng.gauss()) * self._encounter.sigma_m

    def _measure(self, now_s: float) -> VehicleState:
        encounter, lane = self._encounter, self.actor.lane
        self._error = _ERROR_MEMORY * self._error + math.sqrt(1 - _ERROR_MEMORY**2) * self._noise()
        front = lane.at(self.front_m)
        heading_deg = 90 - math.degrees(cmath.phase(front - lane.at(self.front_m - 1)))
        latitude_deg, longitude_deg = _point(front + self._error)
        return VehicleState(
            time=_START + ns(now_s),
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            elevation_m=_JUNCTION.elevation_m,
            heading_deg=self._rng.gauss(heading_deg, encounter.heading_sigma_deg) % 360,
            speed_mps=self.speed_mps,
            sigma_north_m=encounter.sigma_m,
            sigma_east_m=encounter.sigma_m,
            sigma_heading_deg=encounter.heading_sigma_deg or None,
        )


def _point(place: complex) -> tuple[float, float]:
    return geo.moved(_JUNCTION.latitude_deg, _JUNCTION.longitude_deg, place.imag, place.real)
