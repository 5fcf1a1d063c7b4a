"""escort-agent learn"""

import asyncio
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import click

from escort_agent.cli.options import with_config
from escort_agent.config.schema import Config
from escort_agent.learn import output
from escort_agent.learn.capture import LONGEST_S
from escort_agent.learn.drive import Drive, read_drive
from escort_agent.learn.fit import Fit, Progress
from escort_agent.learn.search import search
from escort_agent.learn.speed import WHAT_TO_DRIVE
from escort_agent.model.errors import ConfigError, UserError

_FILE = click.Path(path_type=Path, allow_dash=True)
_say = partial(click.echo, err=True)


@click.command()
@click.argument("nmea", type=_FILE, required=False)
@click.option("--can", type=_FILE, metavar="LOG", help="A CAN log of the same drive.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    required=True,
    metavar="DIR",
    help=f"Where to write {output.DBC_NAME} and {output.CONFIG_NAME}.",
)
@click.option(
    "--seconds",
    type=click.IntRange(1, LONGEST_S),
    help=f"Without logs: how long to listen, unless Ctrl-C comes first. [default: {LONGEST_S}]",
)
@with_config(system_default=False)
def learn(
    config: Config, nmea: Path | None, can: Path | None, out: Path, seconds: int | None
) -> None:
    """Find the speed and yaw rate on a CAN bus that has no DBC, from one short drive.

    Give a receiver's log and a CAN log. Without them, it listens to the receiver and the bus
    that --config names, and writes to neither.
    """
    if (nmea is None) != (can is None) or (nmea and seconds):
        raise ConfigError("give both NMEA and --can LOG, or neither of them to listen live")
    for path in (nmea, can):
        if path and str(path) != "-" and (path.is_dir() or not path.exists()):
            raise ConfigError(f"cannot read {path}: there is no such file")
    _check_writable(out)
    drive = None if nmea else _listen(config, seconds or LONGEST_S)
    with _progress() as progress:
        if nmea and can:
            drive = read_drive(config, nmea, can, progress)
        assert drive is not None
        findings = search(drive, config.gnss.antenna_right_m, progress)
    for subject, text in output.report(findings, drive):
        click.echo(f"{subject:10}{text}")
    if not isinstance(speed := findings.speed, Fit):
        raise UserError(f"no speed signal was learned: {speed}")
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / output.DBC_NAME).write_text(output.dbc_text(speed, findings.yaw_rate))
        (out / output.CONFIG_NAME).write_text(output.config_text(speed, findings, config.can))
    except OSError as error:
        raise UserError(f"cannot write to {out}: {error.strerror}") from error
    click.echo(f"Wrote {out / output.DBC_NAME} and {out / output.CONFIG_NAME}")


def _check_writable(out: Path) -> None:
    """Before the drive, so that it is not driven for nothing."""
    try:
        nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ConfigError(f"cannot write to {out}: {error.strerror}") from error


def _listen(config: Config, seconds: int) -> Drive:
    from escort_agent.learn.live import Listener

    listener = Listener(config, _say)
    _say(f"Listening. {WHAT_TO_DRIVE}. Turn left and right, slowly and faster. Ctrl-C ends it.")
    return asyncio.run(listener.listen(seconds))


@contextmanager
def _progress() -> Iterator[Progress]:
    """A bar on a terminal, and elsewhere a line for each stage."""
    if not sys.stderr.isatty():
        stages: set[str] = set()

        def announce(stage: str, _done: int, _total: int) -> None:
            if stage not in stages:
                stages.add(stage)
                _say(f"{stage}...")

        yield announce
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading the logs", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total or None
        )
