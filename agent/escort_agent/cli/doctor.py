"""escort-agent doctor"""

import asyncio
import time

import click

from escort_agent.adapters.control import NotRunning, fetch_status
from escort_agent.adapters.journal import printable
from escort_agent.cli.options import with_config
from escort_agent.config.schema import Config
from escort_agent.doctor.access import check_access, check_http
from escort_agent.doctor.checks import findings
from escort_agent.doctor.display import check_display
from escort_agent.doctor.trial import Evidence, try_out
from escort_agent.model.errors import UserError

_COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "red"}


@click.command()
@with_config(system_default=True)
def doctor(config: Config) -> None:
    """Try each configured part, and say what is wrong and how to mend it. Sends no position."""
    config.require_live()
    try:
        evidence, report = Evidence(fetch_status(config)), []
        click.echo("The service is running, so this is what it sees, with its configuration.")
    except NotRunning:
        click.echo("Listening for a few seconds.")
        evidence, report = asyncio.run(try_out(config)), [check_http(config)]
    report = [*findings(config, evidence, time.time()), *check_access(config), *report]
    report += check_display(config, evidence.status)
    for verdict, part, text, mend in report:
        click.echo(f"{click.style(f'{verdict:5}', _COLOURS[verdict])}{part:13}{printable(text)}")
        if mend:
            click.echo(f"{'':18}{mend}.")
    if failed := sorted({finding.part for finding in report if finding.verdict == "FAIL"}):
        raise UserError(f"not ready: {', '.join(failed)}")
    click.echo("Ready.")
