"""escort-agent status"""

import json
import time
from collections.abc import Iterator
from contextlib import suppress

import click
import msgspec
from rich.console import Console
from rich.live import Live

from escort_agent.adapters.control import fetch_status
from escort_agent.cli.finding import with_running_agent
from escort_agent.cli.status_view import lost_view, status_view
from escort_agent.config.schema import Config
from escort_agent.model.errors import UserError
from escort_agent.model.status import Status

# Together under 2 s: the longest that a frozen agent's last status stays on the screen.
REFRESH_S = 0.5
PATIENCE_S = 1.2


@click.command()
@click.option("--watch", is_flag=True, help="Keep it up to date, until Ctrl-C.")
@click.option("--json", "as_json", is_flag=True, help="Write each status as one line of JSON.")
@with_running_agent
def status(config: Config, watch: bool, as_json: bool) -> None:
    """Show the running service: the verdict, alarms, and why it is silent if it is."""
    readings = _follow(config) if watch else [fetch_status(config)]
    views = (
        status_view(each) if isinstance(each, Status) else lost_view(each) for each in readings
    )
    console = Console()
    with suppress(KeyboardInterrupt):
        if as_json:
            for each in readings:
                value = msgspec.to_builtins(each) if isinstance(each, Status) else {"error": each}
                click.echo(json.dumps(value))  # In ASCII, so that no control character is raw.
        elif watch and console.is_interactive:
            with Live(console=console, screen=True, auto_refresh=False) as live:
                for view in views:
                    live.update(view, refresh=True)
        else:
            for view in views:
                console.print(view)


def _follow(config: Config) -> Iterator[Status | str]:
    """Yields the status without end, or the reason when there is none."""
    while True:
        try:
            yield fetch_status(config, PATIENCE_S)
        except UserError as error:
            yield str(error)
        time.sleep(REFRESH_S)
