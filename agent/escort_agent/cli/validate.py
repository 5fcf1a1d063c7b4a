"""escort-agent validate"""

from collections import Counter
from pathlib import Path

import click

from escort_agent.adapters.files import STANDARD_INPUT, open_text
from escort_agent.adapters.leap_files import load_leap_table
from escort_agent.cli.options import with_config
from escort_agent.config.schema import Config
from escort_agent.escort.capture import find_messages
from escort_agent.escort.conformance import Judge
from escort_agent.model.errors import UserError
from escort_agent.model.words import counted

MAX_SHOWN = 100  # Of each kind. Enough to show a pattern, without burying the other kinds.


@click.command()
@click.argument("file", type=click.Path(allow_dash=True, readable=False, path_type=Path))
@click.option(
    "--strict",
    is_flag=True,
    help="Fail on warnings too, such as a silence or a request without a position.",
)
@with_config(system_default=False)
def validate(config: Config, file: Path, strict: bool) -> None:
    """Check a stream of updates for schema, order, leap spelling and cadence.

    FILE holds JSON messages from any sender; - is standard input. Exits 1 if it has an error.
    """
    name = "standard input" if file == STANDARD_INPUT else click.format_filename(file)
    judge = Judge(load_leap_table(config.time.leap_file))
    counts: dict[str, Counter[str]] = {"error": Counter(), "warning": Counter()}
    with open_text(file) as stream:
        for line, text in find_messages(stream):
            for finding in judge.check(line, text):
                seen = counts[finding.severity]
                seen[finding.check] += 1
                where = f"line {line}: {finding.severity}: {finding.check}"
                if seen[finding.check] <= MAX_SHOWN:
                    click.echo(f"{where}: {finding.text}")
                elif seen[finding.check] == MAX_SHOWN + 1:
                    click.echo(f"{where}: from here on these are only counted")
    totals = [counted(judge.updates, "update")]
    if judge.other_messages:
        totals.append(counted(judge.other_messages, "other message"))
    for severity, seen in counts.items():
        kinds = ", ".join(f"{count} {check}" for check, count in seen.most_common())
        totals.append(counted(seen.total(), severity) + (kinds and f" ({kinds})"))
    click.echo(f"{name}: {', '.join(totals)}")
    if not judge.updates:
        raise UserError(f"{name} holds no valid EscortPositionUpdateV1 message")
    if counts["error"] or (strict and counts["warning"]):
        raise SystemExit(UserError.exit_code)
