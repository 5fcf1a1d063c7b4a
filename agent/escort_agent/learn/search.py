"""Everything that one drive shows."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from escort_agent.learn.capture import Capture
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
    mounting: Mounting | CannotTell
    try:
        mounting = find_mounting(drive.track)
    except CannotTell as why:
        mounting = why
    failures = []
    for capture in (drive.capture, *drive.shorter):
        try:
            return Findings(*_signals(capture, drive.buses, windows, progress), mounting)
        except CannotTell as why:
            failures.append(why)
    return Findings(failures[0], CannotTell("it needs the speed signal"), mounting)


def _signals(
    capture: Capture, buses: Mapping[int, object], windows: list[Window], progress: Progress
) -> tuple[Fit, Fit | CannotTell]:
    roughs: list[Rough] = []
    for done, stream in enumerate(capture.streams.values()):
        progress("Looking for fields", done, len(capture.streams))
        roughs += rough_fields(stream)
    speed = _speed(capture, roughs, windows, progress)
    # The agent listens to one bus, and on another the same identifier can mean something else.
    if len(set(buses.values())) > 1:
        bus = buses.get(speed.field.stream.frame_id)
        roughs = [rough for rough in roughs if buses.get(rough.field.stream.frame_id) == bus]
        where = f"It is on the log's bus {bus!s:.32}. Connect the agent to that one"
        speed = speed._replace(remarks=(*speed.remarks, where))
    try:
        return speed, find_yaw_rate(roughs, windows, speed, progress)
    except CannotTell as why:
        return speed, why


def _at_centre(window: Window, antenna_right_m: float) -> Window:
    faster_mps = antenna_right_m * math.radians(window.yaw_rate_dps or 0)
    return window._replace(speed_mps=window.speed_mps - faster_mps)


def _speed(capture: Capture, roughs: list[Rough], windows: list[Window], progress: Progress) -> Fit:
    """First where the clocks put the frames, which is quicker, and then anywhere in the track."""
    start_s = capture.start_s - _CLOCK_ERROR_S
    near = [w for w in windows if start_s < w.start_s < capture.end_s + _CLOCK_ERROR_S]
    if len(near) < len(windows):
        with suppress(CannotTell):
            return find_speed(roughs, near, progress)
    return find_speed(roughs, windows, progress)
