"""escort-agent report"""

import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from datetime import tzinfo
from pathlib import Path
from typing import IO, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from escort_agent.adapters.journal import printable
from escort_agent.cli.progress import progress_bar
from escort_agent.model.errors import ConfigError, UserError
from escort_agent.recording.folders import find_recordings
from escort_agent.recording.reader import Reader
from escort_agent.recording.report import timeline
from escort_agent.recording.report.export import Export
from escort_agent.recording.report.items import Moment, Output
from escort_agent.recording.report.page import Page
from escort_agent.recording.report.survey import Survey, survey
from escort_agent.recording.report.text import Text
from escort_agent.recording.report.typed_times import describe, read_typed, resolve

_OUTPUT = click.Path(path_type=Path, dir_okay=False)


def _zone(_context: Any, _option: Any, name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise click.BadParameter("give a name such as Australia/Perth or UTC") from error


@click.command()
@click.argument(
    "places",
    metavar="PATH...",
    nargs=-1,
    required=True,
    type=click.Path(readable=False, path_type=Path),
)
@click.option(
    "--from",
    "since",
    metavar="TIME",
    help="As 2026-03-02T02:30:00Z in UTC, or as '2026-03-02 10:30' or 10:30 in local time.",
)
@click.option("--to", "until", metavar="TIME", help="The end of the range, written as --from is.")
@click.option("--zone", callback=_zone, metavar="NAME", help="Local time, if not this computer's.")
@click.option("--html", type=_OUTPUT, help="Also write a page with the track and plots.")
@click.option("--mcap", type=_OUTPUT, help="Also export for viewers such as Foxglove.")
def report(
    places: tuple[Path, ...],
    since: str | None,
    until: str | None,
    zone: tzinfo | None,
    html: Path | None,
    mcap: Path | None,
) -> None:
    """Print what happened, in UTC, from black-box recordings or their folder."""
    typed = [None if text is None else read_typed(text, zone) for text in (since, until)]
    _check_outputs([path for path in (html, mcap) if path])
    paths = [
        path for path in find_recordings(places) if not (mcap and path.resolve() == mcap.resolve())
    ]
    with progress_bar("Finding the times", paths, prints=False) as progress:
        found = survey(paths, progress)
    if not found.vehicles:
        raise UserError(printable("; ".join(found.problems) or "there is no recording to read"))
    files = [file for each in found.vehicles.values() for file in each]
    beginnings = [file.start for file in files if file.sure] or [file.start for file in files]
    leaps = max(files, key=lambda file: file.start).opening.leaps
    start, end = resolve(typed[0], typed[1], beginnings, leaps)
    remarks = [
        f"{word} {describe(text, moment)}"
        for word, text, moment in zip(("From", "To  "), typed, (start, end), strict=True)
        if text and moment
    ]
    try:
        with ExitStack() as stack:
            outputs: list[Output] = [Text(sys.stdout)]
            if html:
                outputs.append(Page(_create(html, stack), leaps))
            if mcap:
                outputs.append(export := Export(_create(mcap, stack), len(found.vehicles) > 1))
                stack.callback(export.finish)
            recorded = _tell(found, start, end, remarks, outputs)
    except OSError as error:
        raise UserError(f"the report could not be written: {error.strerror}") from error
    if not recorded:
        raise UserError(
            f"nothing is recorded in that range. The first file begins at {min(beginnings)}, "
            f"and the last at {max(beginnings)}"
        )


def _check_outputs(paths: list[Path]) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise ConfigError("--html and --mcap name the same file")
    for path in filter(Path.is_file, paths):
        reader = Reader(path)
        with suppress(UserError):
            next(iter(reader), None)
        if reader.version:
            raise ConfigError(f"{path} is a recording, and would be overwritten. Name another file")


def _create(path: Path, stack: ExitStack) -> IO[bytes]:
    try:
        return stack.enter_context(path.open("wb"))
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}") from error


def _tell(
    found: Survey,
    start: Moment | None,
    end: Moment | None,
    remarks: list[str],
    outputs: Sequence[Output],
) -> bool:
    """Whether any of the range is recorded."""
    recorded = False
    if start:
        remarks = [*remarks, "A line that ends in [since ...] gives the state as the range began."]
    remarks = [*remarks, *(f"Left out: {problem}" for problem in found.problems)]
    for vehicle, every_file in found.vehicles.items():
        files, window = timeline.needed(every_file, start, end), timeline.Window(start, end)
        for output in outputs:
            output.begin(vehicle, [*remarks, *timeline.doubts(every_file)])
        with progress_bar("Reading", [file.path for file in files]) as progress:
            for item in window.cut(timeline.items(files, end, progress)):
                for output in outputs:
                    output.add(item)
        for output in outputs:
            output.end(window.totals())
        recorded |= window.is_recorded
    return recorded
