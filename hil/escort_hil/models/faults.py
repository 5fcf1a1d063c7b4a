"""What can go wrong, and when."""

import math
from collections.abc import Iterable
from typing import Annotated, NamedTuple

from msgspec import Meta

from escort_agent.config.keys import Section

MAX_SECONDS = 7 * 86_400  # A week. It only keeps a mistyped number from running for ever.
Seconds = Annotated[float, Meta(ge=0, le=MAX_SECONDS)]


class Kind(NamedTuple):
    does: str
    size: float | None = None
    """The default size, for a fault that has one."""
    low: float = 0
    high: float = 0


KINDS = {
    "no_fix": Kind("the receiver reports no fix"),
    "fix_2d": Kind("the receiver has a 2D fix, and its height is 40 m out"),
    "fix_estimated": Kind("the receiver dead-reckons"),
    "fix_manual": Kind("the receiver reports a manual position"),
    "fix_simulated": Kind("the receiver is in simulator mode"),
    "position_jump": Kind("the position is `size` metres too far north", 500, -1e6, 1e6),
    "wrong_fix": Kind("the position is `size` metres out, with its usual sigma", 3, 0, 1e4),
    "drift": Kind("the position drifts at `size` m/s, and snaps back at the end", 0.5, 0, 50),
    "multipath": Kind("the position wanders by `size` metres, and GST hides it", 10, 0, 500),
    "position_frozen": Kind("the position repeats, while the time and the velocity go on"),
    "receiver_frozen": Kind("the position, velocity and heading repeat, while the time goes on"),
    "receiver_parked": Kind("as `receiver_frozen`, with a speed of zero"),
    "velocity_stuck": Kind("the receiver's speed and course repeat"),
    "velocity_zero": Kind("the receiver's speed is zero, and its course repeats"),
    "antennas_frozen": Kind("the heading from two antennas repeats"),
    "antennas_zero": Kind("the heading from two antennas is zero, and is marked as valid"),
    "antennas_misaligned": Kind("that heading is `size` degrees too far right", 180, -360, 360),
    "receiver_time": Kind("the receiver's time is `size` seconds ahead", 3, -1e9, 1e9),
    "receiver_silent": Kind("the receiver sends nothing"),
    "unplugged": Kind("the receiver's device is gone"),
    "line_noise": Kind("a share `size` of sentences is damaged, with noise between", 0.1, 0, 1),
    "can_silent": Kind("the CAN bus carries nothing"),
    "can_invalid": Kind('the wheel speed reads "not available"'),
    "can_stuck": Kind("the wheel speed is stuck at `size` m/s", 0, 0, 69),
    "gear_wrong": Kind("the gear reads reverse for forward, and forward for reverse"),
    "gear_stuck": Kind("the gear reads forward, or reverse if `size` is negative", 1, -1, 1),
    "yaw_dead": Kind("the yaw rate is stuck at `size` degrees a second", 0, -200, 200),
    "can_flood": Kind("the bus carries `size` other frames a second", 2000, 10, 20_000),
    "bus_off": Kind("the CAN interface is down"),
    "ntp_silent": Kind("the NTP server does not answer"),
    "ntp_offset": Kind("the NTP server is `size` seconds ahead", 5, -1e9, 1e9),
    "ntp_stratum": Kind("the NTP server is at stratum `size`", 2, 2, 16),
    "ntp_unsynchronised": Kind("the NTP server sets leap indicator 3"),
    "ntp_kiss": Kind("the NTP server answers with a RATE Kiss-o'-Death"),
    "fms_down": Kind("the FMS, or its MQTT broker, is stopped"),
    "fms_half_open": Kind("the FMS link passes nothing and is not closed"),
    "fms_wrong_certificate": Kind("the FMS has a certificate from another authority"),
    "host_clock": Kind("the agent's wall clock is `size` seconds ahead", 3600, -1e9, 1e9),
    "killed": Kind("the agent gets SIGKILL, and is started again at the end"),
    "state_corrupt": Kind("as `killed`, and the state file is overwritten meanwhile"),
    "disk_full": Kind("the agent cannot write to any file"),
    "mesh_polls_lost": Kind("this vehicle's direct mesh polls and their answers are lost"),
}
DIRECTED = ("wrong_fix", "drift")


class Fault(Section, frozen=True):
    kind: str
    at: Seconds = 0.0
    until: float = math.inf
    size: float | None = None
    server: Annotated[int, Meta(ge=1, le=8)] | None = None
    """Which NTP server, from 1; None for all of them."""
    bearing_deg: Annotated[float, Meta(ge=0, le=360)] = 0.0
    """Which way a wrong fix or a drift takes the position, clockwise from north."""
    tilt_deg: Annotated[float, Meta(ge=-90, le=90)] = 0.0
    """How far above the horizontal that is."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"unknown fault {self.kind!r:.40}. Choose from {', '.join(KINDS)}")
        if not self.until > self.at:
            raise ValueError("`until` must be later than `at`")
        kind = KINDS[self.kind]
        if self.size is not None and kind.size is None:
            raise ValueError(f"{self.kind} has no size. Remove it")
        if self.size is not None and not kind.low <= self.size <= kind.high:
            raise ValueError(f"the size of {self.kind} must be from {kind.low:g} to {kind.high:g}")
        if self.server is not None and not self.kind.startswith("ntp_"):
            raise ValueError(f"{self.kind} has no server. Remove it")
        if (self.bearing_deg or self.tilt_deg) and self.kind not in DIRECTED:
            raise ValueError(f"{self.kind} has no direction. Remove bearing_deg and tilt_deg")

    @property
    def amount(self) -> float:
        return KINDS[self.kind].size or 0 if self.size is None else self.size


class Timeline:
    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self.faults = list(faults)

    def active(self, at: float, *kinds: str, server: int | None = None) -> Fault | None:
        """The first fault of one of these kinds that is in force. One at 0 has always been."""
        at = max(at, 0)
        for fault in self.faults:
            in_force = fault.at <= at < fault.until and fault.server in (None, server)
            if in_force and fault.kind in kinds:
                return fault
        return None

    def amount(self, at: float, kind: str, server: int | None = None) -> float:
        fault = self.active(at, kind, server=server)
        return fault.amount if fault else 0

    def during(self, start: float, end: float, *kinds: str) -> list[Fault]:
        """The faults of these kinds that are in force at some time from `start` to `end`."""
        end = max(end, 0)
        return [f for f in self.faults if f.kind in kinds and f.at <= end and start < f.until]

    def has(self, *kinds: str) -> bool:
        return any(fault.kind in kinds for fault in self.faults)

    def edges(self) -> list[float]:
        """The times at which a fault begins or ends."""
        return sorted({at for fault in self.faults for at in (fault.at, fault.until)} - {math.inf})
