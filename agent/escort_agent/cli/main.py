"""The entry point. A command's module is imported only when that command is used."""

import importlib
from typing import Any

import click

from escort_agent.model.errors import UserError

COMMANDS = (
    "run", "replay", "report", "init", "learn", "doctor", "status", "escort", "pair", "validate",
)  # fmt: skip


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(
            importlib.import_module(f"escort_agent.cli.{cmd_name}"), cmd_name
        )
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UserError as error:
            click.echo(f"escort-agent: {error}", err=True)
            ctx.exit(error.exit_code)


def _show_version(ctx: click.Context, _option: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing:
        from escort_agent.adapters import build

        click.echo(f"escort-agent, version {build.version()}\ncommit {build.commit()}")
        ctx.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    expose_value=False,
    is_eager=True,
    callback=_show_version,
    help="Show the version and the commit, and exit.",
)
def main() -> None:
    """Report an escort vehicle's position to the fleet management system and a V2X radio."""
