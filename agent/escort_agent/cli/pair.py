"""escort-agent pair"""

import time

import click

from escort_agent.adapters.pairings import add_pairing, list_pairings, revoke_pairing
from escort_agent.cli.options import with_config
from escort_agent.config.keys import is_loopback
from escort_agent.config.schema import Config
from escort_agent.model.errors import BadValue

_LOOPBACK_WITHIN = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@click.command()
@click.option("--name", metavar="NAME", help="Name the display. Replaces a pairing of that name.")
@click.option("--local", is_flag=True, help="Give the loopback address, although TLS is set up.")
@click.option("--list", "listing", is_flag=True, help="List the paired displays.")
@click.option("--revoke", metavar="NAME", help="End one display's pairing, at once.")
@click.option("--revoke-all", is_flag=True, help="End every pairing, at once.")
@with_config(system_default=True)
def pair(
    config: Config,
    name: str | None,
    local: bool,
    listing: bool,
    revoke: str | None,
    revoke_all: bool,
) -> None:
    """Print the address that pairs a cab display, so that it can start and end escorts.

    Open the address in the display's browser. It works until it is revoked, so treat it as a
    password. The service need not be running.
    """
    if sum((name is not None or local, listing, revoke is not None, revoke_all)) > 1:
        raise click.UsageError("pair, list or revoke, but only one at a time")
    state = config.state.path
    if listing or revoke_all:
        if not (paired := list_pairings(state)):
            click.echo("No display is paired.", err=True)
        for each, pairing in paired.items():
            if revoke_all:
                _revoke(config, each)
            else:
                made = time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(pairing.made_unix_s))
                click.echo(f"{each}  paired {made}")
    elif revoke is not None:
        _revoke(config, revoke)
    else:
        page = page_address(config, local)
        name, code = add_pairing(state, name)
        # A browser sends no fragment, so the code gets into no log on the way.
        click.echo(f"{page}#pair={code}")
        click.echo(
            "Open this address in the display's browser, and keep it secret.\n"
            f"To undo it: escort-agent pair --revoke {name}",
            err=True,
        )


def _revoke(config: Config, name: str) -> None:
    revoke_pairing(config.state.path, name)
    click.echo(f"{name} is no longer paired")


def page_address(config: Config, local: bool) -> str:
    if config.display.tls_listen and not local:
        scheme, (host, port) = "https", config.display.tls_address()
    else:
        scheme, (host, port) = "http", config.http.address()
        host = _LOOPBACK_WITHIN.get(host, host)
        if not is_loopback(host):
            raise BadValue(
                "http.listen",
                "commands are taken on loopback or over TLS only. "
                f'Set it to "0.0.0.0:{port}" for a display on this computer, '
                "or set display.tls_listen for one on another",
            )
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"
