"""The options that every command takes."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from escort_agent.adapters.code_page import code_page_warning
from escort_agent.adapters.config_file import blaming, load_config
from escort_agent.model.errors import ConfigError

SYSTEM_CONFIG = Path("/etc/escort-agent/config.toml")

Command = Callable[..., None]


def config_options(command: Command) -> Command:
    """Add --config and --set, as the arguments `path` and `overrides`."""
    command = click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="SECTION.KEY=VALUE",
        help="Override one key. May be repeated.",
    )(command)
    return click.option(
        "--config", "path", type=click.Path(path_type=Path), metavar="FILE", help="A TOML file."
    )(command)


def with_config(*, system_default: bool) -> Callable[[Command], Command]:
    """Pass the command a Config as its first argument, and blame the file for any BadValue.

    With `system_default`, the installed service's file stands in for a missing --config.
    """

    def decorate(command: Command) -> Command:
        @config_options
        @functools.wraps(command)
        def configured(path: Path | None, overrides: tuple[str, ...], **rest: Any) -> None:
            if path is None and system_default and SYSTEM_CONFIG.parent.exists():
                path = SYSTEM_CONFIG
                if os.access(path.parent, os.X_OK) and not path.exists():
                    raise ConfigError(f"there is no {path} yet. Run: sudo escort-agent init")
            config = load_config(path, overrides)
            if path and (warning := code_page_warning(path)):
                click.echo(f"escort-agent: warning: {warning}", err=True)
            with blaming(path, overrides):
                command(config, **rest)

        return configured

    return decorate
