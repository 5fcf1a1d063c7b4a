"""The largest error that a lie can cause before the sound sources show it.

Surveyors call this the minimal detectable bias. It is added to what the sigmas allow, and only
while a source lies. It comes from the sensors' noise and rates, not from any agent's gates.
"""

import math

from escort_hil.judge.fault_table import coast_s
from escort_hil.models.drive import ACCELERATION_MPS2, Drive
from escort_hil.models.false_reports import MULTIPATH_MPS_PER_M
from escort_hil.models.receiver import ReceiverSpec
from escort_hil.models.witnesses import LIES, Witnesses
from escort_hil.world import World

_DETECTABLE_SIGMAS = 4.0  # Baarda's figure for 0.1% false alarms and 80% detection is 4.13.
# Between two epochs 1 s apart, a change from full braking to full drive, or into a bend, moves
# the vehicle this far from where its velocities put it.
_UNSEEN_M = 0.5
_UNSEEN_DEG = 2.0  # A loaded vehicle crabs by about this much on a camber.
_UNSEEN_MPS = 0.2  # What 2% of tyre wear is worth at 10 m/s.
_GRADE_CHANGE = 0.16  # From one ramp of 8% on to another.
_SLOWEST_MPS = 0.3
_LINGERS_S = 2.0  # A false value is still in a filter for an epoch or two after it ends.


def unseen(world: World, at: float) -> dict[str, float]:
    """For each of the judge's quantities."""
    since = at - coast_s(world) - _LINGERS_S
    lies = world.faults.during(since, at, *LIES)
    false = {source for lie in lies for source in LIES[lie.kind].falsifies}
    truth, receiver = world.path.truth(at), world.vehicle.receiver
    speed_mps = (truth and truth.speed_mps) or 0
    place_m = _UNSEEN_M if "position" in false else 0
    up_m = place_m and place_m + _GRADE_CHANGE * speed_mps / receiver.rate_hz
    heading_deg, unseen_mps = (_UNSEEN_DEG, _UNSEEN_MPS) if lies else (0, 0)
    if lies and isinstance(world.path, Drive):
        witnesses = Witnesses(receiver, world.vehicle.wheels, world.path, world.faults)
        # How well the best of the receiver's sound sources knows the velocity.
        noise_mps = receiver.velocity_sigma_mps if "antennas" in false else 0
        if false & {"velocity"} and "position" not in false:
            noise_mps = _step_noise_mps(receiver)
        noise_mps += sum(MULTIPATH_MPS_PER_M * f.amount for f in lies if f.kind == "multipath")
        hidden_mps = _DETECTABLE_SIGMAS * noise_mps
        if not witnesses.is_sound("wheels", since, at):
            unseen_mps += hidden_mps
        if not any(witnesses.is_sound(each, since, at) for each in ("yaw_rate", "antennas")):
            heading_deg += math.degrees(math.atan2(hidden_mps, max(speed_mps, _SLOWEST_MPS)))
    return {
        "north": place_m,
        "east": place_m,
        "up": up_m,
        "heading": heading_deg,
        "speed": unseen_mps,
    }


def _step_noise_mps(receiver: ReceiverSpec) -> float:
    """Of a velocity from positions 1 s apart. It is also half an epoch old."""
    noise_m = receiver.north_sigma_m * math.sqrt(2 * (1 - math.exp(-1 / receiver.correlation_s)))
    return noise_m + ACCELERATION_MPS2 / receiver.rate_hz / _DETECTABLE_SIGMAS
