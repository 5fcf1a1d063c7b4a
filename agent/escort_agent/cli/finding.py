"""Finds the running agent, even through a configuration file that no longer loads.

The service read the file when it started. A typo made since must not keep the driver from it.
"""

import functools
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from escort_agent.adapters import control
from escort_agent.adapters.config_file import MAX_BYTES, load_config
from escort_agent.adapters.journal import printable
from escort_agent.cli import options
from escort_agent.config.schema import Config, StateConfig
from escort_agent.model.errors import ConfigError

_SYSTEM_STATE = Path("/var/lib/escort-agent")
# A key and its value, whatever has happened to the quotes around it. A path has up to 4096 bytes.
_SETTING = re.compile(r"""([\w.]{1,64})[ \t]*+[=:][ \t]*+["'\u201c]?([^"'\u201d#\r\n\0]{1,4096})""")
_MAX_GUESSES = 200  # More keys than a configuration has.


def with_running_agent(command: options.Command) -> options.Command:
    """As `with_config`, for a command that needs only `state.dir`."""

    @options.config_options
    @functools.wraps(command)
    def configured(path: Path | None, overrides: tuple[str, ...], **rest: Any) -> None:
        if path is None and options.SYSTEM_CONFIG.parent.exists():
            path = options.SYSTEM_CONFIG
        command(find_agent(path, overrides), **rest)

    return configured


def find_agent(path: Path | None, overrides: tuple[str, ...]) -> Config:
    told = [each.partition("=") for each in overrides]
    folders = [Path(value) for key, _, value in told if key.strip() == "state.dir"][-1:]
    try:
        config = load_config(path, overrides)
    except ConfigError as error:
        if not (found := next(filter(control.is_listening, folders or _guesses(path)), None)):
            raise
        click.echo(f"escort-agent: warning: {printable(str(error))}", err=True)
        return Config(state=StateConfig(dir=str(found)))
    installed = path == options.SYSTEM_CONFIG and not folders
    lost = installed and not control.is_listening(config.state.path)
    if lost and control.is_listening(_SYSTEM_STATE):  # The typo is in state.dir itself.
        return Config(state=StateConfig(dir=str(_SYSTEM_STATE)))
    return config


def _guesses(path: Path | None) -> Iterator[Path]:
    """Where the state directory may be, likeliest first."""
    text = ""
    if path:
        with suppress(OSError), path.open("rb") as file:
            text = file.read(MAX_BYTES).replace(b"\0", b"").decode(errors="replace")
    settings = _SETTING.findall(re.sub(r"(?m)^[ \t]*+#.*", "", text))
    settings.sort(key=lambda setting: not setting[0].endswith("dir"))
    folder = path.absolute().parent if path else Path()
    yield from (folder / value.strip() for _, value in settings[:_MAX_GUESSES])
    if not any(key.endswith("dir") for key, _ in settings) and (text or not path):
        yield folder / StateConfig().dir
    if path == options.SYSTEM_CONFIG:
        yield _SYSTEM_STATE
