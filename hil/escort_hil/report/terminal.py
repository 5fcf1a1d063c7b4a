"""One line for each scenario, with its first problems under it."""

import textwrap

import click

from escort_hil.report.text import printable
from escort_hil.runner import Outcome

WIDTH = 100
_MOST_PROBLEMS = 5  # The first few show the cause, and the reports have more.
_NOTABLY_LATE_S = 0.05  # Half the tolerance on the interval between updates.
_BULLETS = textwrap.TextWrapper(WIDTH, "      - ", " " * 8, max_lines=5)
_MARKS = {"passed": ("PASS", "green"), "failed": ("FAIL", "red"), "skipped": ("SKIP", "yellow")}


def fitted(line: str, width: int = WIDTH) -> str:
    line = line.rstrip()
    return printable(line if len(line) <= width else line[: width - 3] + "...")


def show_line(status: str, name: str, detail: str) -> None:
    word, colour = _MARKS[status]
    line = fitted(f"{name:24} {detail}", WIDTH - len("PASS  "))
    click.echo(f"{click.style(word, fg=colour, bold=True)}  {line}")


def show_bullets(problems: list[str]) -> None:
    lines = problems[:_MOST_PROBLEMS]
    if len(problems) > len(lines):
        lines.append(f"and {len(problems) - len(lines)} more")
    for line in lines:
        click.echo(_BULLETS.fill(printable(line)))


def show(outcome: Outcome) -> None:
    show_line(outcome.status, outcome.name, outcome.skipped or outcome.scenario.description)
    show_problems(outcome)
    for result in outcome.results.values():
        if warning := result.verdict.containment.warning:
            show_bullets([f"Warning: {warning}"])


def show_problems(outcome: Outcome) -> None:
    show_bullets(outcome.problems)
    late_s = max((result.bench_late_s for result in outcome.results.values()), default=0)
    if outcome.problems and late_s > _NOTABLY_LATE_S:
        show_bullets(
            [f"the bench itself ran up to {late_s:.2f} s late. Lower --jobs, or use --slack"]
        )
