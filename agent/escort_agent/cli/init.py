"""escort-agent init"""

import json
import os
import sys
import uuid
from datetime import date
from pathlib import Path
from typing import Any

import click
import msgspec

from escort_agent.adapters.config_file import apply_override, blaming, config_from
from escort_agent.cli.options import SYSTEM_CONFIG, config_options
from escort_agent.cli.questions import ask
from escort_agent.config.catalog import Key, allowed, catalog
from escort_agent.config.schema import Config
from escort_agent.model.errors import UserError

_HEAD = """\
# escort-agent. A line that begins with # shows a key at its default, or a section that is off.
# After a change, run `escort-agent doctor` and restart the service.
"""


def _starting_tables(path: Path | None) -> dict[str, dict[str, Any]]:
    installed = path is None or path.absolute().parent == SYSTEM_CONFIG.parent
    return {
        "vehicle": {"equipment_id": str(uuid.uuid4())},
        "escort": {
            "length_m": 200,
            "width_m": 8,
            "on_road_speed_limit_mps": 10,
            "open_area_speed_limit_mps": 5,
        },
        "gnss": {"port": "/dev/escort-gnss", "baud": "auto"},
        "time": {"servers": ["127.0.0.1:123"]},
        "fms": {"url": "ws://127.0.0.1:8765/"},
        "state": {"dir": "/var/lib/escort-agent" if installed else "state"},
    }


def _toml(value: Any) -> str:
    """JSON's strings and numbers are also TOML's."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_toml(key)} = {_toml(each)}' for key, each in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def _key_lines(name: str, key: Key, table: dict[str, Any]) -> str:
    limits = allowed(key.kind)
    about = f"{key.description}: {limits}" if limits.startswith(("one", "a n")) else key.description
    default = "" if key.default in (None, msgspec.NODEFAULT) else f" {_toml(key.default)}"
    setting = f"{name} = {_toml(table[name])}" if name in table else f"# {name} ={default}"
    return f"## {about}\n{setting}\n"


def render(tables: dict[str, dict[str, Any]]) -> str:
    text = _HEAD
    for section, keys in catalog().items():
        table = tables.get(section, {})
        is_off = getattr(Config(), section) is None and section not in tables
        text += f"\n{'# ' * is_off}[{section}]\n"
        if section == "mpai":
            text += "## every key of [fms] works here too\n"
            shared = catalog()["fms"].keys() - {"url", *table}
            keys = {name: key for name, key in keys.items() if name not in shared}
        text += "".join(_key_lines(name, key, table) for name, key in keys.items())
    return text


def _default_path() -> Path | None:
    """The package makes the service's folder, and leaves it empty."""
    if not os.access(SYSTEM_CONFIG.parent, os.X_OK) or os.path.lexists(SYSTEM_CONFIG):
        return None
    if os.access(SYSTEM_CONFIG.parent, os.W_OK):
        return SYSTEM_CONFIG
    if sys.stdout.isatty():
        raise UserError(f"no permission to write {SYSTEM_CONFIG}. Run this with sudo")
    return None


def _write(path: Path, text: str, force: bool) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
            if path.is_file():  # A vehicle's power may be cut a moment after.
                file.flush()
                os.fsync(file.fileno())
        if path.absolute() == SYSTEM_CONFIG:
            path.chmod(0o644)  # The service must read it, whatever root's umask. It has no secret.
    except OSError as error:
        advice = ". Edit it, or add --force to replace it" if path.is_file() and not force else ""
        raise UserError(f"cannot write {path}: {error.strerror}{advice}") from error


@click.command()
@config_options
@click.option("--force", is_flag=True, help="Replace the file if it is there.")
def init(path: Path | None, overrides: tuple[str, ...], force: bool) -> None:
    """Write a commented configuration.

    On a new install of the package, it writes /etc/escort-agent/config.toml, and on a terminal it
    asks for the values that --set does not give. Otherwise it writes to the --config file, or else
    to standard output.
    """
    target = path or _default_path()
    tables = _starting_tables(target)
    with blaming(None, overrides):
        for override in overrides:
            apply_override(override, tables)
        config_from(tables).require_live()
    if target is None:
        click.echo(render(tables), nl=False)
        if os.path.lexists(SYSTEM_CONFIG):
            advice = "Edit it, or delete it and run init again"
            click.echo(f"\n{SYSTEM_CONFIG} is unchanged. {advice}.", err=True)
        return
    given = {override.partition("=")[0].strip() for override in overrides}
    if asked := path is None and sys.stdin.isatty():
        tables = ask(tables, given)
    _write(target, render(tables), force)
    click.echo(f"Wrote {target}. Next: ", nl=False)
    click.echo(f"escort-agent doctor --config {path}" if path else "sudo escort-agent doctor")
    if not asked and "vehicle.equipment_id" not in given:
        click.echo("vehicle.equipment_id is made up. Set it to this vehicle's id in the FMS.")
