"""escort-hil sim."""

import asyncio
import math
import signal
from typing import Any

import click

from escort_agent.model.errors import ConfigError, UserError
from escort_agent.model.words import counted
from escort_hil.fms.servers import LinkKind
from escort_hil.fms.target import target_from, target_options
from escort_hil.report.text import printable
from escort_hil.runner import run_until_signalled
from escort_hil.sim.fleet import MOST_VEHICLES, Fleet
from escort_hil.sim.single import Single


def _say(text: str) -> None:
    click.echo("\n".join(map(printable, text.split("\n"))))


@click.command()
@target_options
@click.option("--vehicles", type=click.IntRange(1, MOST_VEHICLES), default=1, metavar="N",
              help="One is the real agent. More are its cores, in this process.")  # fmt: skip
@click.option("--seconds", type=click.FloatRange(0, min_open=True), default=math.inf, metavar="S",
              help="How long to stream; until Ctrl-C if it is left out.")  # fmt: skip
@click.option("--link", type=click.Choice(["ws", "mqtt"]), help="How the bench's own FMS listens.")
def sim(vehicles: int, seconds: float, link: LinkKind | None, **aim: Any) -> None:
    """Run simulated escorts against an FMS, for as long as wanted.

    Exits 1 if no update arrives.
    """
    # The other sections are wired to the bench, and could send false positions elsewhere.
    sections = ["fms", "escort", "vehicle", *(["fusion", "display"] if vehicles == 1 else [])]
    target = target_from(
        lambda name, key: name in sections and (name, key) != ("escort", "id"), **aim
    )
    if math.isnan(seconds):
        raise ConfigError("--seconds must be a number")
    if link and target.url:
        raise ConfigError("--link is for the bench's own FMS. With --fms, the address says it")
    if vehicles == 1:
        single = Single(target, link or "ws", _say)
        run_until_signalled(_stoppable(single, seconds))
        arrived, trouble = single.arrived, single.trouble
        _say(f"{counted(arrived, 'update')} arrived")
        never_active = int(not single.was_active)
    else:
        fleet = Fleet(vehicles, target, link or "ws", _say)
        run_until_signalled(_stoppable(fleet, seconds))
        made, arrived, skipped, streaming = fleet.tally()
        trouble, never_active = fleet.trouble(), fleet.never_active()
        senders = counted(streaming, "vehicle")
        _say(f"{senders} made {counted(made, 'update')}, and {arrived} arrived")
        if skipped:
            _say(f"This computer skipped {skipped} more. It may be too busy for so many vehicles")
    if not arrived:
        raise UserError(f"no update arrived. {trouble}".strip())
    if never_active:
        _say(
            f"Warning: {counted(never_active, 'vehicle')} never had an Active escort. "
            "`escort-hil check-fms` shows what is wrong with an FMS's answers"
        )


async def _stoppable(work: Single | Fleet, seconds: float) -> None:
    """A signal ends the escorts in good order, so that the FMS is left with no zones."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, work.stop.set)
    await work.run(seconds)
