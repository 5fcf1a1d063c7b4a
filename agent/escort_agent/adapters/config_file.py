"""Reads a TOML file and --set overrides into a Config, or says what to fix."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from escort_agent.adapters.files import read_text
from escort_agent.config.catalog import allowed, catalog
from escort_agent.config.escort import stated_speeds, without_units
from escort_agent.config.schema import Config
from escort_agent.model.errors import BadValue, ConfigError, UserError

MAX_BYTES = 1 << 20  # A hundred times the file that `init` writes, with all its comments.
_HEADING_OR_KEY = re.compile(r"[ \t]*+(?:(#?)[ \t]*+\[++([\w.]++)\]|(\w++)[ \t]*+=)")


def load_config(path: Path | None, overrides: Sequence[str] = ()) -> Config:
    """Relative paths start at the file's folder, or for an override at the working directory."""
    with blaming(path, overrides):
        tables = _read(path) if path else {}
        if path:
            tables.setdefault("state", {}).setdefault("dir", Config().state.dir)
            _anchor_paths(tables, path.absolute().parent)
        for override in overrides:
            apply_override(override, tables)
        return config_from(tables)


def config_from(tables: dict[str, Any]) -> Config:
    """Convert tables as TOML gives them. BadValue names the key that is wrong."""
    _check_names(tables)
    escort = tables.get("escort", {})
    try:
        config = msgspec.convert(tables | {"escort": without_units(escort)}, Config)
    except msgspec.ValidationError as error:
        if isinstance(error.__cause__, BadValue):
            raise error.__cause__ from None
        raise _explain(str(error), tables) from error
    config.escort.stated.update(stated_speeds(escort))
    return config


@contextmanager
def blaming(path: Path | None, overrides: Sequence[str] = ()) -> Iterator[None]:
    """Turn a BadValue into a ConfigError that says where the value came from."""
    try:
        yield
    except BadValue as error:
        overridden = any(item.partition("=")[0].strip() == error.key for item in overrides)
        origin = "--set" if overridden else path or "configuration"
        raise ConfigError(f"{origin}: {error}") from error


def _read(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path, MAX_BYTES)
    except UserError as error:
        raise ConfigError(str(error)) from error
    try:
        tables = tomllib.loads(text)
        _check_names(tables)
    except BadValue as error:
        if advice := _hidden_heading(text, error.key.rpartition(".")[2]):
            raise BadValue(error.key, f"unknown key. {advice}") from error
        raise
    except (ValueError, RecursionError) as error:
        advice = "Write each line as key = value, with text in straight quotes"
        if twice := re.match(r"Cannot overwrite a value \(at line (\d+)", str(error)):
            name = text.split("\n")[int(twice[1]) - 1].partition("=")[0].strip()
            advice = _hidden_heading(text, name) or "Set each key only once in its section"
        elif str(error).startswith("Cannot declare"):
            advice = "Move these keys under the section's first heading, and delete the second"
        raise ConfigError(f"{path} is not valid TOML: {error}. {advice}") from error
    return tables


def _hidden_heading(text: str, name: str) -> str | None:
    """Advice for a key that was switched on while the heading above it was left as a comment."""
    hidden = None
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := _HEADING_OR_KEY.match(line)):
            continue
        mark, section, key = match.groups()
        if section:
            hidden = section if mark else None
        elif key == name and name in catalog().get(hidden or "", ()):
            return f"Line {number} belongs to [{hidden}], so remove the # before that heading"
    return None


def _unknown(name: str, what: str, nearest: Iterable[str], known: Iterable[str]) -> BadValue:
    best = next(iter(nearest), None)
    advice = f"Did you mean {best}?" if best else f"Choose from {', '.join(known)}"
    return BadValue(name, f"unknown {what}. {advice}")


def _check_names(tables: dict[str, Any]) -> None:
    sections = catalog()
    for section, table in tables.items():
        if section not in sections:
            nearest = _homes(section) or difflib.get_close_matches(section, sections)
            raise _unknown(section, "section", nearest, sections)
        if not isinstance(table, dict):
            raise BadValue(section, f"it is a section. Write [{section}] on a line of its own")
        for name in sorted(table.keys() - sections[section].keys()):
            close = [f"{section}.{k}" for k in difflib.get_close_matches(name, sections[section])]
            raise _unknown(f"{section}.{name}", "key", close or _homes(name), sections[section])


def _homes(name: str) -> list[str]:
    return [f"{section}.{name}" for section, keys in catalog().items() if name in keys]


def _anchor_paths(tables: dict[str, Any], folder: Path) -> None:
    for section, table in tables.items():
        for name, value in table.items():
            names = catalog()[section][name].path_but_not
            if names is not None and isinstance(value, str) and value and value not in names:
                table[name] = str(folder / value)


def apply_override(override: str, tables: dict[str, Any]) -> None:
    match = re.fullmatch(r"\s*(\w+)\.(\w+)\s*=(.*)", override, re.DOTALL)
    if not match:
        raise ConfigError(f"--set {override!r}: write it as section.key=value")
    section, name, text = match.groups()
    tables.setdefault(section, {})[name] = text
    _check_names(tables)
    kind = catalog()[section][name].kind
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        value = text
    # A shell strips quotes, so bare text and bare comma-separated lists are taken as meant.
    if isinstance(kind, inspect.StrType) and not isinstance(value, str):
        value = text
    elif isinstance(kind, inspect.VarTupleType) and not isinstance(value, list):
        items = [item.strip() for item in value.split(",")] if isinstance(value, str) else [value]
        value = [item for item in items if item != ""]
    tables[section][name] = value


def _explain(message: str, tables: dict[str, Any]) -> BadValue:
    """Reword msgspec's "Expected `int`, got `str` - at `$.gnss.baud`"."""
    problem, _, place = message.partition(" - at `$.")
    section, _, name = re.split(r"[`\[]", place)[0].partition(".")
    if missing := re.search(r"missing required field `(\w+)`", problem):
        name, problem = missing[1], "it is missing"
    elif name:
        problem = f"{tables[section][name]!r:.80} is not valid"
    else:
        return BadValue(section, problem)
    key = catalog()[section][name]
    values = allowed(key.kind)
    return BadValue(
        f"{section}.{name}", f"{problem}. Use {values and values + ': '}{key.description}"
    )
