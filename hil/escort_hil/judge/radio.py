"""Checks the CAMs against the truth, and against the updates of the same moments."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from escort_agent.model.geo import displacement, turn_deg
from escort_hil.judge.accuracy import MOST_SIGMAS, position_error_m
from escort_hil.judge.cam import HEADER_BYTES, Cam, decode
from escort_hil.judge.unseen import unseen
from escort_hil.judge.update import Update, read_update
from escort_hil.world import Arrival, World

_SIGMAS_IN_ELLIPSE = 2.4477
_ROUNDING_M = 0.03
_SHORTEST_INTERVAL_S = 0.1  # ETSI's T_GenCamMin


class Heard(NamedTuple):
    arrived: float
    measured: float
    cam: Cam


def read_cam(arrival: Arrival, world: World) -> Heard:
    """ValueError says what is wrong with it. An update sent as "json" is put in a CAM's terms."""
    framing = world.setting("v2x", "format", "cam")
    if framing == "json":
        if not (update := read_update(arrival, world.calendar)):
            raise ValueError("it is not an update")
        said, pose = update.payload, update.payload.pose
        place = pose.latitude, pose.longitude, None, pose.elevation
        cam = Cam(int(said.station_id or ""), 0, *place, pose.heading, said.speed, False)
        return Heard(arrival.at, update.measured, cam)
    cam = decode(arrival.data[HEADER_BYTES[framing] :])
    age_ms = (world.calendar.its_ms(arrival.at) - cam.generation_ms + 2**15) % 2**16 - 2**15
    return Heard(arrival.at, (round(arrival.at * 1000) - age_ms) / 1000, cam)


def cam_problems(
    heard: list[Heard], updates: list[Update], world: World, slack_s: float = 0
) -> Iterator[str]:
    front_m = world.setting("vehicle", "front_m", 0)
    for _, measured, cam in heard:
        place = cam.latitude_deg, cam.longitude_deg
        error_m = position_error_m(world, measured, *place, cam.pointing_deg or 0)
        if error_m and cam.semi_major_m is not None:
            most_m = MOST_SIGMAS * cam.semi_major_m / _SIGMAS_IN_ELLIPSE + front_m + _ROUNDING_M
            if max(map(abs, error_m)) > most_m + unseen(world, measured)["north"]:
                yield f"the CAM of {measured:.2f} s is {math.hypot(*error_m):.2f} m from the truth"
    by_time = {round(each.measured, 3): each.cam for each in heard}
    discards = _discards(world) if slack_s else []
    for update in updates:
        if same := by_time.get(round(update.measured, 3)):
            for name in _differences(same, update, front_m):
                yield f"the CAM and the update of {update.measured:.2f} s differ in {name}"
        elif not _may_lack_cam(update, heard, world):
            # A busy computer can hold a CAM up until the agent must throw it away, and count it.
            counted = [at for at in discards if update.measured <= at <= update.arrived + slack_s]
            if counted:
                discards.remove(counted[0])
            else:
                yield f"the update of {update.measured:.2f} s has no CAM"


def _discards(world: World) -> list[float]:
    """For each CAM that the agent counted as too old to send, when its status first showed it."""
    times, known = [], 0
    for at, status in world.trace.statuses:
        count = status.get("dropped", {}).get("v2x", {}).get("stale", 0)
        times += [at] * (count - known)
        known = count
    return times


def _may_lack_cam(update: Update, heard: list[Heard], world: World) -> bool:
    if any(round(abs(each.measured - update.measured), 3) < _SHORTEST_INTERVAL_S for each in heard):
        return True
    # The CAM leaves just after its update, and the end of the run or a kill can come between.
    kills = [f.at for f in world.faults.faults if f.kind in ("killed", "state_corrupt")]
    return any(abs(end - update.arrived) < 0.5 for end in (world.scenario.seconds, *kills))


def _differences(cam: Cam, update: Update, front_m: float) -> list[str]:
    said, pose = update.payload, update.payload.pose
    apart = displacement(pose.latitude, pose.longitude, cam.latitude_deg, cam.longitude_deg)
    heading_deg = pose.heading if cam.pointing_deg is None else cam.pointing_deg
    differs = {
        "station id": str(cam.station_id) != said.station_id,
        "position": math.hypot(*apart) > front_m + _ROUNDING_M,
        "elevation": abs(cam.elevation_m - pose.elevation) > _ROUNDING_M,
        "heading": abs(turn_deg(heading_deg, pose.heading)) > 0.11,
        "speed": cam.speed_mps is None or abs(cam.speed_mps - said.speed) > 0.011,
    }
    return [name for name, is_different in differs.items() if is_different]
