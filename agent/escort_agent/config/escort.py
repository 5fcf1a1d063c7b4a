"""The [escort] section."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, TypeAlias

from escort_agent.config.keys import Section, key, uuid_key
from escort_agent.model.errors import BadValue
from escort_agent.model.units import KMH_MPS

_OR_KMH = 'in m/s, or with its unit, as in "40km/h"'
Length: TypeAlias = Annotated[float, key("the protection zone's length, in metres", 1, 2000)]
Width: TypeAlias = Annotated[float, key("the zone's width in open areas, in metres", 0.5, 200)]
RoadLimit: TypeAlias = Annotated[float, key(f"the speed limit on roads, {_OR_KMH}", 0.1, 50)]
OpenLimit: TypeAlias = Annotated[float, key(f"the speed limit in open areas, {_OR_KMH}", 0.1, 50)]
MaxError: TypeAlias = Annotated[
    float,
    key(
        "the largest 95% position error that counts as protected, in metres; "
        "the zone's width if it is left out",
        0.01,
        1000,
    ),
]

_METRES = {"m": 1.0}
_SPEEDS = {"m/s": 1.0, "km/h": KMH_MPS}
SPEED_KEYS = ("on_road_speed_limit_mps", "open_area_speed_limit_mps")
UNITS = dict.fromkeys(("length_m", "width_m", "max_error_m"), _METRES)
UNITS |= dict.fromkeys(SPEED_KEYS, _SPEEDS)
# A usual top speed on a haul road. No convoy is led faster.
_FASTEST_LIKELY_MPS = 60 * KMH_MPS


class EscortConfig(Section, frozen=True, dict=True):
    id: Annotated[str, uuid_key("the UUID of an escort to stream for at all times")] | None = None
    length_m: Length | None = None
    width_m: Width | None = None
    on_road_speed_limit_mps: RoadLimit | None = None
    open_area_speed_limit_mps: OpenLimit | None = None
    max_error_m: MaxError | None = None
    repeat_seconds: Annotated[float, key("how often an unanswered request is sent", 0.5, 60)] = 2.0
    reconfirm_seconds: Annotated[
        float, key("how often the request is sent to renew the confirmations", 0.5, 300)
    ] = 10.0
    confirmation_seconds: Annotated[float, key("how long a confirmation lasts", 2, 900)] = 25.0
    deactivation_timeout_seconds: Annotated[
        float, key("how long a stopped escort streams on for trucks that do not answer", 1, 3600)
    ] = 30.0

    def __post_init__(self) -> None:
        if self.confirmation_seconds < self.reconfirm_seconds + 1:
            raise BadValue(
                "escort.confirmation_seconds",
                "a confirmation would expire before it is renewed. Make it at least 1 s longer "
                f"than escort.reconfirm_seconds, which is {self.reconfirm_seconds:g}",
            )

    @cached_property
    def stated(self) -> set[str]:
        """The speed keys that were written with a unit. This is no key: the loader fills it in."""
        return set()

    def warnings(self, names: Iterable[str] = SPEED_KEYS) -> Iterator[str]:
        for name in names:
            if name in self.stated:
                continue
            if warning := kmh_warning(f"escort.{name}", getattr(self, name)):
                yield warning


def quantity(name: str, text: str) -> float:
    """The value of the key `name` from a number with an optional unit. ValueError if it is not."""
    text = text.strip()
    unit = next((unit for unit in UNITS[name] if text.endswith(unit)), "")
    return float(text.removesuffix(unit)) * UNITS[name].get(unit, 1.0)


def without_units(table: dict[str, Any]) -> dict[str, Any]:
    """The section as TOML gives it, with each quantity as a number. Other text is left to fail."""
    table = dict(table)
    for name in table.keys() & UNITS:
        if isinstance(table[name], str):
            with suppress(ValueError):
                table[name] = quantity(name, table[name])
    return table


def stated_speeds(table: dict[str, Any]) -> set[str]:
    return {name for name in SPEED_KEYS if str(table.get(name)).strip().endswith(tuple(_SPEEDS))}


def kmh_warning(name: str, limit_mps: float | None) -> str | None:
    """A limit that was converted from km/h is seldom a round number of m/s."""
    if limit_mps is None or limit_mps <= _FASTEST_LIKELY_MPS:
        return None
    if not math.isclose(limit_mps * 2, round(limit_mps * 2)):
        return None
    return (
        f"{name} is {limit_mps:g} m/s, which is {limit_mps / KMH_MPS:.0f} km/h. "
        f'If {limit_mps:g} km/h was meant, write "{limit_mps:g}km/h"'
    )
