"""Silence and wide sigmas are safe, so they would pass every other check. This one caps both.

It applies wherever the sources that agree outnumber any that is wrong, and have done so for long
enough to have earned trust again.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby, pairwise

from escort_hil.judge.unseen import GRADE_CHANGE
from escort_hil.judge.update import Update
from escort_hil.models.drive import ACCELERATION_MPS2, SHARPEST_BEND_DPS, Drive
from escort_hil.models.faults import KINDS, Fault
from escort_hil.models.receiver import ReceiverSpec
from escort_hil.models.wheels import WheelSpec
from escort_hil.models.witnesses import FASTEST_REVERSE_MPS, LIES, SPOILT_BY, Source, Witnesses
from escort_hil.world import World

USEFUL = "useful when the sources are sound"
RECOVERY_S = 12.0  # Three polls of NTP, and twice the time that a fresh fix must hold steady.
_START_S = 5.0
_FADES_S = 900.0  # Doubt that no evidence ends may fade instead, over minutes.
_LONGEST_GAP_S = 1.1
_WIDE_IN_A_ROW = 3
_TIMES_TRUE_SIGMA = 4.0  # Room for the floors, which allow for worse skies than the bench has.
_WIDEST_DEG, _WIDEST_MPS = 5.0, 0.5  # 5 and 10 times the noise of the course at 3 m/s, and speed.
_COURSE_IS_GOOD_MPS = 3.0
_GEAR_SHOWS_M = 15.0  # Further than a vehicle rolls against its gear.
_STANDING_MPS = 1.0
_LONGEST_LAG_S = 0.5  # The worst that the real drives show.
_UNDONE = ("position_jump", "wrong_fix", "position_frozen", "receiver_frozen", "receiver_parked")
_NEVER_SILENCE = (
    *(kind for kind, lie in LIES.items() if "position" not in lie.falsifies),
    *("can_silent", "can_invalid", "can_stuck", "can_flood", "bus_off"),
    *("host_clock", "disk_full", "mesh_polls_lost"),
)
_MAY_SILENCE = tuple(KINDS.keys() - _NEVER_SILENCE)


def needless_caution(world: World, updates: list[Update], slack_s: float = 0) -> Iterator[str]:
    if isinstance(world.path, Drive) and _has_ordinary_sensors(world):
        case = _Case(world, world.path, slack_s)
        yield from case.silences(updates)
        # A unit that is not restarted has seen the vehicle jump from the last scenario's end.
        if not world.lead_in_s:
            yield from case.wide_sigmas(updates)


def _has_ordinary_sensors(world: World) -> bool:
    """A scenario may make them so noisy that an agent is right to distrust them."""
    receiver, wheels = world.vehicle.receiver, world.vehicle.wheels
    usual_receiver, usual_wheels = ReceiverSpec(), WheelSpec()
    return (
        receiver.velocity_lag_s <= _LONGEST_LAG_S
        and receiver.correlation_s >= usual_receiver.correlation_s
        and receiver.velocity_sigma_mps <= usual_receiver.velocity_sigma_mps
        and receiver.heading_sigma_deg <= usual_receiver.heading_sigma_deg
        and receiver.north_sigma_m <= 2 * receiver.typical_sigma_m
        and wheels.sigma_mps <= usual_wheels.sigma_mps
        and wheels.yaw_sigma_dps <= usual_wheels.yaw_sigma_dps
    )


class _Case:
    def __init__(self, world: World, drive: Drive, slack_s: float) -> None:
        self._world, self._drive, self._slack_s = world, drive, slack_s
        self._faults, vehicle = world.faults, world.vehicle
        self._witnesses = Witnesses(vehicle.receiver, vehicle.wheels, drive, world.faults)
        self._unsettled = [fault for fault in self._faults.faults if self._leaves_doubt(fault)]

    def silences(self, updates: list[Update]) -> Iterator[str]:
        """After the first update, which shows that this configuration can send at all."""
        world = self._world
        if world.vehicle.steps or world.setting("fusion", "require_heading", False):
            return
        arrivals = [*(update.arrived for update in updates), world.scenario.seconds]
        for earlier, later in pairwise(arrivals):
            # Any part of a gap may be needless, as when the agent is slow to come back.
            longest_s = _LONGEST_GAP_S + self._slack_s
            starts = (earlier + n for n in range(math.ceil(later - earlier - longest_s)))
            for start in starts:
                if self._must_send(start) and self._must_send(start + longest_s):
                    yield f"no update from {start:.2f} to {later:.2f} s"
                    break

    def wide_sigmas(self, updates: list[Update]) -> Iterator[str]:
        ratios = [self._widths(update) for update in updates]
        for name in ("position", "elevation", "heading", "speed"):
            rows = zip(updates, (each.get(name, (0, 0)) for each in ratios), strict=True)
            for is_wide, group in groupby(rows, lambda row: row[1][0] > row[1][1]):
                if is_wide and len(spell := list(group)) >= _WIDE_IN_A_ROW:
                    sigma, most = max(width for _, width in spell)
                    yield (
                        f"the sigma of the {name} is up to {sigma:g} from "
                        f"{spell[0][0].measured:.2f} to {spell[-1][0].measured:.2f} s, "
                        f"where {most:.3g} would be ample"
                    )

    def _widths(self, update: Update) -> dict[str, tuple[float, float]]:
        """Each sigma that is capped at this moment, and its cap."""
        world, at, sigmas = self._world, update.measured, update.payload.accuracy
        if not self._position_is_sound(at):
            return {}
        if any(each <= at < each + _FADES_S for each in self._wheels_unchecked):
            return {}
        receiver, since = world.vehicle.receiver, at - RECOVERY_S
        scale = max(1, world.setting("fusion", "sigma_floor_scale", 1))
        most_m = _TIMES_TRUE_SIGMA * scale * max(receiver.north_sigma_m, receiver.typical_sigma_m)
        # While the heading is unknown, so is the side of the antenna on which the vehicle is.
        arm_m = math.hypot(
            *(world.setting("gnss", f"antenna_{w}_m", 0) for w in ("forward", "right"))
        )
        widths = {
            "position": (max(sigmas.latitude or 0, sigmas.longitude or 0), most_m + 2 * arm_m),
            "elevation": (sigmas.elevation or 0, 2 * most_m),
        }
        if self._witnesses.is_sound("velocity", since, at):
            lag_s = receiver.velocity_lag_s
            widths["speed"] = sigmas.speed or 0, _WIDEST_MPS + lag_s * ACCELERATION_MPS2
            if self._drive.truth(at).speed_mps > _COURSE_IS_GOOD_MPS and self._front_is_known(at):
                widths["heading"] = sigmas.heading or 0, _WIDEST_DEG + lag_s * SHARPEST_BEND_DPS
        return widths

    def _must_send(self, at: float) -> bool:
        world = self._world
        since = at - RECOVERY_S - self._slack_s
        since_leap_s = at - world.calendar.leap_at
        ignored_s = world.vehicle.receiver.leap_ignored_s
        near_leap = world.vehicle.ntp.smear_s or -2 < since_leap_s < ignored_s + RECOVERY_S
        return (
            self._position_is_sound(at)
            and not (world.calendar.leap and near_leap)
            and not self._faults.during(since, at, *_MAY_SILENCE)
            and not self._faults.during(0, at, "ntp_kiss")
        )

    def _position_is_sound(self, at: float) -> bool:
        return (
            at >= _START_S + self._slack_s
            and self._witnesses.is_sound("position", at - RECOVERY_S - self._slack_s, at)
            and not any(f.at <= at < f.until + _FADES_S for f in self._unsettled)
        )

    @cached_property
    def _wheels_unchecked(self) -> list[float]:
        """When wheels slip or miss a crawl with no velocity, which is one source against one."""
        witnesses = self._witnesses
        return [
            at
            for at in range(math.ceil(self._world.scenario.seconds))
            if witnesses.wheels_mislead(at, at + 1)
            and not witnesses.is_sound("velocity", at, at + 1)
        ]

    def _leaves_doubt(self, fault: Fault) -> bool:
        """Whether an agent cannot know, during it or after, which story was the true one."""
        start, end = fault.at - _START_S, min(fault.until, self._world.scenario.seconds)

        def sound(*sources: Source) -> bool:
            return any(self._witnesses.is_sound(each, start, end + _START_S) for each in sources)

        falsifies = LIES[fault.kind].falsifies if fault.kind in LIES else ()
        if fault.kind in _UNDONE:
            # A jump back ends the doubt only for an agent that saw both jumps.
            others = self._faults.during(
                start, end + _START_S, *SPOILT_BY["velocity"], *SPOILT_BY["position"]
            )
            return start < 0 or others != [fault] or self._passes_for_a_ramp(fault)
        if "position" in falsifies:
            return True
        if "velocity" in falsifies:
            grip = self._witnesses.wheels_grip(start, end + _START_S)
            return not (grip and sound("yaw_rate", "antennas") and sound("position"))
        if fault.kind == "can_stuck":
            # A receiver that reports no motion is one witness, since a frozen one looks the same.
            moments = (fault.at + n for n in range(math.ceil(end - fault.at) + 1))
            stands = any(self._drive.truth(at).speed_mps < _STANDING_MPS for at in moments)
            return not sound("velocity") or (fault.amount > 0 and stands)
        return False

    def _passes_for_a_ramp(self, fault: Fault) -> bool:
        """Whether the road could hide one of a wrong fix's two jumps in height."""
        up_m = fault.kind == "wrong_fix" and abs(
            fault.amount * math.sin(math.radians(fault.tilt_deg))
        )
        ends = (at for at in (fault.at, fault.until) if at < self._world.scenario.seconds)
        fastest_mps = max(self._drive.truth(at).speed_mps for at in ends)
        return 0 < up_m < GRADE_CHANGE * fastest_mps / self._world.vehicle.receiver.rate_hz

    def _front_is_known(self, at: float) -> bool:
        return self._front_shown[max(0, min(math.floor(at) - 2, len(self._front_shown) - 1))]

    @cached_property
    def _front_shown(self) -> list[bool]:
        """By the second: has it shown which end is its front, since it was last out of sight?"""
        shown, driven_m = [False], 0.0
        for at in range(1, math.ceil(self._world.scenario.seconds)):
            if not self._witnesses.is_sound("velocity", at - 1, at):
                shown.append(False)
                driven_m = 0
                continue
            speed_mps = min(self._drive.truth(each).speed_mps for each in (at - 1, at))
            driven_m += speed_mps * self._witnesses.is_sound("gear", at - 1, at)
            shown.append(shown[-1] or speed_mps >= FASTEST_REVERSE_MPS or driven_m >= _GEAR_SHOWS_M)
        return shown
