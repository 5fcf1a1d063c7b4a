"""What `escort-agent init` asks an installer."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click

from escort_agent.adapters.config_file import apply_override, config_from
from escort_agent.model.errors import BadValue

Tables = dict[str, dict[str, Any]]

_NONE = "none"
_ARPHRD_CAN = "280"  # from linux/if_arp.h
_PLAINTEXT = "fms.allow_plaintext"
_PLAINTEXT_QUESTION = (
    "That address has no TLS, so anyone on the network could forge positions. Use it anyway?"
)
# Under /dev, best first: the first two names stay the same when the receiver is plugged in again.
_PORTS = ("escort-gnss", "serial/by-id/*", "ttyACM*", "ttyUSB*")


class _Question(NamedTuple):
    key: str
    text: str
    default: str | None = None
    """None for what only the site can know."""
    unit: str = ""
    """Of an answer that is a bare number."""


def _questions() -> Iterator[_Question]:
    port = next((str(path) for name in _PORTS for path in sorted(Path("/dev").glob(name))), None)
    kinds = sorted(Path("/sys/class/net").glob("*/type"))
    bus = next(
        (kind.parent.name for kind in kinds if kind.read_text().strip() == _ARPHRD_CAN), _NONE
    )
    yield _Question("vehicle.equipment_id", "This vehicle's UUID in the FMS")
    yield _Question("fms.url", "The FMS's address, such as wss://fms.example/escort")
    yield _Question("time.servers", "The stratum-1 NTP servers, with commas between them")
    yield _Question("gnss.port", "The receiver's port", port)
    yield _Question("can.channel", f"The J1939 CAN interface, or {_NONE}", bus)
    yield _Question("escort.length_m", "The protection zone's length, in metres")
    yield _Question("escort.width_m", "Its width in open areas, in metres")
    for key, where in (("on_road", "on roads"), ("open_area", "in open areas")):
        text = f"The convoy's speed limit {where}, in km/h"
        yield _Question(f"escort.{key}_speed_limit_mps", text, unit="km/h")


def _with_answer(tables: Tables, question: _Question, answer: str) -> Tables:
    tables = copy.deepcopy(tables)
    if (question.key, answer.lower()) != ("can.channel", _NONE):
        unit = question.unit if answer[-1:].isdecimal() else ""
        apply_override(f"{question.key}={answer}{unit}", tables)
    try:
        config_from(tables).require_live()
    except BadValue as error:
        # The refusal names a key that the installer has no file to set in yet.
        if _PLAINTEXT not in error.problem or not click.confirm(_PLAINTEXT_QUESTION):
            raise
        apply_override(f"{_PLAINTEXT}=true", tables)
        config_from(tables).require_live()
    return tables


def ask(tables: Tables, given: set[str]) -> Tables:
    """The tables with an answer for each key that is not given. A wrong one is asked for again."""
    for question in (each for each in _questions() if each.key not in given):
        while True:
            answer = click.prompt(question.text, question.default, type=str).strip()
            try:
                tables = _with_answer(tables, question, answer)
                break
            except BadValue as error:
                click.echo(f"  {error}", err=True)
    return tables
