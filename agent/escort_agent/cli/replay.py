"""escort-agent replay"""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from escort_agent.cli.options import with_config
from escort_agent.cli.progress import progress_bar
from escort_agent.config.schema import Config
from escort_agent.core import Core
from escort_agent.gnss.diagnosis import why_no_epochs
from escort_agent.model.errors import ConfigError, UserError
from escort_agent.model.events import Action, Note, Send
from escort_agent.model.leaps import day_of
from escort_agent.model.reasons import Reason
from escort_agent.model.units import ns
from escort_agent.model.words import counted
from escort_agent.recording.folders import check_exists, find_recordings, read_each
from escort_agent.recording.log_replay import LogReplay
from escort_agent.recording.replay import is_recording, replay_recording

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
    "auto finds it by comparing the wheel speed with GNSS.",
)
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="About when the log was made, for week rollover; exactly, if it has no dates.",
)
@click.option("--geojson", type=_FILE, metavar="FILE", help="Also write the track to this file.")
@click.option(
    "--recompute",
    is_flag=True,
    help="Run a recording's inputs through this version, and say how the updates differ.",
)
@with_config(system_default=False)
def replay(
    config: Config,
    log: Path,
    can: Path | None,
    can_shift: int | None,
    date: datetime | None,
    geojson: Path | None,
    recompute: bool,
) -> None:
    """Turn a receiver's log, or a black-box recording or a folder of them, into updates."""
    for path in (log, can):
        if path and str(path) != "-":
            check_exists(path)
    if can and can.is_dir():
        raise ConfigError(f"cannot read {can}: there is no such file")
    if log.is_dir() or is_recording(log):
        if can or date:
            raise ConfigError(f"{log} is a recording, which has its own CAN frames and date")
        _replay_recordings(log, geojson, recompute)
        return
    if recompute:
        raise ConfigError(f"--recompute takes a black-box recording, and {log} is not one")
    with progress_bar("Replaying", [log]) as progress:
        reference = date.date() if date else config.time.reference_date
        run = LogReplay(config, log, can, day_of(reference) if reference else None, can_shift)
        count = _write(run.actions(progress), geojson)
    _summarise(count, run.core)
    for line in run.can_summary():
        click.echo(line, err=True)
    if not count:
        raise UserError(f"nothing usable in {log}: {_why_nothing(run)}")
    if can and not run.can_frames:
        raise UserError(
            f"no frame of {can} falls within the time of {log}, so the wheels were not used. "
            "If its clock differs, add --can-shift auto"
        )


def _replay_recordings(place: Path, geojson: Path | None, recompute: bool) -> None:
    from escort_agent.recording.recompute import Recomputation

    paths, again = find_recordings([place]), Recomputation()

    def read(path: Path, progress: Callable[[int], None]) -> Iterator[Action]:
        if recompute:
            return again.actions(path, progress)
        return (action for _, action in replay_recording(path, progress))

    with progress_bar("Replaying", paths) as progress:
        count = _write(read_each(paths, read, progress), geojson)
    click.echo(counted(count, "update"), err=True)
    if recompute:
        click.echo("\n".join(again.differences.summary()), err=True)
    elif not count:
        raise UserError(f"{place} holds no updates: the agent was withholding them")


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


def _summarise(count: int, core: Core) -> None:
    memory = core.memory
    seconds, epochs = memory.ledger.withheld_s, memory.positioning.refused_epochs
    read = counted(memory.positioning.epochs, "epoch")
    click.echo(f"{counted(count, 'update')} from {read}", err=True)
    for reason in Reason:
        amounts = [f"{seconds[reason]} s"] if reason in seconds else []
        amounts += [counted(epochs[reason], "epoch")] if reason in epochs else []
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
