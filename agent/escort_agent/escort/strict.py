"""What Open-Autonomy asks of a request and of a fleet definition, beyond what the agent needs.

The agent acts on a message that lacks these, so `validate` warns, and fails only with --strict.
"""

from collections.abc import Iterator
from typing import Any, Literal

import msgspec

from escort_agent.escort.messages import Payload, Uuid
from escort_agent.escort.profile import UPDATE, Update
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import Instant

_KEYS = msgspec.json.Decoder(dict[str, msgspec.Raw])


class _Request(Payload, frozen=True):
    escorter_id: Uuid
    escort_id: Uuid
    escort_position_update_v1: Update


class _Sync(Payload, frozen=True):
    escorts: list[msgspec.Raw]


class _Fleet(Payload, frozen=True):
    ahs_id: Uuid = msgspec.field(name="AHSId")


def doubts(
    name: str, text: str, published: Instant, leaps: LeapTable
) -> Iterator[tuple[Literal["request", "fleet"], str]]:
    """The check and the fault, for a message whose payload `name` has passed its schema."""
    payload = _KEYS.decode(text)[name]
    requests: dict[str, Any] = {}
    if name == "FleetDefinitionV2":
        try:
            msgspec.json.decode(payload, type=_Fleet)
        except msgspec.ValidationError as error:
            yield "fleet", f"{name}: {error}"
    elif name == "ActivateEscortRequestV1":
        requests = {name: payload}
    elif name == "SyncActiveEscortsRequestV1":
        escorts = msgspec.json.decode(payload, type=_Sync).escorts
        requests = {f"{name}.Escorts[{index}]": each for index, each in enumerate(escorts)}
    for where, request in requests.items():
        if fault := _request_fault(request, published, leaps):
            yield "request", f"{where}: {fault}"


def _request_fault(data: msgspec.Raw, published: Instant, leaps: LeapTable) -> str | None:
    try:
        request = msgspec.json.decode(data, type=_Request)
    except msgspec.ValidationError as error:
        return str(error)
    position = request.escort_position_update_v1
    if position.escort_id.lower() != request.escort_id.lower():
        return f"its {UPDATE} is of another escort, {position.escort_id}"
    try:
        measured = leaps.parse(position.timestamp.replace("+00:00", "Z"))
    except ValueError as error:
        return f"its position's Timestamp is not a time: {error}"
    return "it was sent before its position was measured" if measured > published else None
