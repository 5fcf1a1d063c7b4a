"""escort-agent replay"""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from escort_agent.cli.options import with_config
from escort_agent.config.schema import Config
from escort_agent.core import Core
from escort_agent.gnss.diagnosis import why_no_epochs
from escort_agent.model.errors import ConfigError, UserError
from escort_agent.model.events import Action, Note, Send
from escort_agent.model.leaps import day_of
from escort_agent.model.reasons import Reason
from escort_agent.model.units import ns
from escort_agent.recording.log_replay import LogReplay
from escort_agent.recording.replay import is_recording, replay_recording

_PROGRESS_FROM_BYTES = 4 << 20
_FILE = click.Path(path_type=Path, allow_dash=True)


def _shift_ns(_context: Any, _option: Any, text: str) -> int | None:
    if text == "auto":
        return None
    try:
        if math.isfinite(seconds := float(text)):
            return ns(seconds)
    except ValueError:
        pass
    raise click.BadParameter('give a number of seconds, or "auto"')


@click.command()
@click.argument("log", type=_FILE)
@click.option("--can", type=_FILE, metavar="LOG", help="A CAN log of the same drive.")
@click.option(
    "--can-shift",
    default="0",
    callback=_shift_ns,
    metavar="SECONDS|auto",
    help="Added to the CAN log's times to make them Unix seconds. "
    "auto puts its first frame at the first epoch.",
)
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="About when the log was made, for week rollover; exactly, if it has no dates.",
)
@click.option("--geojson", type=_FILE, metavar="FILE", help="Also write the track to this file.")
@with_config(system_default=False)
def replay(
    config: Config,
    log: Path,
    can: Path | None,
    can_shift: int | None,
    date: datetime | None,
    geojson: Path | None,
) -> None:
    """Turn an NMEA log, or a black-box recording, into updates: one on each line."""
    for path in (log, can):
        if path and str(path) != "-" and (path.is_dir() or not path.exists()):
            raise ConfigError(f"cannot read {path}: there is no such file")
    with _progress(log) as progress:
        if is_recording(log):
            if can or date:
                raise ConfigError(f"{log} is a recording, which has its own CAN frames and date")
            count = _write((action for _, action in replay_recording(log, progress)), geojson)
            click.echo(f"{count} updates", err=True)
            if not count:
                raise UserError(f"{log} holds no updates: the agent was withholding them")
            return
        reference = date.date() if date else config.time.reference_date
        run = LogReplay(config, log, can, day_of(reference) if reference else None, can_shift)
        count = _write(run.actions(progress), geojson)
    _summarise(count, run.core)
    if not count:
        raise UserError(f"nothing usable in {log}: {_why_nothing(run)}")
    if can and not run.can_frames:
        raise UserError(
            f"no frame of {can} falls within the time of {log}, so the wheels were not used. "
            "If it counts from zero, add --can-shift auto"
        )


def _write(actions: Iterator[Action], geojson: Path | None) -> int:
    count, out = 0, sys.stdout.buffer
    with ExitStack() as stack:
        track = None
        if geojson:
            from escort_agent.recording.geojson import TrackWriter

            track = stack.enter_context(TrackWriter(geojson))
        try:
            for action in actions:
                if isinstance(action, Send) and action.link == "fms" and action.stream:
                    count += 1
                    out.write(action.data + b"\n")
                    if track:
                        track.add(action.data)
                elif isinstance(action, Note) and action.topic == "recording":
                    click.echo(action.text, err=True)
            out.flush()
        except OSError as error:
            # Python flushes again as it exits, and would print a traceback then.
            os.dup2(os.open(os.devnull, os.O_WRONLY), out.fileno())
            if isinstance(error, BrokenPipeError):
                raise click.exceptions.Exit(0) from error
            raise UserError(f"replay stopped: {error.strerror}") from error
    return count


@contextmanager
def _progress(log: Path) -> Iterator[Callable[[int], None]]:
    size = log.stat().st_size if log.is_file() else 0
    if size < _PROGRESS_FROM_BYTES or not sys.stderr.isatty() or sys.stdout.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Replaying", total=None if log.suffix == ".gz" else size)
        yield lambda read: bar.update(task, completed=read)


def _summarise(count: int, core: Core) -> None:
    memory = core.memory
    seconds, epochs = memory.ledger.withheld_s, memory.positioning.refused_epochs
    click.echo(f"{count} updates from {memory.positioning.epochs} epochs", err=True)
    for reason in Reason:
        amounts = [
            f"{n[reason]} {unit}" for n, unit in ((seconds, "s"), (epochs, "epochs")) if reason in n
        ]
        if amounts:
            click.echo(f"  withheld, {reason} ({', '.join(amounts)}): {reason.text}", err=True)
    if bad := memory.assembler.framer.bad_checksums:
        click.echo(f"  sentences with a wrong checksum: {bad}", err=True)
    if (
        core.context.time
        and core.context.leaps.utc(core.context.time)[0] >= core.context.leaps.expires
    ):
        click.echo("  the log runs past the leap table's expiry", err=True)


def _why_nothing(run: LogReplay) -> str:
    refused = run.core.memory.positioning.refused_epochs
    if not run.core.memory.positioning.epochs:
        return why_no_epochs(run.head)
    reason = max(refused, key=lambda reason: refused[reason], default=Reason.SETTLING)
    if reason is Reason.NO_DATE:
        return f"{reason.text}. Give the day on which the log begins with --date"
    if reason in (Reason.SETTLING, Reason.TIME_JUMP):
        return "it has too few epochs in a row to confirm each other"
    return reason.text
