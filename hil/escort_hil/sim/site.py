"""The simulated vehicles' ids and routes, and the FMS that they report to."""

import math
import uuid
from contextlib import AsyncExitStack

from escort_agent.model.geo import moved
from escort_hil.fms.relay import Relay
from escort_hil.fms.servers import LinkKind, serving
from escort_hil.fms.target import Target
from escort_hil.models.drive import Leg, Route
from escort_hil.models.faults import MAX_SECONDS
from escort_hil.scenario import Tables
from escort_hil.world import FIRST_EQUIPMENT_ID, overridden

_SPEED_MPS = 8.0  # Under both of the bench's speed limits.
_RADIUS_M = 300.0  # A gentle bend, which keeps the vehicle near its start.
_CIRCLING = Leg(
    seconds=MAX_SECONDS,
    speed_mps=_SPEED_MPS,
    turn_deg=math.degrees(MAX_SECONDS * _SPEED_MPS / _RADIUS_M),
)
_WEEKS = 53  # A leg lasts at most a week, and the drive is to last a year.
_APART_M = 100.0  # More than the default zone's length.
_IN_A_ROW = 32  # 1,000 vehicles then make a square.


def circuit(target: Target, number: int) -> Route:
    """Each vehicle drives a circle, from its own point of a grid."""
    row, column = divmod(number, _IN_A_ROW)
    latitude_deg, longitude_deg = moved(*target.place, row * _APART_M, column * _APART_M)
    return Route(latitude_deg=latitude_deg, longitude_deg=longitude_deg, legs=(_CIRCLING,) * _WEEKS)


def equipment_id(target: Target, number: int = 0) -> str:
    """The ids count up, and are the same in each run, so that an FMS can be told of them."""
    first = uuid.UUID(
        target.settings.get("vehicle", {}).get("equipment_id", FIRST_EQUIPMENT_ID.hex)
    )
    return str(uuid.UUID(int=(first.int + number) % 2**128))


def agent_tables(target: Target, url: str, number: int) -> Tables:
    """What a scenario would hold under `agent`. No escort runs until the driver starts one."""
    own = {"fms": {"url": url}, "vehicle": {"equipment_id": equipment_id(target, number)}}
    tables = overridden(target.settings, own)
    return tables | {"escort": tables.get("escort", {}) | {"id": None}}


async def open_fms(
    target: Target, link: LinkKind, stack: AsyncExitStack
) -> tuple[str, Relay | None]:
    """Its address, and the FMS itself if it is the bench's."""
    if target.url:
        return target.url, None
    relay = Relay()
    return await stack.enter_async_context(serving(relay, link)), relay
