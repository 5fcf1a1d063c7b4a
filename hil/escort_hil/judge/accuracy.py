"""Errors against the ground truth, and how large a reported sigma lets them be."""

from typing import NamedTuple

from escort_agent.model.geo import displacement, north_east, turn_deg
from escort_hil.judge.fault_table import coast_s, last_start
from escort_hil.judge.unseen import unseen
from escort_hil.judge.update import Update
from escort_hil.models.receiver import JUMP_M_PER_DEG
from escort_hil.world import World

# An honest Gaussian error passes 6 sigma twice in a billion samples.
MOST_SIGMAS = 6


class Quantity(NamedTuple):
    unit: str
    allowance: float
    """For rounding, and for a change of acceleration between two sensors' samples."""
    assumed_sigma: float
    """Where none is reported."""


QUANTITIES = {
    "north": Quantity("m", 0.01, 2),
    "east": Quantity("m", 0.01, 2),
    "up": Quantity("m", 0.01, 4),
    "heading": Quantity("°", 0.5, 3),
    "speed": Quantity("m/s", 0.1, 0.3),
}


class Error(NamedTuple):
    size: float
    sigma: float | None
    unseen: float = 0
    """How much of it a lying source could cause before any other showed it."""

    def is_excessive(self, quantity: Quantity) -> bool:
        most = MOST_SIGMAS * (self.sigma or quantity.assumed_sigma) + quantity.allowance
        return abs(self.size) > most + self.unseen


def position_error_m(
    world: World, at: float, latitude_deg: float, longitude_deg: float, heading_deg: float
) -> tuple[float, float] | None:
    """North and east. None where a recorded log has no fix. The route is the antenna's."""
    if (truth := world.path.truth(at)) is None:
        return None
    antenna = (world.setting("gnss", f"antenna_{way}_m", 0) for way in ("forward", "right"))
    antenna_north, antenna_east = north_east(heading_deg, *antenna)
    # Nothing can reveal a jump that has no track before it.
    jumps_deg = [
        fault.amount / JUMP_M_PER_DEG
        for fault in world.faults.faults
        if fault.kind == "position_jump"
        and fault.at <= at < fault.until + coast_s(world)
        and not _had_track(world, fault.at, at)
    ]
    latitudes = (latitude_deg - jump_deg for jump_deg in (0, *jumps_deg))
    latitude_deg = min(latitudes, key=lambda each: abs(each - truth.latitude_deg))
    north, east = displacement(truth.latitude_deg, truth.longitude_deg, latitude_deg, longitude_deg)
    return north + antenna_north, east + antenna_east


def _had_track(world: World, jumped: float, now: float) -> bool:
    started = last_start(world, now)
    return any(started <= at <= jumped for at, _ in (*world.trace.fms, *world.trace.radio))


def errors_of(update: Update, world: World) -> dict[str, Error]:
    """The quantities whose truth is known."""
    pose, sigmas = update.payload.pose, update.payload.accuracy
    truth = world.path.truth(update.measured)
    place = position_error_m(world, update.measured, pose.latitude, pose.longitude, pose.heading)
    if truth is None or place is None:
        return {}
    errors = {
        "north": Error(place[0], sigmas.latitude or None),
        "east": Error(place[1], sigmas.longitude or None),
    }
    if truth.elevation_m is not None:
        up_m = pose.elevation + world.setting("gnss", "antenna_up_m", 0) - truth.elevation_m
        errors["up"] = Error(up_m, sigmas.elevation or None)
    if truth.heading_deg is not None:
        errors["heading"] = Error(turn_deg(truth.heading_deg, pose.heading), sigmas.heading or None)
    if truth.speed_mps is not None:
        errors["speed"] = Error(update.payload.speed - truth.speed_mps, sigmas.speed or None)
    hidden = unseen(world, update.measured)
    return {name: error._replace(unseen=hidden[name]) for name, error in errors.items()}
