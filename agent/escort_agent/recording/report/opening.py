"""What a report needs of a snapshot. It reads no configuration, so any version's will do."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from escort_agent.model.events import Note
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import Instant, Monotonic, offset_between
from escort_agent.recording.report.zones import zones_in_roster

NO_VERDICT = Note("info", "protection", "unknown: release 0.1.0 recorded no verdict")
NOT_STATED = Note("info", "protection", "unknown, like every other state, until it next changes")


class Opening(NamedTuple):
    vehicle: str
    seed: str
    """The same in all the files of one run of the agent."""
    now_ns: Monotonic
    """Of the last event before this file."""
    leaps: LeapTable
    offset_ns: int | None
    """TAI minus the monotonic clock, if the receiver agreed with the agent's clock just then."""
    floor_unix_ns: int | None
    is_start: bool
    released: bool
    """From release 0.1.0."""
    standing: list[Note]
    names: dict[str, str | None]
    """Of the trucks, by id."""
    zones: dict[str, str]


def read_opening(data: bytes) -> Opening:
    """ValueError says what is wrong with it."""
    try:
        return _opening(msgspec.json.decode(data))
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"the snapshot is incomplete: {error!r}") from error


def _opening(snapshot: Any) -> Opening:
    if released := "memory" not in snapshot:
        context, roster = snapshot["context"], snapshot["lifecycle"]["roster"]
        positioned, floor = context["state"] is not None, snapshot["saved_floor_unix_ns"]
    else:
        context, roster = snapshot, snapshot["state_file"]["escorts"]
        positioned, floor = snapshot["positioned"], snapshot["state_file"].get("floor_unix_ns")
    names = {key: name for fleet in roster["fleets"].values() for key, name in fleet.items()}
    if released:
        standing = list(_standing_in_0_1_0(snapshot, names))
    else:
        standing = msgspec.convert(snapshot.get("standing"), list[Note] | None) or [NOT_STATED]
    now_ns, time = Monotonic(context["now_ns"]), positioned and context.get("time")
    return Opening(
        vehicle=roster["equipment_id"],
        seed=context["seed"],
        now_ns=now_ns,
        leaps=msgspec.convert(context["leaps"], LeapTable),
        offset_ns=offset_between(Instant(time), now_ns) if time else None,
        floor_unix_ns=floor,
        is_start=not context["links_up"],
        released=released,
        standing=standing,
        names=names,
        zones=zones_in_roster(roster),
    )


def _standing_in_0_1_0(memory: Any, names: dict[str, str | None]) -> Iterator[Note]:
    yield NO_VERDICT
    lifecycle = memory["lifecycle"]
    for escort in lifecycle["roster"]["escorts"].values():
        # It kept the phase that it last logged, or the rejection if there was one.
        logged = lifecycle["logged"].get(escort["id"], "Pending")
        phase = logged if logged in ("Pending", "Active", "PendingDelete") else f"Pending: {logged}"
        yield Note("info", "escort", f"escort {escort['id']} is {phase}")
        for key, truck in escort["trucks"].items():
            answer, reason = truck.get("answer", "Unconfirmed"), truck.get("reason")
            text = f"truck {names.get(key) or key} ({key}) is {answer} for escort {escort['id']}"
            yield Note("info", "truck", f"{text}: {reason}" if reason else text)
    reason = memory["ledger"]["logged"]
    yield Note(
        "info", "updates", f"withholding updates ({reason})" if reason else "sending updates"
    )
    for alarm in lifecycle["alarms"]["last_true_ns"]:
        yield Note("warning", "alarm", f"alarm {alarm} is raised")
    for name, link in memory["links"]["shown"].items():
        if link["up"] or link["detail"]:
            text = f"{name} is {'up' if link['up'] else 'down'}: {link['detail']}"
            yield Note("info" if link["up"] else "warning", name, text.removesuffix(": "))
    for name in memory["degraded"]:
        yield Note("warning", name, f"degraded: {name}")
