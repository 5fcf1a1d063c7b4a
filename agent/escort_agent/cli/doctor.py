"""escort-agent doctor"""

import asyncio
import os
import time
from collections.abc import Iterator

import click

from escort_agent.adapters.control import NotRunning, fetch_status
from escort_agent.adapters.journal import printable
from escort_agent.cli.options import SYSTEM_CONFIG, with_config
from escort_agent.cli.run import check_start
from escort_agent.config.schema import Config
from escort_agent.doctor.access import check_access, check_http
from escort_agent.doctor.checks import findings
from escort_agent.doctor.display import check_display
from escort_agent.doctor.finding import Finding
from escort_agent.doctor.service import check_service
from escort_agent.doctor.trial import Evidence, try_out
from escort_agent.doctor.unit import check_unit, installed_unit
from escort_agent.doctor.untried import untried
from escort_agent.model.errors import BadValue, UserError

_COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "red"}


def _as_installed(config: Config) -> Iterator[Finding]:
    """What doctor may do from this shell proves nothing about the service, under its unit."""
    asked = click.get_current_context().params
    path, unit = (asked["path"] or SYSTEM_CONFIG).resolve(), installed_unit()
    if not unit or not unit.config_path or unit.config_path.resolve() != path:
        yield from check_access(config)
        return
    yield from check_access(config, path)
    yield from check_unit(config, unit)
    if asked["overrides"]:
        text = "not tried: the file as the service will read it, without --set"
        yield Finding("warn", "settings", text, f"Put these values into {path}")
    if os.geteuid():
        text = "not tried for the service's user"
        yield Finding("warn", "permissions", text, "Run doctor with sudo")


def _start(config: Config) -> Iterator[Finding]:
    """A trial builds only the parts that it needs, and the service builds them all."""
    try:
        check_start(config)
    except BadValue as error:
        yield Finding("FAIL", "settings", f"the service would not start: {error}")


@click.command()
@with_config(system_default=True)
def doctor(config: Config) -> None:
    """Try each configured part, and say what is wrong and how to fix it. Sends no position."""
    config.require_live()
    try:
        evidence = Evidence(fetch_status(config))
        click.echo("The service is running, so this is what it sees, with its configuration.")
        report = list(check_service(config, evidence.status))
    except NotRunning:
        click.echo("Listening for a few seconds.")
        evidence, report = asyncio.run(try_out(config)), [check_http(config), *_start(config)]
    report = [*findings(config, evidence, time.time()), *_as_installed(config), *report]
    report += check_display(config, evidence.status)
    for verdict, part, text, advice in report:
        click.echo(f"{click.style(f'{verdict:5}', _COLOURS[verdict])}{part:13}{printable(text)}")
        if advice:
            click.echo(f"{'':18}{advice}.")
    if failed := sorted({finding.part for finding in report if finding.verdict == "FAIL"}):
        raise UserError(f"not ready: {', '.join(failed)}")
    click.echo("\nThis cannot be tried from here. Check yourself:")
    click.echo("".join(f"  - {line}\n" for line in untried(config, evidence.status)))
    click.echo("Ready.")
