"""What a recording begins with: the core's exact memory, and a summary that outlives it.

Only the build that wrote the memory can read it. The summary is part of the recording format, and
holds what any later core needs to take over in the middle of a drive.
"""

from typing import Any

import msgspec
from msgspec import Raw, Struct

from escort_agent.config.schema import Config
from escort_agent.core.memory import FLOOR_AHEAD_NS, Memory
from escort_agent.core.standing import standing_notes
from escort_agent.model.context import Context
from escort_agent.model.events import Link, LinkChanged, Note
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import Instant, Monotonic
from escort_agent.model.status import Status
from escort_agent.vehicle.signals import CanSignals


class Snapshot(Struct, kw_only=True):
    """A new field needs a default, and none may be renamed."""

    config: Config
    seed: str
    now_ns: Monotonic
    leaps: LeapTable
    signals: CanSignals | None
    state_file: dict[str, Any]
    links_up: list[Link]
    positioned: bool
    ntp: tuple[int, int] | None
    """TAI minus the monotonic clock, and the bound on its error, once NTP has verified it."""
    time: Instant | None = None
    """At `now_ns`, by the agent's own clock."""
    standing: list[Note] | None = None
    """The state at that moment, for a report."""
    memory: Raw = Raw()


def write_snapshot(memory: Memory, status: Status) -> bytes:
    context, wheels = memory.context, memory.positioning.wheels
    snapshot = Snapshot(
        config=memory.config,
        seed=context.seed,
        now_ns=context.now_ns,
        leaps=context.leaps,
        signals=wheels.signals if wheels else None,
        state_file=msgspec.json.decode(memory.state_file()),
        links_up=sorted(context.links_up),
        positioned=context.state is not None,
        ntp=memory.timekeeper.clock.verified() if memory.timekeeper else None,
        time=context.time,
        standing=list(standing_notes(memory, status)),
        memory=Raw(msgspec.json.encode(memory)),
    )
    return msgspec.json.encode(snapshot)


def read_snapshot(data: bytes) -> Snapshot:
    """ValueError says what is wrong with it."""
    fields = msgspec.json.decode(data, type=dict[str, Raw])
    if "memory" not in fields:
        try:
            data = msgspec.json.encode(_from_0_1_0(msgspec.json.decode(data)))
        except (LookupError, TypeError) as error:
            raise ValueError(f"the snapshot is incomplete: {error!r}") from error
    return msgspec.json.decode(data, type=Snapshot)


def resumed(snapshot: Snapshot) -> Memory:
    """The exact memory, if the snapshot has one. It must come from this build."""
    if snapshot.memory:
        return msgspec.json.decode(snapshot.memory, type=Memory)
    return taken_over(snapshot)


def taken_over(snapshot: Snapshot) -> Memory:
    """A fresh memory that knows the time, the escorts and the links, and nothing of the drive."""
    context = Context(seed=snapshot.seed, leaps=snapshot.leaps, now_ns=snapshot.now_ns)
    state_file = dict(snapshot.state_file)
    if snapshot.positioned and isinstance(floor_ns := state_file.get("floor_unix_ns"), int):
        state_file["floor_unix_ns"] = floor_ns - FLOOR_AHEAD_NS  # Nothing has restarted.
    saved = msgspec.json.encode(state_file)
    memory = Memory.start(snapshot.config, context, snapshot.signals, saved, live=True)
    if memory.timekeeper and snapshot.ntp:
        memory.timekeeper.clock.take_over(*snapshot.ntp, context)
    for link in snapshot.links_up:
        memory.links.on_change(LinkChanged(snapshot.now_ns, link, True), context)
    return memory


def _from_0_1_0(memory: Any) -> dict[str, Any]:
    """Release 0.1.0 wrote its memory alone, so the summary is picked out of that."""
    context, clock = memory["context"], memory["timekeeper"]["clock"]
    wheels = memory["positioning"]["wheels"]
    return {
        **{name: context[name] for name in ("seed", "now_ns", "leaps", "links_up")},
        "config": memory["config"],
        "signals": wheels and wheels["signals"],
        "state_file": {
            "format": 1,
            "floor_unix_ns": memory["saved_floor_unix_ns"],
            "heading": memory["positioning"]["estimator"]["heading"]["held"],
            "station_id": context["station_id"],
            "escorts": memory["lifecycle"]["roster"],
        },
        "positioned": context["state"] is not None,
        "ntp": clock["sample"] and (clock["offset_ns"], clock["sample"]["error_ns"]),
    }
