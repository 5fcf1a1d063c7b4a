"""Finds scenarios by name or path, and reads them or says what to fix."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path

import click
import msgspec
from msgspec import inspect

from escort_agent.adapters.code_page import code_page_warning
from escort_agent.adapters.files import read_text
from escort_agent.config.catalog import catalog as agent_keys
from escort_agent.model.errors import BadValue, ConfigError, UserError
from escort_hil.models.faults import KINDS
from escort_hil.random_faults import random_scenario
from escort_hil.scenario import Scenario, Tables
from escort_hil.simulated import Simulation
from escort_hil.vocabulary import check_expectations, suggestion
from escort_hil.world import overridden

# Far more than anyone writes, so a log that is given by mistake is refused at once.
MAX_BYTES = 256 << 10

_IN_WHEEL = Path(__file__).with_name("scenarios")
SHIPPED = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[1] / "scenarios"


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"), key=lambda path: path.stem)}


def find(wanted: str) -> Iterator[tuple[str, Scenario]]:
    """A file, a folder of them, a shipped name, a pattern such as mesh-*, or random-SEED."""
    path, names = Path(wanted), shipped()
    if match := re.fullmatch(r"random-(\d{1,9})", wanted):
        yield wanted, random_scenario(int(match[1]))
        return
    paths = [names[name] for name in names if fnmatchcase(name, wanted)]
    with suppress(OSError):
        if not paths and wanted and path.exists():
            paths = sorted(path.glob("*.toml")) if path.is_dir() else [path]
    if not paths:
        nearest = difflib.get_close_matches(wanted, names, 1)
        advice = f"Did you mean {nearest[0]}?" if nearest else "`escort-hil list` shows the names"
        raise ConfigError(f"there is no scenario {wanted!r:.200}. {advice}")
    for each in paths:
        if warning := code_page_warning(each):
            click.echo(f"escort-hil: warning: {warning}", err=True)
        yield each.stem, load(each)


def load(path: Path) -> Scenario:
    try:
        tables = tomllib.loads(read_text(path, MAX_BYTES))
    except UserError as error:
        raise ConfigError(str(error)) from error
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid TOML: {error}") from error
    if isinstance(start := tables.get("start"), datetime):
        tables["start"] = start.isoformat().replace("+00:00", "Z")
    try:
        msgspec.convert(tables, Scenario)
    except msgspec.ValidationError as error:
        raise ConfigError(f"{path}: {_explain(str(error))}") from error
    for vehicle in (tables, *tables.get("others", {}).values()):
        _anchor_paths(vehicle, path.absolute().parent)
    scenario = msgspec.convert(tables, Scenario)
    try:
        check_expectations(scenario)
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from error
    rehearse(scenario, str(path), "agent.")
    return scenario


def rehearse(scenario: Scenario, origin: str, prefix: str = "") -> None:
    """Boot each agent's core, so that a bad key or log shows before anything runs."""
    try:
        with closing(Simulation(scenario)) as simulation:
            simulation.run_until(0)
    except BadValue as error:
        raise ConfigError(f"{origin}: {prefix}{error}") from error
    except UserError as error:
        raise ConfigError(f"{origin}: {error}") from error


def with_settings(scenario: Scenario, settings: Tables) -> Scenario:
    """The scenario, with more of the main agent's configuration overridden."""
    return msgspec.structs.replace(scenario, agent=overridden(scenario.agent, settings))


def parse_settings(texts: tuple[str, ...]) -> Tables:
    settings: Tables = {}
    for text in texts:
        if not (match := re.fullmatch(r"(\w+)\.(\w+)=(.*)", text)):
            raise ConfigError(f"--set {text!r}: write it as section.key=value")
        try:
            value = tomllib.loads(f"value = {match[3]}")["value"]
        except (ValueError, RecursionError):
            value = match[3]
        settings.setdefault(match[1], {})[match[2]] = value
    _anchor_paths({"agent": settings}, Path.cwd())
    return settings


def _anchor_paths(vehicle: Tables, folder: Path) -> None:
    route = vehicle.get("route", {})
    for name in route.keys() & {"nmea", "can"}:
        route[name] = str(folder / route[name])
    for section, table in vehicle.get("agent", {}).items():
        for name, key in agent_keys().get(section, {}).items():
            value = table.get(name)
            if key.path_but_not is not None and isinstance(value, str):
                table[name] = value if value in key.path_but_not else str(folder / value)


def _explain(message: str) -> str:
    """Reword msgspec's "Expected `int`, got `str` - at `$.receiver.rate_hz`"."""
    problem, _, place = message.removesuffix("`" * (" - at `$" in message)).partition(" - at `$.")
    kind = _type_at(place)
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        known = sorted({field.encode_name for each in _structs(kind) for field in each.fields})
        problem = f"unknown key {unknown[1]!r:.40}. {suggestion(unknown[1], known)}"
    elif fault := re.match(r"unknown fault '(.*?)'\. Choose", problem):
        problem = f"unknown fault '{fault[1]}'. {suggestion(fault[1], KINDS)}"
    elif missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
        problem = f"it needs the key {missing[1]}"
    elif problem.startswith(("Invalid value", "Invalid enum value")):
        tags = [each.tag for each in _structs(_type_at(place.removesuffix(".do")))]
        choices = [v for each in _members(kind) for v in getattr(each, "values", ())] or tags
        value = problem.partition("value ")[2]
        problem = f"invalid value {value:.40}. " + suggestion(value.strip("'"), choices)
    # People count from 1.
    place = re.sub(r"\[(\d+)\]", lambda index: f"[{int(index[1]) + 1}]", place)
    return f"{place}: {problem}" if place else problem


def _members(kind: inspect.Type | None) -> list[inspect.Type]:
    if isinstance(kind, inspect.UnionType):
        return list(kind.types)
    return [kind] if kind else []


def _structs(kind: inspect.Type | None) -> list[inspect.StructType]:
    return [each for each in _members(kind) if isinstance(each, inspect.StructType)]


def _type_at(place: str) -> inspect.Type | None:
    kind: inspect.Type | None = inspect.type_info(Scenario)
    for part in re.findall(r"\w+|\[[^\]]*\]", place):
        fields = {field.encode_name: field.type for each in _structs(kind) for field in each.fields}
        inside = getattr(kind, "item_type", None) or getattr(kind, "value_type", None)
        kind = inside if part.startswith("[") else fields.get(part)
    return kind
