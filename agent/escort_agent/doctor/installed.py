"""Findings on the installed service. What works from a shell proves nothing about its unit."""

import os
from collections.abc import Iterator
from pathlib import Path

from escort_agent.config.schema import Config
from escort_agent.doctor.access import check_access, check_files, check_user
from escort_agent.doctor.finding import Finding
from escort_agent.doctor.unit import Unit, check_credentials, check_unit, installed_unit
from escort_agent.model.errors import ConfigError


def unit_that_reads(path: Path) -> Unit | None:
    """The installed unit, if this is its configuration file."""
    unit = installed_unit()
    return (
        unit if unit and unit.config_path and unit.config_path.resolve() == path.resolve() else None
    )


def check_installed(config: Config, path: Path, unit: Unit, *, answered: bool) -> Iterator[Finding]:
    """`answered` is whether a service answered in the state directory that `config` names."""
    yield from check_user(unit.user)
    yield from check_access(config, path)
    yield from check_unit(config, unit)
    yield from _state_of(unit, answered)


def _state_of(unit: Unit, answered: bool) -> Iterator[Finding]:
    """A new install is neither running nor enabled, and that is no fault."""
    if unit.active and not answered:
        text = "it is running, but does not answer in state.dir"
        yield Finding("FAIL", "service", text, "Run: sudo systemctl restart escort-agent")
    elif unit.active and not unit.enabled:
        text = "it is running, but will not start at the next boot"
        yield Finding("FAIL", "service", text, "Run: sudo systemctl enable escort-agent")
    elif unit.enabled and not unit.active:
        text = "it is stopped, so nothing is being sent"
        yield Finding("warn", "service", text, "Run: sudo systemctl start escort-agent")


def require_reachable_files(config: Config, path: Path) -> None:
    """Root can read files that would stop the service at its start, so root must ask for it."""
    if os.geteuid() == 0 and (unit := unit_that_reads(path)):
        for fault in (*check_files(config, path), *check_credentials(config, unit)):
            raise ConfigError(f"the service would not start: {fault.text}. {fault.advice}")
