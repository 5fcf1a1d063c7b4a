"""escort-agent init"""

import json
import os
import shutil
import sys
import tempfile
import uuid
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import click
import msgspec

from escort_agent.adapters.config_file import apply_override, blaming, config_from
from escort_agent.cli.options import SYSTEM_CONFIG, config_options
from escort_agent.cli.questions import ask
from escort_agent.config.catalog import Key, allowed, catalog
from escort_agent.model.errors import UserError

_HEAD = """\
# The configuration of escort-agent. A key with # before it is at its default. To set it, remove
# that #, and also any # before the [heading] of its section. After a change, run:
#   sudo escort-agent run --check && sudo systemctl restart escort-agent
#   sudo escort-agent doctor
"""
# Every version knows these headings. An older one would refuse any other, even with nothing in it.
_ALWAYS_HEADED = ("fusion", "http", "recorder")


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
        unused = section not in (*tables, *_ALWAYS_HEADED)
        text += f"\n{'# ' * unused}[{section}]\n"
        if section == "mpai":
            text += "## every key of [fms] works here too\n"
            shared = catalog()["fms"].keys() - {"url", *table}
            keys = {name: key for name, key in keys.items() if name not in shared}
        text += "".join(_key_lines(name, key, table) for name, key in keys.items())
    return text


def _is_configured() -> bool:
    """An empty file is what a failed copy or a power cut leaves, and holds nothing to keep."""
    return os.path.lexists(SYSTEM_CONFIG) and not _is_empty(SYSTEM_CONFIG)


def _is_empty(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def _default_path(replace: bool) -> Path | None:
    """The package makes the service's folder, and leaves it empty."""
    if not os.access(SYSTEM_CONFIG.parent, os.X_OK) or (_is_configured() and not replace):
        return None
    if os.access(SYSTEM_CONFIG.parent, os.W_OK):
        return SYSTEM_CONFIG
    if sys.stdout.isatty():
        raise UserError(f"no permission to write {SYSTEM_CONFIG}. Run this with sudo")
    return None


def _replace(path: Path, text: str) -> None:
    """A full disk or a power cut leaves the file as it was, and never a part of the new one."""
    target = path.resolve()
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        with (draft := Path(scratch, "draft")).open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.absolute() == SYSTEM_CONFIG:
            draft.chmod(0o644)  # The service must read it, whatever root's umask. It has no secret.
        elif target.exists():
            shutil.copymode(target, draft)
            with suppress(PermissionError):
                os.chown(draft, target.stat().st_uid, target.stat().st_gid)
        draft.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _write(path: Path, text: str, force: bool) -> None:
    try:
        if os.path.lexists(path) and not (force or _is_empty(path)):
            raise UserError(f"{path} is already there. Edit it, or add --force to replace it")
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():  # Such as /dev/stdout.
            path.write_text(text, encoding="utf-8")
        else:
            _replace(path, text)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from error


@click.command()
@config_options
@click.option("--force", is_flag=True, help="Replace the file if it is there.")
def init(path: Path | None, overrides: tuple[str, ...], force: bool) -> None:
    """Write a commented configuration.

    On a new install of the package, it writes /etc/escort-agent/config.toml, and on a terminal it
    asks for the values that --set does not give. With --force on a terminal, it asks again and
    replaces that file. Otherwise it writes to the --config file, or else to standard output.
    """
    at_terminal = sys.stdin.isatty() and sys.stdout.isatty()
    target = path or _default_path(replace=force and at_terminal)
    tables = _starting_tables(target)
    with blaming(None, overrides):
        for override in overrides:
            apply_override(override, tables)
        config_from(tables).require_live()
    if target is None:
        # On the screen of a vehicle that is set up, the examples would pass for its settings.
        if not (at_terminal and _is_configured()):
            click.echo(render(tables), nl=False)
        if _is_configured():
            advice = "Edit it, or to start again, run at a terminal: sudo escort-agent init --force"
            click.echo(f"{SYSTEM_CONFIG} is already there, and is unchanged.\n{advice}", err=True)
        return
    given = {override.partition("=")[0].strip() for override in overrides}
    if asked := path is None and sys.stdin.isatty():
        tables = ask(tables, given)
    _write(target, render(tables), force)
    click.echo(f"Wrote {target}. Next: ", nl=False)
    click.echo(f"escort-agent doctor --config {path}" if path else "sudo escort-agent doctor")
    if not asked and "vehicle.equipment_id" not in given:
        click.echo("vehicle.equipment_id is made up. Set it to this vehicle's id in the FMS.")
