"""The escort-hil command."""

import math
import os
import time
from pathlib import Path
from typing import Any

import click
import msgspec

from escort_agent.config.catalog import catalog as agent_keys
from escort_agent.config.keys import split_address
from escort_agent.model.errors import BadValue, ConfigError, UserError
from escort_hil import catalog
from escort_hil.demo import SCENARIO, run_demo
from escort_hil.encounters.command import encounters
from escort_hil.fms_check.command import check_fms
from escort_hil.live.hardware import Hardware
from escort_hil.live.sockets import LOOPBACK
from escort_hil.models.faults import KINDS
from escort_hil.report import terminal
from escort_hil.report.html import page
from escort_hil.report.junit import junit
from escort_hil.report.text import printable, tally, write
from escort_hil.runner import Options, run_all, run_until_signalled
from escort_hil.sim.command import sim
from escort_hil.simulated import is_stood_in

_REPORT = click.Path(dir_okay=False, path_type=Path)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UserError as error:
            click.echo(f"escort-hil: {printable(str(error))}", err=True)
            ctx.exit(error.exit_code)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="escort-agent")
def main() -> None:
    """Test escort-agent against a simulated vehicle, time server, FMS and radio."""


main.add_command(encounters)
main.add_command(sim)
main.add_command(check_fms)


@main.command()
@click.option("--seconds", type=click.IntRange(15, 3600), help="Drive on, to look at the display.")
def demo(seconds: int | None) -> None:
    """Drive a haul road through a leap second, and show what is sent."""
    scenario = catalog.load(catalog.shipped()[SCENARIO])
    scenario = msgspec.structs.replace(scenario, seconds=seconds or scenario.seconds)
    if not run_until_signalled(run_demo(scenario)):
        raise SystemExit(1)


@main.command("list")
@click.option("--faults", is_flag=True, help="List the kinds of fault instead.")
def list_(faults: bool) -> None:
    """List the scenarios that come with the bench."""
    if faults:
        for name, kind in KINDS.items():
            default = "" if kind.size is None else f" (default {kind.size:g})"
            click.echo(f"{name:22} {kind.does}{default}")
        return
    for name, path in catalog.shipped().items():
        click.echo(terminal.fitted(f"{name:24} {catalog.load(path).description}"))


@main.command()
@click.argument("wanted", nargs=-1, metavar="[SCENARIO]...")
@click.option("--simulated", is_flag=True, help="Run the core in simulated time, not the process.")
@click.option("--random", "count", type=click.IntRange(1, 10_000), metavar="N",
              help="Run the fault timelines random-1 to random-N, simulated.")  # fmt: skip
@click.option("--jobs", "-j", type=click.IntRange(1, 64), metavar="N", help="How many at once.")
@click.option("--slack", type=click.FloatRange(0, 10), default=0, metavar="SECONDS",
              help="Let anything happen this much late, on a busy computer.")  # fmt: skip
@click.option("--set", "settings", multiple=True, metavar="SECTION.KEY=VALUE",
              help="Override a key of the agent's configuration. May be repeated.")  # fmt: skip
@click.option("--junit", "junit_path", type=_REPORT, help="Write JUnit XML here.")
@click.option("--html", "html_path", type=_REPORT, help="Write a report with plots here.")
@click.option("--serial", metavar="DEVICE", help="Send NMEA out of this serial port.")
@click.option("--baud", type=click.IntRange(300, 4_000_000), default=115_200, metavar="N",
              help="Its speed; 115200 unless given.")  # fmt: skip
@click.option("--can", metavar="[INTERFACE:]CHANNEL", help="Send CAN frames out of this interface.")
@click.option("--bitrate", type=click.IntRange(10_000, 10**6), metavar="N",
              help="Its speed, if it is not SocketCAN.")  # fmt: skip
@click.option("--unit", metavar="HOST:PORT",
              help="Test the running agent that has this HTTP address.")  # fmt: skip
@click.option("--listen", default=LOOPBACK, metavar="ADDRESS",
              help="Where that unit reaches the bench's FMS, radio and NTP server.")  # fmt: skip
def run(
    wanted: tuple[str, ...],
    simulated: bool,
    count: int | None,
    jobs: int | None,
    slack: float,
    settings: tuple[str, ...],
    junit_path: Path | None,
    html_path: Path | None,
    **equipment: Any,
) -> None:
    """Run scenarios, given by name, pattern or path; all of them if none is given.

    Exits 1 if one fails, or if all are skipped.
    """
    if math.isnan(slack):
        raise ConfigError("--slack must be a number of seconds")
    hardware = _hardware(**equipment)
    options = Options(simulated or bool(count), slack, catalog.parse_settings(settings), hardware)
    if hardware != Hardware():
        _check_equipment(options, jobs)
        jobs = 1
    if options.simulated:
        _check_simulated(options)
    names = [*wanted, *(f"random-{seed + 1}" for seed in range(count or 0))] or ["*"]
    scenarios = [found for name in names for found in catalog.find(name)]
    for name, scenario in scenarios if options.settings else ():
        catalog.rehearse(catalog.with_settings(scenario, options.settings), f"{name} with --set")
    for path in filter(None, (junit_path, html_path)):
        write(path, "")
    # A run in real time mostly waits.
    jobs = jobs or len(os.sched_getaffinity(0)) * (1 if options.simulated else 2)
    outcomes = []
    for outcome in run_all(scenarios, options, jobs):
        outcomes.append(outcome)
        terminal.show(outcome)
    mode = "in simulated time" if options.simulated else "in real time"
    if junit_path:
        write(junit_path, junit(outcomes, "simulated" if options.simulated else "live"))
    if html_path:
        write(html_path, page(outcomes, mode, time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())))
    click.secho(f"\n{tally(outcomes)} {mode}", bold=True)
    statuses = {outcome.status for outcome in outcomes}
    if "failed" in statuses or "passed" not in statuses:
        raise SystemExit(1)


def _hardware(can: str | None, unit: str | None, **rest: Any) -> Hardware:
    interface, _, channel = (can or "").rpartition(":")
    try:
        address = split_address("--unit", unit) if unit else None
    except BadValue as error:
        raise ConfigError(str(error)) from error
    return Hardware(can=(interface or "socketcan", channel) if can else None, unit=address, **rest)


def _check_simulated(options: Options) -> None:
    for section, table in options.settings.items():
        # An unknown key is left to the rehearsal, which names the nearest one.
        for key in table.keys() & agent_keys().get(section, {}).keys():
            if is_stood_in(section, key):
                raise ConfigError(
                    f"--set {section}.{key} would be ignored, because simulated time stands in "
                    "for that part of the agent. Remove it, or run in real time"
                )


def _check_equipment(options: Options, jobs: int | None) -> None:
    hardware, settings = options.hardware, options.settings
    mistakes = {
        "a run in simulated time uses no equipment. Remove those options": options.simulated,
        "equipment runs one scenario at a time. Remove --jobs": (jobs or 1) > 1,
        "--unit needs --serial, the port that is wired to the unit's receiver input": (
            hardware.unit and not hardware.serial
        ),
        "--listen is for a --unit. Remove it": hardware.listen != LOOPBACK and not hardware.unit,
        "--serial needs --unit, or --set gnss.port=DEVICE for the cable's other end": (
            hardware.serial and not hardware.unit and "port" not in settings.get("gnss", {})
        ),
    }
    for mistake, is_made in mistakes.items():
        if is_made:
            raise ConfigError(mistake)
