"""Each escort's zone and speed limits, from the state file, since no note gives them."""

from typing import Any

import msgspec
from msgspec import Struct

from escort_agent.escort.escort import Terms


class _Escort(Struct):
    id: str
    terms: Terms | None = None


class _Roster(Struct):
    escorts: dict[str, _Escort] = {}


class _Saved(Struct):
    escorts: _Roster | None = None


def zones_in_roster(roster: Any) -> dict[str, str]:
    """A line's text for each escort, by its id. ValueError if the roster cannot be read."""
    return _texts(msgspec.convert(roster, _Roster))


def zones_in_state_file(data: bytes) -> dict[str, str]:
    return _texts(msgspec.json.decode(data, type=_Saved).escorts or _Roster())


def _texts(roster: _Roster) -> dict[str, str]:
    return {
        key: f"escort {each.id}: {each.terms}" for key, each in roster.escorts.items() if each.terms
    }
