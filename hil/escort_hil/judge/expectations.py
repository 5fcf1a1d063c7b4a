"""Checks what a scenario says should happen."""

import json
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import pairwise
from typing import Any

from escort_hil.scenario import Expectation, Tables
from escort_hil.world import World

TOLERANCE_S = 0.1  # The specification's, on an interval of 1 s.


def matches(wanted: Any, found: Any) -> bool:
    """A table asks only for its own keys, and a list is searched for what is wanted."""
    if isinstance(found, list):
        items = wanted if isinstance(wanted, list) else [wanted]
        has_all = all(any(matches(item, each) for each in found) for item in items)
        return has_all if items else not found
    if isinstance(wanted, dict):
        return isinstance(found, dict) and all(matches(wanted[k], found.get(k)) for k in wanted)
    if isinstance(wanted, str):
        return fnmatchcase("" if found is None else str(found), wanted)
    if isinstance(wanted, list):
        numbers = all(isinstance(each, int | float) for each in (*wanted, found))
        return numbers and len(wanted) == 2 and bool(wanted[0] <= found <= wanted[1])
    return bool(wanted == found)


def _flattened(table: Tables, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _show(table: Tables) -> str:
    return ", ".join(
        f"{key} = {json.dumps(value, default=str)}" for key, value in _flattened(table)
    )


def _relevant(wanted: Any, found: Any) -> Any:
    """The part of what was found that `wanted` asks about."""
    if isinstance(wanted, dict) and isinstance(found, dict):
        return {key: _relevant(value, found.get(key)) for key, value in wanted.items()}
    return found


def describe(expectation: Expectation, seconds: float) -> str:
    parts = [
        f"{name} flow" if wanted == "flow" else f"no {name}"
        for name, wanted in (("updates", expectation.updates), ("CAMs", expectation.cams))
        if wanted
    ]
    for verb in ("sends", "shows", "never"):
        if table := getattr(expectation, verb):
            parts.append(f"{verb} {_show(table)}")
    return f"{expectation.start:g} to {min(expectation.to, seconds):g} s: {'; '.join(parts)}"


def unmet(
    expectation: Expectation, world: World, updates: list[float], cams: list[float], slack_s: float
) -> Iterator[str]:
    """`updates` and `cams` are arrival times. With slack, anything may happen that much late."""
    start, end = expectation.start, min(expectation.to, world.scenario.seconds)
    settled = start + slack_s if start else 0
    streams = (("update", expectation.updates, updates, 1), ("CAM", expectation.cams, cams, 0))
    for name, wanted, arrivals, shortest_s in streams:
        if wanted == "none":
            yield from (f"{name} at {at:.2f} s" for at in arrivals if settled <= at < end)
        elif wanted == "flow":
            yield from _breaks_in_flow(name, arrivals, start, end, shortest_s, slack_s)
    statuses = [(at, status) for at, status in world.trace.statuses if start <= at <= end + slack_s]
    if expectation.shows:
        yield from _missing(expectation.shows, [status for _, status in statuses], "status")
    if expectation.sends:
        yield from _missing(expectation.sends, _messages(world, start, end + slack_s), "message")
    if expectation.never:
        yield from _forbidden(expectation.never, [s for s in statuses if settled <= s[0] <= end])
        if not statuses:
            yield "the agent gave no status"


def _breaks_in_flow(
    name: str, arrivals: list[float], start: float, end: float, shortest_s: float, slack_s: float
) -> Iterator[str]:
    inside = [at for at in arrivals if start <= at <= end]
    tolerance_s = TOLERANCE_S + slack_s
    if not any(start <= at <= end + slack_s for at in arrivals):
        yield f"no {name} arrived"
        return
    for earlier, later in pairwise([start, *inside, end]):
        if later - earlier > 1 + tolerance_s:
            yield f"no {name} for {later - earlier:.3f} s after {earlier:.2f} s"
    for earlier, later in pairwise(inside):
        if later - earlier < shortest_s - tolerance_s:
            yield f"only {later - earlier:.3f} s between {name}s at {later:.2f} s"


def _messages(world: World, start: float, end: float) -> list[Any]:
    messages = []
    for at, data in sorted(world.trace.fms + world.trace.mpai):
        with suppress(ValueError):
            messages += [json.loads(data)] if start <= at <= end else []
    return messages


def _missing(wanted: Tables, candidates: list[Any], what: str) -> Iterator[str]:
    if not candidates:
        yield f"the agent gave no {what}"
    elif not any(matches(wanted, each) for each in candidates):
        last = _relevant(wanted, candidates[-1])
        yield f"the last {what} had {_show(last) if isinstance(last, dict) else last}"


def _forbidden(unwanted: Tables, statuses: list[tuple[float, Tables]]) -> Iterator[str]:
    for at, status in statuses:
        # A misspelt key would never match, and so always pass.
        if unknown := _unknown_key(unwanted, status):
            yield f"the status has no key {unknown}"
            return
        if matches(unwanted, status):
            yield f"the status had it at {at:.2f} s"
            return


def _unknown_key(wanted: Any, found: Any) -> str | None:
    if isinstance(wanted, dict) and isinstance(found, dict):
        for key, value in wanted.items():
            if unknown := _unknown_key(value, found[key]) if key in found else key:
                return str(unknown)
    return None
