"""The haul-road scenario in real time, shown as the FMS and the radio receive it."""

import tempfile
from contextlib import suppress
from pathlib import Path

import click
import msgspec

from escort_hil.judge.radio import read_cam
from escort_hil.judge.update import Update, read_update
from escort_hil.live.rig import open_rig
from escort_hil.live.sockets import text
from escort_hil.report.terminal import show_problems
from escort_hil.report.text import intervals
from escort_hil.runner import Outcome, result_of
from escort_hil.scenario import Scenario
from escort_hil.world import Arrival, World

SCENARIO = "haul-road"
# A demonstration shares its computer with a browser, and often with the install before it.
SLACK_S = 1.5
_REFRESH_S = 0.1  # Lines then seem to appear as the updates arrive.
_HEADING = f"""\
{"EscortPositionUpdateV1 at the FMS":62} | CAM at the radio
{"UTC":12} {"latitude":>12} {"longitude":>12} {"elev m":>6} {"hdg":>5} {"m/s":>5} {"+-m":>4} \
| {"station":8} {"latitude":>11} {"longitude":>11}"""


async def run_demo(scenario: Scenario) -> bool:
    """Whether the judge passed it."""
    with tempfile.TemporaryDirectory(prefix="escort-hil-") as folder:
        async with open_rig(scenario, Path(folder)) as rig:
            world, shown = rig.stations[0].world, 0
            click.echo(f"{scenario.description}.")
            click.echo(f"Cab display: http://{text(rig.stations[0].http)}/\n")
            click.secho(_HEADING, bold=True)
            while (now := rig.clock.now()) < scenario.seconds:
                await rig.run_until(now + _REFRESH_S)
                # Only what arrived before the wait, so that its CAM is there too.
                shown += _show([each for each in world.trace.fms[shown:] if each.at <= now], world)
    _show(world.trace.fms[shown:], world)
    return _conclude(world)


def _show(arrivals: list[Arrival], world: World) -> int:
    for arrival in arrivals:
        with suppress(ValueError):  # The judge reports it.
            if update := read_update(arrival, world.calendar):
                _show_update(update, world)
    return len(arrivals)


def _show_update(update: Update, world: World) -> None:
    said, pose = update.payload, update.payload.pose
    heard = (read_cam(arrival, world) for arrival in world.trace.radio[-30:])
    cam = next((each.cam for each in heard if abs(each.measured - update.measured) < 0.001), None)
    radio = cam and f"{cam.station_id:8} {cam.latitude_deg:11.7f} {cam.longitude_deg:11.7f}"
    clock = said.timestamp[11:-1]
    sigma_m = said.accuracy.latitude or 0
    click.secho(
        f"{clock} {pose.latitude:12.8f} {pose.longitude:12.8f} {pose.elevation:6.2f} "
        f"{pose.heading:5.1f} {said.speed:5.2f} {sigma_m:4.2f} | {radio or '-'}",
        fg="yellow" if clock.startswith("23:59:60") else None,
    )
    if clock.startswith("23:59:60"):
        click.secho("      ^^ the leap second, neither repeated nor smeared", fg="yellow")


def _conclude(world: World) -> bool:
    result = result_of(world, SLACK_S)
    outcome, verdict = Outcome(SCENARIO, world.scenario, {world.name: result}), result.verdict
    if verdict.updates:
        last = next(e for e in reversed(world.trace.fms) if e.at == verdict.updates[-1].arrived)
        click.echo(f"\nThe last update in full:\n{msgspec.json.format(last.data.decode())}\n")
    if outcome.problems:
        click.secho("FAIL", fg="red", bold=True)
        show_problems(outcome)
        return False
    gaps_s = [interval_s for _, interval_s in intervals(verdict)]
    click.echo(
        f"{click.style('PASS', fg='green', bold=True)}  {len(verdict.updates)} updates and "
        f"{len(verdict.heard)} CAMs conform, are in order and agree with the ground truth.\n"
        f"      The updates arrived {min(gaps_s):.3f} to {max(gaps_s):.3f} s apart."
    )
    return True
