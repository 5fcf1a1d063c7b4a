"""escort-agent run"""

import asyncio

import click

from escort_agent.adapters.journal import configure_logging
from escort_agent.cli.options import with_config
from escort_agent.config.schema import Config


@click.command()
@with_config(system_default=True)
def run(config: Config) -> None:
    """Run the service until SIGTERM."""
    from escort_agent.service import serve

    config.require_live()
    configure_logging()
    asyncio.run(serve(config))
