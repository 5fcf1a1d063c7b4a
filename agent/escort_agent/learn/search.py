"""Everything that one drive shows."""

import math
from contextlib import suppress
from typing import NamedTuple

from escort_agent.learn.drive import Drive
from escort_agent.learn.fields import Rough, rough_fields
from escort_agent.learn.fit import CannotTell, Fit, Progress
from escort_agent.learn.mounting import Mounting, find_mounting
from escort_agent.learn.speed import find_speed
from escort_agent.learn.yaw import find_yaw_rate
from escort_agent.recording import motion
from escort_agent.vehicle.alignment import Window

# A logger's clock that was set by hand is about this far out.
_CLOCK_ERROR_S = 60


class Findings(NamedTuple):
    speed: Fit | CannotTell
    yaw_rate: Fit | CannotTell
    mounting: Mounting | CannotTell


def search(drive: Drive, antenna_right_m: float, progress: Progress) -> Findings:
    windows = [_at_centre(window, antenna_right_m) for window in motion.windows(drive.track)]
    roughs: list[Rough] = []
    for done, stream in enumerate(drive.capture.streams.values()):
        progress("Looking for fields", done, len(drive.capture.streams))
        roughs += rough_fields(stream)
    found = dict.fromkeys(Findings._fields, CannotTell("it needs the speed signal"))
    findings = Findings(**found)
    try:
        findings = findings._replace(mounting=find_mounting(drive.track))
    except CannotTell as why:
        findings = findings._replace(mounting=why)
    try:
        speed = _speed(drive, roughs, windows, progress)
    except CannotTell as why:
        return findings._replace(speed=why)
    try:
        yaw_rate = find_yaw_rate(roughs, windows, speed, progress)
    except CannotTell as why:
        return findings._replace(speed=speed, yaw_rate=why)
    return findings._replace(speed=speed, yaw_rate=yaw_rate)


def _at_centre(window: Window, antenna_right_m: float) -> Window:
    faster_mps = antenna_right_m * math.radians(window.yaw_rate_dps or 0)
    return window._replace(speed_mps=window.speed_mps - faster_mps)


def _speed(drive: Drive, roughs: list[Rough], windows: list[Window], progress: Progress) -> Fit:
    """First where the clocks put the frames, which is quicker, and then anywhere in the track."""
    start_s = drive.capture.start_s - _CLOCK_ERROR_S
    near = [w for w in windows if start_s < w.start_s < drive.capture.end_s + _CLOCK_ERROR_S]
    if len(near) < len(windows):
        with suppress(CannotTell):
            return find_speed(roughs, near, progress)
    return find_speed(roughs, windows, progress)
