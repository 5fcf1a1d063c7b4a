"""Every section and key, read off the schema."""

from functools import cache
from typing import Any, NamedTuple

import msgspec
from msgspec import inspect

from escort_agent.config.schema import Config


class Key(NamedTuple):
    description: str
    default: Any
    """msgspec.NODEFAULT for a key that its section needs."""
    kind: inspect.Type
    path_but_not: tuple[str, ...] | None
    """None unless the key holds a path."""


def _without_none(kind: inspect.Type) -> inspect.Type:
    if isinstance(kind, inspect.UnionType):
        rest = [member for member in kind.types if not isinstance(member, inspect.NoneType)]
        return rest[0] if len(rest) == 1 else kind
    return kind


def _key(field: inspect.Field) -> Key:
    kind = _without_none(field.type)
    assert isinstance(kind, inspect.Metadata), f"{field.name} has no description"
    made = field.default_factory
    return Key(
        (kind.extra_json_schema or {})["description"],
        field.default if made is msgspec.NODEFAULT else made(),
        kind.type,
        (kind.extra or {}).get("path_but_not"),
    )


def _fields(kind: inspect.Type) -> tuple[inspect.Field, ...]:
    struct = _without_none(kind)
    assert isinstance(struct, inspect.StructType)
    return struct.fields


@cache
def catalog() -> dict[str, dict[str, Key]]:
    return {
        section.name: {field.name: _key(field) for field in _fields(section.type)}
        for section in _fields(inspect.type_info(Config))
    }


def allowed(kind: inspect.Type) -> str:
    """The values that a key takes, in words; empty where its description says it all."""
    match kind:
        case inspect.IntType(ge=low, le=high) | inspect.FloatType(ge=low, le=high) if high:
            whole = "whole " if isinstance(kind, inspect.IntType) else ""
            return f"a {whole}number from {low} to {high}"
        case inspect.LiteralType(values=values):
            return "one of " + ", ".join(f'"{value}"' for value in values)
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType(pattern=str()):
            return 'a UUID such as "f0c3d5ab-2d6e-4a12-b9d9-9eaf1efc0abc"'
        case inspect.StrType():
            return "text in quotes"
    return ""
