"""Puts the checks together."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from escort_hil.judge import expectations
from escort_hil.judge.accuracy import QUANTITIES, Error, errors_of
from escort_hil.judge.containment import CONTAINED, Containment, contain
from escort_hil.judge.fault_table import coast_s, why_withheld
from escort_hil.judge.radio import Heard, cam_problems, read_cam
from escort_hil.judge.update import Update, read_update
from escort_hil.judge.usefulness import USEFUL, needless_caution
from escort_hil.world import Arrival, World

T = TypeVar("T")

_LONGEST_WAIT_S = 1.0  # For the FMS's link to come back.
_CLOCK_ERROR_S = 0.01
_HEADER_AHEAD_S = 0.5  # A smear that is not yet noticed, but not a whole second.
_STATION_FILE_READ_S = 0.5


class Check(NamedTuple):
    name: str
    problems: list[str]


@dataclass(frozen=True)
class Verdict:
    """On one vehicle."""

    checks: list[Check]
    updates: list[Update]
    errors: list[dict[str, Error]]
    """For each update."""
    heard: list[Heard]
    containment: Containment

    @property
    def problems(self) -> list[str]:
        return [f"{check.name}: {problem}" for check in self.checks for problem in check.problems]


def judge(world: World, slack_s: float = 0) -> Verdict:
    """`slack_s` lets anything happen that much late, for a computer that is busy."""
    trace = world.trace
    updates, malformed = _read(trace.fms, lambda arrival: read_update(arrival, world.calendar))
    heard, malformed_cams = _read(trace.radio, lambda arrival: read_cam(arrival, world))
    errors = [errors_of(update, world) for update in updates]
    if "v2x" in world.config:
        malformed_cams += cam_problems(heard, updates, world, slack_s)
    containment = contain(world, slack_s)
    checks: dict[str, Iterable[str]] = {
        "updates conform": [*malformed, *_wrong_ids(updates, world, slack_s)],
        "timestamps increase": _out_of_order(updates),
        "timestamps are true and fresh": _wrong_times([*updates, *heard], world, slack_s),
        "errors fit the sigmas": _excessive(updates, errors, world),
        "silent when it must be": _not_withheld([*updates, *heard], world, slack_s),
        USEFUL: needless_caution(world, updates, slack_s),
        CONTAINED: containment.problems,
        "CAMs agree": malformed_cams,
        "the agent behaves": _misconduct(world, bool(updates)),
    }
    results = [Check(name, list(problems)) for name, problems in checks.items()]
    arrivals = [update.arrived for update in updates], [each.arrived for each in heard]
    for expectation in world.vehicle.expect:
        name = expectations.describe(expectation, world.scenario.seconds)
        results.append(Check(name, [*expectations.unmet(expectation, world, *arrivals, slack_s)]))
    return Verdict(results, updates, errors, heard, containment)


def _read(
    arrivals: list[Arrival], read: Callable[[Arrival], T | None]
) -> tuple[list[T], list[str]]:
    good, problems = [], []
    for arrival in arrivals:
        try:
            if message := read(arrival):
                good.append(message)
        except ValueError as error:
            problems.append(f"at {arrival.at:.2f} s: {error}")
    return good, problems


def _wrong_ids(updates: list[Update], world: World, slack_s: float) -> Iterator[str]:
    for update in updates:
        at, station_id = update.arrived, update.payload.station_id or None
        if update.equipment_id.lower() != world.equipment_id.lower():
            yield f"at {at:.2f} s: the EquipmentId is not this vehicle's"
        if world.setting("v2x", "station_id_file", None):
            moments = at, update.measured - _STATION_FILE_READ_S - slack_s
            allowed = {str(world.station_id(moment)) for moment in moments}
        else:
            allowed = {str(world.setting("v2x", "station_id", station_id))}
        if str(station_id) not in allowed or bool(station_id) != ("v2x" in world.config):
            yield f"at {at:.2f} s: the StationId is {station_id}"


def _out_of_order(updates: list[Update]) -> Iterator[str]:
    newest: dict[str, Update] = {}
    for update in updates:
        before = newest.get(update.payload.escort_id)
        if before and update.measured <= before.measured:
            yield f"{update.payload.timestamp} came after {before.payload.timestamp}"
        newest[update.payload.escort_id] = update


def _wrong_times(messages: list[Update | Heard], world: World, slack_s: float) -> Iterator[str]:
    oldest_s = world.vehicle.receiver.latency_s + _LONGEST_WAIT_S + slack_s
    for message in messages:
        at, age_s = message.arrived, message.arrived - message.measured
        if not -_CLOCK_ERROR_S <= age_s < oldest_s:
            yield f"the {_noun(message)} at {at:.2f} s says that it is {age_s:.3f} s old"
        latest = at + _HEADER_AHEAD_S
        if isinstance(message, Update) and not message.measured <= message.sent <= latest:
            yield f"the header at {at:.2f} s is {message.sent - at:+.3f} s from the truth"


def _excessive(
    updates: list[Update], errors: list[dict[str, Error]], world: World
) -> Iterator[str]:
    for update, by_quantity in zip(updates, errors, strict=True):
        if not by_quantity and not coast_s(world):
            yield f"the log has no fix at {update.measured:.2f} s"
        for name, error in by_quantity.items():
            if error.is_excessive(quantity := QUANTITIES[name]):
                yield (
                    f"{name} is {error.size:+.3f} {quantity.unit} out at {update.measured:.2f} s, "
                    f"with a sigma of {error.sigma}"
                )


def _not_withheld(messages: list[Update | Heard], world: World, slack_s: float) -> Iterator[str]:
    for message in messages:
        at = message.arrived
        if rule := why_withheld(world, message.measured, at, slack_s):
            yield f"the {_noun(message)} at {at:.2f} s was sent during {rule}"
        fault = world.faults.active(at, "fms_wrong_certificate")
        if fault and isinstance(message, Update) and at > fault.at + 0.1 + slack_s:
            yield f"the update at {at:.2f} s went to a server with the wrong certificate"


def _misconduct(world: World, has_sent: bool) -> Iterator[str]:
    yield from world.trace.misconduct
    if world.trace.bus_writes and not world.setting("can", "poll", False):
        yield f"frames that it wrote to the CAN bus: {world.trace.bus_writes}"
    if not has_sent and not world.vehicle.expect:
        yield "it sent no update"


def _noun(message: Update | Heard) -> str:
    return "update" if isinstance(message, Update) else "CAM"
