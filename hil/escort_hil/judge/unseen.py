"""The largest error that a lie can cause before the sound sources show it.

Surveyors call this the minimal detectable bias. It is added to what the sigmas allow, and only
while a source lies or lags. It comes from the sensors' noise and rates, not from any agent's gates.
"""

import math

from escort_hil.judge.fault_table import coast_s
from escort_hil.models.drive import ACCELERATION_MPS2, SHARPEST_BEND_DPS, Drive
from escort_hil.models.false_reports import MULTIPATH_MPS_PER_M
from escort_hil.models.faults import Fault
from escort_hil.models.receiver import ReceiverSpec
from escort_hil.models.witnesses import LIES, Witnesses
from escort_hil.world import World

_DETECTABLE_SIGMAS = 4.0  # Baarda's figure for 0.1% false alarms and 80% detection is 4.13.
# Between two epochs 1 s apart, a change from full braking to full drive, or into a bend, moves
# the vehicle this far from where its velocities put it.
_UNSEEN_M = 0.5
_UNSEEN_DEG = 2.0  # A loaded vehicle crabs by about this much on a camber.
_UNSEEN_MPS = 0.2  # What 2% of tyre wear is worth at 10 m/s.
GRADE_CHANGE = 0.16  # From one ramp of 8% on to another.
_SLOWEST_MPS = 0.3
_LINGERS_S = 2.0  # A false value is still in a filter for an epoch or two after it ends.


def unseen(world: World, at: float) -> dict[str, float]:
    """For each of the judge's quantities."""
    since = at - coast_s(world) - _LINGERS_S
    lies, receiver = world.faults.during(since, at, *LIES), world.vehicle.receiver
    truth = world.path.truth(at)
    speed_mps = (truth and truth.speed_mps) or 0
    hidden = dict.fromkeys(("north", "east", "up", "heading", "speed"), 0.0)
    if lies:
        hidden |= {"heading": _UNSEEN_DEG, "speed": _UNSEEN_MPS}
    if any("position" in LIES[lie.kind].falsifies for lie in lies):
        up_m = _UNSEEN_M + GRADE_CHANGE * speed_mps / receiver.rate_hz
        hidden |= {"north": _UNSEEN_M, "east": _UNSEEN_M, "up": up_m}
    if isinstance(world.path, Drive) and (lies or receiver.velocity_lag_s):
        witnesses = Witnesses(receiver, world.vehicle.wheels, world.path, world.faults)
        false_mps = _DETECTABLE_SIGMAS * max((_noise_mps(f, receiver) for f in lies), default=0)
        if not witnesses.wheels_grip(since, at):
            hidden["speed"] += false_mps + receiver.velocity_lag_s * ACCELERATION_MPS2
        if not any(witnesses.is_sound(each, since, at) for each in ("yaw_rate", "antennas")):
            hidden["heading"] += receiver.velocity_lag_s * SHARPEST_BEND_DPS
            hidden["heading"] += math.degrees(math.atan2(false_mps, max(speed_mps, _SLOWEST_MPS)))
    return hidden


def _noise_mps(lie: Fault, receiver: ReceiverSpec) -> float:
    """How well the receiver still knows the velocity, where nothing else can check it."""
    if lie.kind == "multipath":
        return MULTIPATH_MPS_PER_M * lie.amount
    return {"velocity": _step_noise_mps(receiver), "antennas": receiver.velocity_sigma_mps}.get(
        LIES[lie.kind].falsifies[0], 0
    )


def _step_noise_mps(receiver: ReceiverSpec) -> float:
    """Of a velocity from positions 1 s apart. It is also half an epoch old."""
    noise_m = receiver.north_sigma_m * math.sqrt(2 * (1 - math.exp(-1 / receiver.correlation_s)))
    return noise_m + ACCELERATION_MPS2 / receiver.rate_hz / _DETECTABLE_SIGMAS
