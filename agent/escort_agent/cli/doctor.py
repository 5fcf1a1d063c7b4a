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
from escort_agent.doctor.installed import check_installed, unit_that_reads
from escort_agent.doctor.service import check_service, watch
from escort_agent.doctor.trial import try_out
from escort_agent.doctor.untried import untried
from escort_agent.model.errors import BadValue, UserError

_COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "red"}


def _on_this_computer(config: Config, running: bool) -> Iterator[Finding]:
    asked = click.get_current_context().params
    path = (asked["path"] or SYSTEM_CONFIG).absolute()
    if not (unit := unit_that_reads(path)):
        yield from check_access(config)
    elif os.geteuid():
        text = "not tried: what the service's user may do"
        yield Finding("FAIL", "permissions", text, "Run: sudo escort-agent doctor")
        return
    else:
        yield from check_installed(config, path, unit, answered=running)
        if asked["overrides"]:
            text = "not tried: the file as the service will read it, without --set"
            yield Finding("FAIL", "settings", text, f"Put these values into {path}")
    yield from _start(config)


def _start(config: Config) -> Iterator[Finding]:
    """A trial builds only some parts, and a running service may outlive a file that it needs."""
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
        evidence = watch(lambda: fetch_status(config))
        click.echo("The service is running, so this is what it sees, with its configuration.")
        running, report = True, list(check_service(config, evidence.status))
    except NotRunning:
        click.echo("Listening for a few seconds.")
        evidence = asyncio.run(try_out(config))
        running, report = False, [check_http(config)]
    report = [
        *findings(config, evidence, time.time()),
        *_on_this_computer(config, running),
        *report,
        *check_display(config, evidence.status),
    ]
    for verdict, part, text, advice in report:
        click.echo(f"{click.style(f'{verdict:5}', _COLOURS[verdict])}{part:13}{printable(text)}")
        if advice:
            stop = "" if ": sudo " in advice else "."  # It would be typed with the command.
            click.echo(f"{'':18}{printable(advice)}{stop}")
    if failed := sorted({finding.part for finding in report if finding.verdict == "FAIL"}):
        raise UserError(f"not ready: {', '.join(failed)}")
    click.echo("\nThis cannot be tried from here. Check yourself:")
    click.echo("".join(f"  - {line}\n" for line in untried(config, evidence.status)))
    click.echo("Ready.")
