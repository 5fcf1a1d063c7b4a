"""escort-agent run"""

import asyncio

import click

from escort_agent.adapters.journal import configure_logging
from escort_agent.cli.options import SYSTEM_CONFIG, with_config
from escort_agent.config.schema import Config


def check_start(config: Config) -> None:
    """Raises what the service would raise at its start, about the files that it names too."""
    from escort_agent.service import Service

    async def construct() -> None:
        Service(config)

    asyncio.run(construct())


@click.command()
@click.option("--check", is_flag=True, help="Only check that it could start. Opens no device.")
@with_config(system_default=True)
def run(config: Config, check: bool) -> None:
    """Run the service until SIGTERM."""
    from escort_agent.service import serve

    config.require_live()
    if check:
        from escort_agent.doctor.installed import require_reachable_files

        check_start(config)
        require_reachable_files(config, click.get_current_context().params["path"] or SYSTEM_CONFIG)
        click.echo("The service can start with this configuration.")
        return
    configure_logging()
    asyncio.run(serve(config))
