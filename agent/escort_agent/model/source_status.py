"""What the estimator thinks of each of its sources."""

from typing import Literal, TypeAlias

from msgspec import Struct

SourceName: TypeAlias = Literal[
    "position", "height", "velocity", "wheels", "yaw_rate", "antennas", "gear"
]
Exclusion: TypeAlias = Literal["silent", "unproven", "disputed", "outvoted", "implausible"]


class SourceStatus(Struct, frozen=True):
    in_use: bool
    cause: Exclusion | None
    """Why it is not in use. docs/accuracy.md explains each word."""
    test_ratio: float | None
    """The last innovation over its gate, squared, so that above 1 fails. None if untested."""
