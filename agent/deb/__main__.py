"""The command line of `make deb`."""

import shutil
import subprocess

import click

from deb.build import build
from deb.wheels import MACHINES, BuildError


@click.command()
@click.argument("architectures", nargs=-1, type=click.Choice(list(MACHINES)))
def main(architectures: tuple[str, ...]) -> None:
    """Build a package in dist/ for each architecture given, or for all of them."""
    if not shutil.which("dpkg-deb"):
        raise click.ClickException("dpkg-deb is missing. Build on Debian or Ubuntu")
    try:
        for package in build(architectures or MACHINES):
            click.echo(package)
    except (BuildError, subprocess.CalledProcessError) as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
