"""How a channel plugs into the core: what it may read, and when it is called."""

import hashlib
import uuid
from typing import Literal

from msgspec import Struct

from escort_agent.model.events import Action, Event, Link, Note
from escort_agent.model.leaps import LeapTable
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status
from escort_agent.model.vehicle_state import VehicleState


class Zone(Struct, frozen=True):
    """The protection zone that trails a running escort."""

    length_m: float
    width_m: float


class Context(Struct, kw_only=True):
    """What the parts share. Each field has one writer, which tests/core/test_shape.py checks.

    `core/dispatch.py` writes the clock. Anyone may add to `actions`, `dropped` and `must_save`,
    but only through the methods here.
    """

    seed: str
    leaps: LeapTable
    """Written by timescale/labels.py."""
    now_ns: Monotonic = LONG_AGO
    """The monotonic clock. It never goes back, and means nothing after a restart."""
    time: Instant | None = None
    """Now, once a source has said what time it is. Never earlier than the state's time."""
    time_error_ns: int | None = None
    """The bound on the error of `time`; None without NTP."""
    jitter_ns: int = 0
    """How unevenly the receiver's epochs arrive. Written by timescale/arrivals.py."""
    state: VehicleState | None = None
    """The newest state while it is fresh; else None, with a `reason`. Written by positioning."""
    reason: Reason | None = Reason.NO_DATA
    links_up: set[Link] = set()
    """Written by the link table."""
    station_id: int | None = None
    """Written by the V2X part."""
    zone: Zone | None = None
    """Written by the lifecycle."""
    advisory_route: tuple[tuple[float, float], ...] | None = None
    """Latitudes and longitudes that the driver is advised to follow. Written by the MPAI part."""
    must_save: bool = False
    dropped: dict[Link, dict[str, int]] = {}
    actions: list[Action] = []

    def is_due(self, wake_ns: Monotonic | None) -> bool:
        return wake_ns is not None and wake_ns <= self.now_ns

    def emit(self, *actions: Action) -> None:
        self.actions += actions

    def take_actions(self) -> list[Action]:
        actions, self.actions = self.actions, []
        return actions

    def save_soon(self) -> None:
        """The caller's share of the state file has changed."""
        self.must_save = True

    def take_save(self) -> bool:
        due, self.must_save = self.must_save, False
        return due

    def note(self, level: Literal["info", "warning", "error"], topic: str, text: str) -> None:
        self.actions.append(Note(level, topic, text))

    def drop(self, link: Link, why: str, count: int = 1) -> None:
        """Count a refused input. `why` becomes a metric's label, so it is never outside text."""
        counts = self.dropped.setdefault(link, {})
        counts[why] = counts.get(why, 0) + count

    def random_bytes(self, purpose: str, size: int) -> bytes:
        """Unpredictable from outside, yet the same when a recording is replayed."""
        return hashlib.shake_128(f"{self.seed}/{self.now_ns}/{purpose}".encode()).digest(size)

    def new_id(self, purpose: str) -> str:
        return str(uuid.UUID(bytes=self.random_bytes(purpose, 16), version=4))


class Part(Struct):
    """A channel, or another consumer of the core's events.

    A part keeps all that it remembers in its own fields, as types that msgspec can write as JSON
    and read back. A recording stores the parts that shape an update, and resumes from them.
    """

    def on_state(self, state: VehicleState, context: Context) -> None:
        """A new state, at the receiver's rate. Its time is later than the one before."""

    def on_event(self, event: Event, context: Context) -> None:
        """Any event but a Tick, a CAN frame, and bytes from the receiver or an NTP server."""

    def on_tick(self, context: Context) -> None:
        """Called when `wake_ns` is due, and when the position is lost."""

    def wake_ns(self) -> Monotonic | None:
        """When on_tick is next needed. After on_tick it must be later than now, or None."""
        return None

    def report(self, status: Status, context: Context) -> None:
        """Fill in this part's share of the status, and add to its `degraded` and `alarms`."""
