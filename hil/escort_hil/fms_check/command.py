"""escort-hil check-fms."""

import asyncio
import math
import shlex
import shutil
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import click

from escort_agent.model.errors import ConfigError, UserError
from escort_hil.fms.relay import Relay
from escort_hil.fms.servers import HAULAGE_PATH, serving
from escort_hil.fms.target import Target, target_from, target_options
from escort_hil.fms_check.rules import RULES, Findings
from escort_hil.fms_check.script import WITHIN_S, check
from escort_hil.report import terminal
from escort_hil.report.junit import Case, suite
from escort_hil.report.text import write
from escort_hil.runner import run_until_signalled

_DELETE_WITHIN_S = 120  # Time for a command that waits while somebody does it by hand.


@click.command("check-fms")
@target_options
@click.option("--ahs", metavar="URL", help="Also connect here, as a haulage system of two trucks.")
@click.option("--delete-with", metavar="COMMAND",
              help="Deletes an escort at the FMS. The escort's id is added to it.")  # fmt: skip
@click.option("--within", type=click.FloatRange(0.5, 120), default=WITHIN_S, metavar="SECONDS",
              help=f"How long an answer may take; {WITHIN_S:g} unless given.")  # fmt: skip
@click.option("--junit", "junit_path", type=click.Path(dir_okay=False, path_type=Path),
              help="Write JUnit XML here.")  # fmt: skip
def check_fms(
    ahs: str | None, delete_with: str | None, within: float, junit_path: Path | None, **aim: Any
) -> None:
    """Test an FMS against each rule of the vehicle-to-FMS profile.

    Exits 1 if it breaks one.
    """
    target = target_from(lambda name, key: name == "fms" or key == "equipment_id", **aim)
    if math.isnan(within):
        raise ConfigError("--within must be a number of seconds")
    if target.url is None and (ahs, delete_with) != (None, None):
        raise ConfigError("--ahs and --delete-with are for an FMS of your own. Add --fms URL")
    delete = None if delete_with is None else partial(_run, _words(delete_with))
    if junit_path:
        write(junit_path, "")
    began = time.monotonic()
    click.echo(f"Checking {target.url or 'the FMS of the bench'}\n")
    findings = run_until_signalled(
        check(target, target.url, ahs, delete, within)
        if target.url
        else check_relay(Relay(), target, within)
    )
    cases = []
    for rule, says in RULES.items():
        status, problems = findings.status(rule), findings.problems[rule]
        skipped = findings.skipped[rule] if status == "skipped" else None
        terminal.show_line(status, rule, skipped or says)
        terminal.show_bullets(problems)
        cases.append(Case(rule, (time.monotonic() - began) / len(RULES), problems, skipped, says))
    if findings.warning:
        click.secho(f"\nWarning: {findings.warning}", fg="yellow")
    if junit_path:
        write(junit_path, suite("check-fms", cases))
    counts = Counter(map(findings.status, RULES))
    totals = (f"{counts[status]} {status}" for status in ("passed", "failed", "skipped"))
    click.secho(f"\n{', '.join(totals)}", bold=True)
    if findings.failed:
        raise SystemExit(1)


async def check_relay(relay: Relay, target: Target, within_s: float) -> Findings:
    """The bench's own FMS, from both of its sides."""

    async def delete(escort_id: str) -> None:
        relay.delete(escort_id)

    async with serving(relay) as url:
        return await check(target, url, url + HAULAGE_PATH, delete, within_s)


def _words(command: str) -> list[str]:
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise ConfigError(f"--delete-with: {error}") from error
    if not (words and shutil.which(words[0])):
        raise ConfigError(f"--delete-with: {command!r:.80} does not begin with a program")
    return words


async def _run(words: list[str], escort_id: str) -> None:
    process = await asyncio.create_subprocess_exec(*words, escort_id)
    try:
        code = await asyncio.wait_for(process.wait(), _DELETE_WITHIN_S)
    except TimeoutError:
        raise UserError(f"--delete-with: it took over {_DELETE_WITHIN_S} s") from None
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    if code:
        raise UserError(f"--delete-with: {words[0]} ended with code {code}")
