"""One HTML file with everything in it, and no script."""

from collections.abc import Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path

from escort_hil.judge.accuracy import QUANTITIES
from escort_hil.judge.verdict import Check
from escort_hil.report import plots, zone
from escort_hil.report.text import printable, tally
from escort_hil.runner import Outcome, Result
from escort_hil.scenario import Vehicle

_MOST_PROBLEMS = 20  # Of each check. One fault often repeats for every update.
_MOST_PLOTTED = 100
"""In a longer run, only the failures are plotted."""
_KEY = (
    "Time runs across in seconds. Dots are updates as the FMS received them, the blue bands are "
    "the reported 1 and 2 sigma or the interval's tolerance, and amber marks a fault. The trucks' "
    "avoidance zone is violet, with the escort in blue and a plain dot for each escorted vehicle. "
    "A bar under the zone's growth is green while the driver was shown green, and red in a breach."
)


def _text(text: str) -> str:
    return escape(printable(text))


def page(outcomes: Sequence[Outcome], mode: str, when: str) -> str:
    style = Path(__file__).with_name("report.css").read_text()
    ordered = sorted(outcomes, key=lambda outcome: outcome.status != "failed")
    sections = [
        _scenario(outcome, len(outcomes) <= _MOST_PLOTTED, is_open=index == 0)
        for index, outcome in enumerate(ordered)
    ]
    results = [result for outcome in outcomes for result in outcome.results.values()]
    silences = [each for result in results for each in result.verdict.containment.silences]
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Escort bench: {tally(outcomes)}</title>
<style>{style}</style>
<h1>Escort bench: {tally(outcomes)}</h1>
<p>Run {_text(mode)} on {when} by escort-hil {version("escort-agent")}. {_KEY}</p>
<p>{zone.cost(silences)}</p>
{"".join(sections)}
</html>
"""


def _scenario(outcome: Outcome, plotted: bool, is_open: bool) -> str:
    status, scenario = outcome.status, outcome.scenario
    body = f"<p>Skipped, because {outcome.skipped}.</p>" if outcome.skipped else ""
    for name, result in outcome.results.items() if plotted or status == "failed" else ():
        body += f"<h2>{_text(name)}</h2>" if scenario.others else ""
        body += _vehicle(result, scenario.vehicles()[name], scenario.seconds)
    return (
        f"<details{' open' * (is_open or status == 'failed')}><summary>"
        f'<b class="{status}">{status}</b> <span>{_text(outcome.name)}</span> '
        f"<i>{_text(scenario.description)}</i></summary>{body}</details>\n"
    )


def _vehicle(result: Result, vehicle: Vehicle, seconds: float) -> str:
    verdict, containment = result.verdict, result.verdict.containment
    figures = [
        plots.track(verdict, result.true_track),
        plots.timeline(verdict, vehicle, seconds),
        plots.cadence(verdict, vehicle, seconds),
        zone.growth(containment, vehicle, seconds),
        *zone.pictures(containment),
        *(plots.errors(verdict, name, vehicle, seconds) for name in QUANTITIES),
    ]
    notes = [containment.summary, zone.cost(containment.silences) if containment.reach else ""]
    log = "\n".join(_text(f"{at:6.2f}  {line}") for at, line in result.log)
    return (
        f'<ul class="checks">{"".join(map(_check, verdict.checks))}</ul>'
        f"<p>{' '.join(notes)}</p>"
        f'<div class="plots">{"".join(figures)}</div>'
        f"<details><summary>The agent's log</summary><pre>{log}</pre></details>"
    )


def _check(check: Check) -> str:
    if not check.problems:
        return f'<li><b class="passed">✓</b> {_text(check.name)}</li>'
    items = [f"<li>{_text(problem)}</li>" for problem in check.problems[:_MOST_PROBLEMS]]
    if more := len(check.problems) - len(items):
        items.append(f"<li>and {more} more</li>")
    return f'<li><b class="failed">✗ {_text(check.name)}</b><ul>{"".join(items)}</ul></li>'
