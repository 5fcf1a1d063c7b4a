"""The rules of docs/fms-profile.md, and the judging of those that concern a whole conversation."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

import msgspec

from escort_agent.escort.escort import MAX_TRUCKS
from escort_agent.escort.messages import ActivateRequest
from escort_agent.escort.roster import MAX_FLEETS
from escort_hil.fms_check.haulage import SYSTEM, TRUCKS, Haulage
from escort_hil.fms_check.vehicle import Vehicle
from escort_hil.models.fms import TERMS

RULES = {
    "stays-connected": "It takes the connection, answers pings and does not hang up",
    "readable": "The agent can read each message",
    "defines-fleet": "Each connection gets the fleet definitions before any response",
    "answers-activation": "Every truck, or the FMS for the fleet, answers an activation",
    "names-trucks": "A response has the id of a truck of the fleet, or the vehicle's",
    "answers-again": "A repeated request is answered again, also after a reconnect",
    "same-escort": "A repeated request is treated as the same one",
    "keeps-timestamps": "A sender's Timestamps do not go back, and are relayed unchanged",
    "answers-deactivation": "A deactivation is answered, and so is its repeat",
    "passes-requests": "The requests reach the trucks, with their parameters",
    "passes-updates": "The position updates reach the trucks",
    "waits-for-all": "The FMS says Activated for the fleet only if every truck has",
    "relays-rejection": "A truck's rejection reaches the vehicle",
    "relays-out-of-sync": "A truck's loss of synchronisation reaches the vehicle",
    "announces-deletion": "An escort that is deleted at the FMS is ended at the vehicle",
}
NEED_TRUCKS = (
    "passes-requests", "passes-updates", "waits-for-all", "relays-rejection", "relays-out-of-sync"
)  # fmt: skip


@dataclass
class Findings:
    problems: dict[str, list[str]] = field(default_factory=lambda: {rule: [] for rule in RULES})
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each of these rules could not be put to the test."""
    warning: str = ""
    """What breaks no rule, but would keep the driver from ever seeing green."""

    def fail(self, rule: str, *problems: str) -> None:
        self.problems[rule] = list(dict.fromkeys([*self.problems[rule], *problems]))

    def skip(self, why: str, *rules: str) -> None:
        self.skipped = dict.fromkeys(rules, why) | self.skipped

    def status(self, rule: str) -> str:
        return "failed" if self.problems[rule] else "skipped" if rule in self.skipped else "passed"

    @property
    def failed(self) -> set[str]:
        return {rule for rule in RULES if self.problems[rule]}


def judge_conversation(vehicle: Vehicle, haulage: Haulage | None, findings: Findings) -> None:
    findings.fail("stays-connected", *(f"it was lost: {why}" for why in vehicle.line.losses))
    findings.fail("readable", *vehicle.line.unreadable.values())
    findings.fail("defines-fleet", *_undefined(vehicle, haulage))
    findings.fail("names-trucks", *_strangers(vehicle))
    findings.fail("keeps-timestamps", *_restamped(vehicle, haulage))
    findings.fail("same-escort", *_changed_terms(vehicle))
    if not vehicle.answers():
        findings.skip("nothing was answered", "defines-fleet", "names-trucks", "keeps-timestamps")
    elif not any(_moment(answer.timestamp) for answer in vehicle.answers()):
        findings.skip("no response has a Timestamp in ISO 8601 form", "keeps-timestamps")
    if not vehicle.line.messages:
        findings.skip("the FMS sent nothing", "readable")


def _undefined(vehicle: Vehicle, haulage: Haulage | None) -> Iterator[str]:
    relayed = [each.position for each in vehicle.answers() if each.sender != vehicle.id]
    if not relayed:  # An FMS that answers for the fleet need not define it.
        return
    systems, starts = vehicle.systems(), vehicle.line.connections
    if not vehicle.trucks():
        yield "no FleetDefinitionV2 with an autonomous truck came, so no escort can be Active"
    if haulage and systems.get(SYSTEM) != TRUCKS.keys():
        yield "the definition that the haulage system sent did not reach the vehicle"
    if len(vehicle.trucks()) > MAX_TRUCKS or len(systems) > MAX_FLEETS:
        yield f"past {MAX_TRUCKS} trucks or {MAX_FLEETS} systems, it must answer for the fleet"
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], vehicle.mark()], strict=True)):
        if first := [position for position in relayed if start <= position < end][:1]:
            for late in systems.keys() - vehicle.systems(start, first[0]).keys():
                yield f"on connection {number + 1}, a response came before the definition of {late}"


def _strangers(vehicle: Vehicle) -> Iterator[str]:
    trucks = vehicle.trucks()
    for answer in vehicle.answers():
        if not answer.sender:
            yield "a response has no EquipmentId"
        elif trucks and answer.sender not in {vehicle.id, *trucks}:
            yield f"a response is from {answer.sender}, which is not a truck of any definition"


def _moment(timestamp: str) -> datetime | None:
    with suppress(ValueError):
        moment = datetime.fromisoformat(timestamp)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None


def _restamped(vehicle: Vehicle, haulage: Haulage | None) -> Iterator[str]:
    newest: dict[str, datetime] = {}
    sent = set(map(_moment, haulage.stamps)) if haulage else set()
    for sender, _, timestamp, _ in vehicle.answers():
        moment = _moment(timestamp)
        if haulage and sender in TRUCKS and moment not in sent:
            yield f"a response of {TRUCKS[sender]} came with a Timestamp that it did not send"
        if moment and moment < newest.setdefault(sender, moment):
            yield f"the Timestamps of {sender} went back, so its Activated may not count"
        if moment:
            newest[sender] = max(moment, newest[sender])


def has_other_terms(request: ActivateRequest) -> bool:
    fields = msgspec.to_builtins(request)
    return any(fields[name] != value for name, value in TERMS.items())


def _changed_terms(vehicle: Vehicle) -> Iterator[str]:
    for message in vehicle.line.messages:
        request = message.activate_escort_request_v1
        if request and request.escort_id.lower() in vehicle.made and has_other_terms(request):
            yield "it sent the escort back with other parameters"
