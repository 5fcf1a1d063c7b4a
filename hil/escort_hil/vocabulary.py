"""Refuses an expectation that could never match, since under `never` it would always pass."""

import difflib
import math
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

from msgspec import inspect

from escort_agent.escort.profile import MESSAGES, UPDATE
from escort_agent.model.status import Status
from escort_hil.scenario import Scenario, Vehicle

_TO_THE_FMS = (UPDATE, "ActivateEscortRequestV1", "DeactivateEscortRequestV1")
# MPAI's objects have no types here, and a misspelt key inside one fails its scenario.
_TO_THE_AMS = ("Header", "AMSMASMessageID", "MASMessage", "DescrMetadata")
_NOT_KEPT = ("track",)
_Keys = dict[str, inspect.Type]


def suggestion(word: object, known: Iterable[object]) -> str:
    """The nearest valid name, whatever its case, or else all of them."""
    names = {str(name).lower(): str(name) for name in known}
    nearest = difflib.get_close_matches(str(word)[:100].lower(), names, 1)
    if nearest:
        return f"Did you mean {names[nearest[0]]}?"
    return f"Choose from {', '.join(names.values())}"


def check_expectations(scenario: Scenario) -> None:
    """ValueError names the place and the nearest valid name."""
    for name, vehicle in scenario.vehicles().items():
        prefix = "" if vehicle is scenario else f"others.{name}."
        for number, expectation in enumerate(vehicle.expect, 1):
            place = f"{prefix}expect[{number}]"
            _check_keys(expectation.sends or {}, _message_keys(), f"{place}.sends")
            for verb in ("shows", "never"):
                wanted = getattr(expectation, verb) or {}
                _check_keys(wanted, _status_keys(), f"{place}.{verb}")
                _check_parts(wanted, vehicle, f"{place}.{verb}")


def _keys_of(kind: inspect.Type) -> _Keys:
    assert isinstance(kind, inspect.StructType | inspect.NamedTupleType)
    return {field.encode_name: field.type for field in kind.fields}


@cache
def _status_keys() -> _Keys:
    keys = _keys_of(inspect.type_info(Status))
    return {name: kind for name, kind in keys.items() if name not in _NOT_KEPT}


@cache
def _message_keys() -> _Keys:
    keys: _Keys = {}
    for name in _TO_THE_FMS:
        keys |= _keys_of(inspect.type_info(MESSAGES[name]))
    return keys | dict.fromkeys(_TO_THE_AMS, inspect.AnyType())


def _check_parts(wanted: dict[str, Any], vehicle: Vehicle, place: str) -> None:
    """What the status can hold, but not in this scenario."""
    for section in ("mesh", "mpai"):
        if wanted.get(section) and not vehicle.has(section):
            raise ValueError(f"{place}.{section}: that channel is off. Add [agent.{section}]")
    escort = wanted.get("escort")
    trucks = escort.get("trucks", []) if isinstance(escort, dict) else []
    names = [truck.name for truck in vehicle.fms.trucks]
    for truck in trucks if isinstance(trucks, list) else [trucks]:
        if isinstance(truck, dict) and truck.get("name"):
            _check_choice(truck["name"], names, f"{place}.escort.trucks.name")


def _check_keys(wanted: dict[str, Any], keys: _Keys, place: str) -> None:
    for key, value in wanted.items():
        if key not in keys:
            raise ValueError(f"{place}: unknown key {key!r:.40}. {suggestion(key, keys)}")
        _check(value, keys[key], f"{place}.{key}")


def _check(wanted: Any, kind: inspect.Type, place: str) -> None:
    """Follows `judge.expectations.matches`, on a type in place of a value."""
    match kind:
        case inspect.Metadata():
            _check(wanted, kind.type, place)
        case inspect.UnionType():
            # The empty text stands for a missing value.
            if not (wanted == "" and kind.includes_none):
                members = [each for each in kind.types if not isinstance(each, inspect.NoneType)]
                _check(wanted, members[0] if len(members) == 1 else inspect.AnyType(), place)
        case inspect.CollectionType() | inspect.TupleType():
            item = kind.item_types[0] if isinstance(kind, inspect.TupleType) else kind.item_type
            for each in wanted if isinstance(wanted, list) else [wanted]:
                _check(each, item, place)
        case inspect.StructType() | inspect.DictType():
            _check_table(wanted, kind, place)
        case inspect.IntType() | inspect.FloatType():
            _check_number(wanted, place)
        case inspect.BoolType() if wanted not in (True, False, "True", "False", "*"):
            raise ValueError(f"{place}: {wanted!r:.40} can never match. Write true or false")
        case inspect.StrType() if not isinstance(wanted, str):
            raise ValueError(f"{place}: {wanted!r:.40} can never match. Write one text, in quotes")
        case _ if choices := _choices(kind):
            _check_choice(wanted, choices, place)


def _check_table(wanted: Any, kind: inspect.StructType | inspect.DictType, place: str) -> None:
    if isinstance(kind, inspect.StructType):
        keys = _keys_of(kind)
    else:
        # Keys that are free text are looked for in each status, by the judge.
        names = _choices(kind.key_type) or (wanted if isinstance(wanted, dict) else ["NAME"])
        keys = dict.fromkeys(names, kind.value_type)
    if isinstance(wanted, dict):
        _check_keys(wanted, keys, place)
    elif wanted not in ("*", "?*"):
        raise ValueError(f"{place} is a table. Name one of its keys: {', '.join(keys)}")


def _choices(kind: inspect.Type) -> list[Any]:
    if isinstance(kind, inspect.EnumType):
        return [each.value for each in kind.cls]
    return list(kind.values) if isinstance(kind, inspect.LiteralType) else []


def _check_choice(wanted: Any, choices: Sequence[Any], place: str) -> None:
    if isinstance(wanted, list):
        raise ValueError(f"{place} holds one value, not a list. Write an expectation for each")
    is_pattern = isinstance(wanted, str) and any(fnmatchcase(str(c), wanted) for c in choices)
    if not (is_pattern or wanted in choices):
        raise ValueError(f"{place}: unknown value {wanted!r:.40}. {suggestion(wanted, choices)}")


def _check_number(wanted: Any, place: str) -> None:
    def is_number(value: Any) -> bool:
        return type(value) is int or (type(value) is float and not math.isnan(value))

    if isinstance(wanted, list):
        fits = len(wanted) == 2 and all(map(is_number, wanted)) and wanted[0] <= wanted[1]
    elif isinstance(wanted, str):
        fits = bool(wanted) and set(wanted) <= set("0123456789.-*?[]!")
    else:
        fits = is_number(wanted)
    if not fits:
        raise ValueError(f"{place}: {wanted!r:.40} can never match. Write a number or [low, high]")
