"""escort-agent escort start, and escort stop"""

import time
from collections.abc import Callable
from typing import Any

import click
import msgspec

from escort_agent.adapters import control
from escort_agent.adapters.journal import printable
from escort_agent.cli.options import Command, with_config
from escort_agent.config.catalog import allowed, catalog
from escort_agent.config.schema import Config
from escort_agent.model.errors import UserError
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.status import Alarm, Status
from escort_agent.model.units import KMH_MPS

POLL_S = 0.2
WAIT_S = 60

_METRES = {"m": 1.0}
_SPEEDS = {"m/s": 1.0, "km/h": KMH_MPS}


def _parameter(name: str, key: str, units: dict[str, float]) -> Callable[[Command], Command]:
    """An option with the range of the [escort] key that it overrides, and an optional unit."""
    described = catalog()["escort"][key]

    def number(text: str) -> float:
        unit = next((unit for unit in units if text.endswith(unit)), "")
        try:
            value = float(text.removesuffix(unit)) * units.get(unit, 1.0)
            msgspec.convert({key: value}, control.Start)
        except ValueError as error:
            mend = f"Use {allowed(described.kind)}: {described.description}"
            raise ValueError(f"{text!r} is not valid. {mend}") from error
        return value

    metavar = "SPEED" if units is _SPEEDS else "METRES"
    description = f"{described.description[0].upper()}{described.description[1:]}."
    return click.option(name, key, type=number, metavar=metavar, help=description)


def _wait_option(phase: str) -> Callable[[Command], Command]:
    return click.option(
        "--wait",
        "wait_s",
        type=click.FloatRange(0, 86_400),
        is_flag=False,
        flag_value=WAIT_S,
        metavar="[SECONDS]",
        help=f"Exit 0 only once the escort is {phase}. Waits up to {WAIT_S} s unless told.",
    )


@click.group()
def escort() -> None:
    """Start or stop an escort in the running service."""


@escort.command()
@_parameter("--length", "length_m", _METRES)
@_parameter("--width", "width_m", _METRES)
@_parameter("--on-road-speed-limit", "on_road_speed_limit_mps", _SPEEDS)
@_parameter("--open-area-speed-limit", "open_area_speed_limit_mps", _SPEEDS)
@_wait_option("Active")
@with_config(system_default=True)
def start(config: Config, wait_s: float | None, **options: Any) -> None:
    """Ask the FMS to activate an escort, and begin to stream its position.

    What is left out comes from [escort] in the configuration. A SPEED may also be written as
    40km/h. Do not move off until the escort is Active.
    """
    terms = {key: value or getattr(config.escort, key) for key, value in options.items()}
    _run(config, control.Start(**terms), "Active", wait_s)


@escort.command()
@_wait_option("Deleted")
@with_config(system_default=True)
def stop(config: Config, wait_s: float | None) -> None:
    """Ask the FMS to deactivate the escort. Updates go on until the trucks have answered."""
    _run(config, control.Stop(), "Deleted", wait_s)


def _run(
    config: Config, request: control.Start | control.Stop, goal: str, wait_s: float | None
) -> None:
    reply = control.command(config, request)
    if reply.escort_id is None:
        click.echo(reply.text)
        return
    click.echo(f"escort {reply.escort_id} {reply.text}")
    deadline = time.monotonic() + (wait_s or 0)
    shown = None
    while True:
        status = control.fetch_status(config)
        now = _find(status, reply.escort_id)
        line = printable(f"{now.phase}: {now.detail}")
        if Alarm.LINK_LOST in status.alarms:
            line += " (the link to the FMS is down)"
        if line != shown:
            click.echo(shown := line)
        if wait_s is None or now.phase == goal:
            return
        if goal == "Active" and now.phase != "Pending":
            raise UserError("the escort was stopped before it became Active")
        if goal == "Active" and now.rejected:
            raise UserError(f"the escort stays {line}. End it with `escort-agent escort stop`")
        if not time.monotonic() < deadline:
            raise UserError(f"after {wait_s:g} s the escort is still {line}")
        time.sleep(POLL_S)


def _find(status: Status, escort_id: str) -> EscortStatus:
    for each in (status.escort, *status.escort.others):
        if each.escort_id == escort_id:
            return each
    return EscortStatus(phase="Deleted", detail="it is no longer listed")
