"""escort-agent escort start, escort resume and escort stop"""

import time
from collections.abc import Callable
from typing import Any

import click
import msgspec

from escort_agent.adapters import control
from escort_agent.adapters.journal import printable
from escort_agent.cli.finding import with_running_agent
from escort_agent.cli.options import Command, with_config
from escort_agent.config.catalog import allowed, catalog
from escort_agent.config.escort import SPEED_KEYS, kmh_warning, quantity
from escort_agent.config.schema import Config
from escort_agent.model.errors import UserError
from escort_agent.model.escort_status import EscortStatus
from escort_agent.model.status import Alarm, Status

POLL_S = 0.2  # Short beside a truck's answer, and no load on the service.
WAIT_S = 60  # Several repeats of the request, yet not so long that a driver gives up.


def _parameter(name: str, key: str) -> Callable[[Command], Command]:
    """An option with the range of the [escort] key that it overrides, and an optional unit."""
    described = catalog()["escort"][key]

    def number(text: str) -> float:
        try:
            value = quantity(key, text)
            msgspec.convert({key: value}, control.Start)
        except ValueError as error:
            remedy = f"Use {allowed(described.kind)}: {described.description}"
            raise ValueError(f"{text!r} is not valid. {remedy}") from error
        if key in SPEED_KEYS and "/" not in text:
            _warn(kmh_warning(name, value))
        return value

    metavar = "SPEED" if key in SPEED_KEYS else "METRES"
    description = f"{described.description[0].upper()}{described.description[1:]}."
    return click.option(name, key, type=number, metavar=metavar, help=description)


def _warn(warning: str | None) -> None:
    if warning:
        click.secho(f"WARNING: CHECK THE SPEED LIMIT: {warning}", err=True, fg="red", bold=True)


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
    """Start, resume or stop an escort in the running service."""


@escort.command()
@_parameter("--length", "length_m")
@_parameter("--width", "width_m")
@_parameter("--on-road-speed-limit", "on_road_speed_limit_mps")
@_parameter("--open-area-speed-limit", "open_area_speed_limit_mps")
@_wait_option("protected")
@with_config(system_default=True)
def start(config: Config, wait_s: float | None, **options: Any) -> None:
    """Ask the FMS to activate an escort, and begin to stream its position.

    What is left out comes from [escort] in the configuration. Do not move off until the escort
    is protected.
    """
    for warning in config.escort.warnings(key for key in SPEED_KEYS if options[key] is None):
        _warn(warning)
    terms = {key: value or getattr(config.escort, key) for key, value in options.items()}
    _run(config, control.Start(**terms), wait_s, _is_protected)


@escort.command()
@_wait_option("protected")
@with_running_agent
def resume(config: Config, wait_s: float | None) -> None:
    """Go on with the escort that was running before a switch-off of more than an hour."""
    _run(config, control.Resume(), wait_s, _is_protected)


@escort.command()
@_wait_option("Deleted")
@with_running_agent
def stop(config: Config, wait_s: float | None) -> None:
    """Ask the FMS to deactivate the escort. Updates go on until the trucks have answered."""
    _run(config, control.Stop(), wait_s, _is_deleted)


Progress = tuple[bool, str, str | None]
"""Whether the wait is over, a line that says how things stand, and why to give up, if so."""


def _is_protected(status: Status, ours: EscortStatus) -> Progress:
    verdict, line = status.protection, f"{ours.phase}: {ours.detail}"
    if ours.phase not in ("Pending", "Active"):
        return False, line, "the escort was stopped before it was protected"
    if ours is not status.escort:
        return False, line, f"escort {status.escort.escort_id} has taken this one's place"
    if verdict.protected:
        return True, f"{ours.phase}, protected: {verdict.advice}", None
    line = f"{ours.phase}, not protected ({verdict.cause}): {verdict.advice}"
    rejection = f"the escort was {ours.detail}. End it with `escort-agent escort stop`"
    return False, line, rejection if ours.rejected else None


def _is_deleted(status: Status, ours: EscortStatus) -> Progress:
    down = " (the link to the FMS is down)" * (Alarm.LINK_LOST in status.alarms)
    return ours.phase == "Deleted", f"{ours.phase}: {ours.detail}{down}", None


def _run(
    config: Config,
    request: control.Command,
    wait_s: float | None,
    progress: Callable[[Status, EscortStatus], Progress],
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
        done, line, hopeless = progress(status, _find(status, reply.escort_id))
        if (line := printable(line)) != shown:
            click.echo(shown := line)
        if wait_s is None or done:
            return
        if hopeless:
            raise UserError(printable(hopeless))
        if not time.monotonic() < deadline:
            raise UserError(f"after {wait_s:g} s the escort is still {line}")
        time.sleep(POLL_S)


def _find(status: Status, escort_id: str) -> EscortStatus:
    for each in (status.escort, *status.escort.others):
        if each.escort_id == escort_id:
            return each
    return EscortStatus(phase="Deleted", detail="it is no longer listed")
