"""escort-agent init"""

import json
import uuid
from datetime import date
from pathlib import Path
from typing import Any

import click
import msgspec

from escort_agent.adapters.config_file import apply_override, blaming, config_from
from escort_agent.cli.options import SYSTEM_CONFIG, config_options
from escort_agent.config.catalog import Key, allowed, catalog
from escort_agent.model.errors import UserError

_OPTIONAL = ("can", "v2x", "mesh", "mpai")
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
    """JSON's strings, numbers and arrays are also TOML's."""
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
        is_off = section in _OPTIONAL and section not in tables
        text += f"\n{'# ' * is_off}[{section}]\n"
        if section == "mpai":
            text += "## every key of [fms] works here too\n"
            shared = catalog()["fms"].keys() - {"url", *table}
            keys = {name: key for name, key in keys.items() if name not in shared}
        text += "".join(_key_lines(name, key, table) for name, key in keys.items())
    return text


@click.command()
@config_options
@click.option("--force", is_flag=True, help="Replace the file if it is there.")
def init(path: Path | None, overrides: tuple[str, ...], force: bool) -> None:
    """Write a commented configuration to the --config file, or else to standard output."""
    tables = _starting_tables(path)
    with blaming(None, overrides):
        for override in overrides:
            apply_override(override, tables)
        config_from(tables).require_live()
    if path is None:
        click.echo(render(tables), nl=False)
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(render(tables))
    except OSError as error:
        mend = ". Edit it, or add --force to replace it" if path.is_file() and not force else ""
        raise UserError(f"cannot write {path}: {error.strerror}{mend}") from error
    click.echo(f"Wrote {path}. Next: escort-agent doctor --config {path}")
    if not any(override.startswith("vehicle.equipment_id") for override in overrides):
        click.echo("vehicle.equipment_id is made up. Set it to this vehicle's id in the FMS.")
