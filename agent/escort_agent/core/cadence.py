"""Picks one state a second, in step with the receiver.

The state for each slot leaves the moment that it exists. Live, two more rules keep the interval
between departures within 100 ms of a second. If a fast receiver misses the slot's epoch, the one
before it stands in. If one epoch came late, the next waits a little.

A state expires a little under a second after its epoch was complete. The agent cannot see how long
an epoch waited in a buffer, so it takes any delay beyond the receiver's usual lag for such a wait.
"""

from msgspec import Struct

from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.model.vehicle_state import VehicleState

_TOLERANCE_NS = 100 * MILLISECOND  # Open-Autonomy's, on the second between two updates.
# Both keep 20 ms of the tolerance for a late timer and for the network.
_SHORTEST_INTERVAL_NS = 920 * MILLISECOND
_LONGEST_INTERVAL_NS = 1080 * MILLISECOND
_GRACE_NS = 60 * MILLISECOND  # Longer than the 50 ms for which an epoch waits for a lost sentence.
_STAND_IN_AGE_NS = 500 * MILLISECOND  # One epoch at 2 Hz. An older one is nearer to the last slot.
# The best epoch comes once a second, so it has had two chances.
_LONGEST_ANCHOR_WAIT_NS = 2 * SECOND
LIFE_NS = 950 * MILLISECOND  # The rest of the second is for the link to get it onto the network.
# The usual lag rises by 1 part in this of the time that passes: a slower receiver is followed
# within seconds, and one stall moves it by 50 ms at most.
_LAG_RISE_DIVISOR = 20


class Cadence(Struct):
    live: bool
    slot: Instant | None = None
    """The measurement time that is to be sent next."""
    sent_ns: Monotonic = LONG_AGO
    unanchored_since: Instant | None = None
    held: VehicleState | None = None
    held_is_stand_in: bool = False
    wake_ns: Monotonic | None = None
    usual_lag_ns: int | None = None
    """The shortest recent time from a measurement to its state."""
    admitted_ns: Monotonic = LONG_AGO
    newest_expires_ns: Monotonic | None = None
    expires_ns: Monotonic | None = None
    """Of the state that is held, or was last taken. None in the replay of a log."""

    def admit(self, lag_ns: int, now_ns: Monotonic) -> bool:
        """Call before `offer`. False if a state that was measured `lag_ns` ago has expired."""
        if not self.live:
            return True
        rise_ns = min(now_ns - self.admitted_ns, SECOND) // _LAG_RISE_DIVISOR
        usual_ns = lag_ns if self.usual_lag_ns is None else self.usual_lag_ns
        self.newest_expires_ns = now_ns + (LIFE_NS - max(lag_ns - usual_ns, 0))
        self.usual_lag_ns, self.admitted_ns = min(lag_ns, usual_ns + rise_ns), now_ns
        return now_ns < self.newest_expires_ns

    def drop_expired(self, now_ns: Monotonic) -> None:
        if self.expires_ns is not None and self.expires_ns <= now_ns:
            self.cancel()

    def offer(self, state: VehicleState, period_ns: int, anchor: bool, now_ns: Monotonic) -> None:
        """Afterwards `wake_ns` says when to `take` a state, which may be now."""
        early_ns = None if self.slot is None else self.slot - state.time
        if early_ns is None or not -_STAND_IN_AGE_NS <= early_ns <= SECOND:
            if self.held and not self.held_is_stand_in:
                return
            if not self._may_lock(state, anchor):
                return
        elif early_ns > min(period_ns // 2, _TOLERANCE_NS):
            if self.live and early_ns <= _STAND_IN_AGE_NS:
                due_ns = min(now_ns + early_ns + _GRACE_NS, self.sent_ns + _LONGEST_INTERVAL_NS)
                self._hold(state, due_ns, stand_in=True)
            return
        elif self.held and not self.held_is_stand_in:
            return
        self._hold(state, now_ns, stand_in=False)

    def clear_of_update(self, at_ns: Monotonic) -> Monotonic:
        """The first moment from `at_ns` when other work cannot be in the next update's way."""
        since_ns = at_ns - self.sent_ns
        if self.slot is not None and _SHORTEST_INTERVAL_NS <= since_ns < SECOND + _TOLERANCE_NS:
            return self.sent_ns + SECOND + _TOLERANCE_NS
        return at_ns

    def is_idle_until(self, at_ns: Monotonic) -> bool:
        """Whether no update can leave before then, whatever the receiver sends."""
        return self.slot is not None and at_ns - self.sent_ns < _SHORTEST_INTERVAL_NS

    def cancel(self) -> None:
        self.held = self.wake_ns = None

    def take(self, now_ns: Monotonic) -> VehicleState:
        state = self.held
        assert state is not None
        self.slot = (self.slot if self.held_is_stand_in and self.slot else state.time) + SECOND
        self.sent_ns, self.unanchored_since = now_ns, None
        self.cancel()
        return state

    def _hold(self, state: VehicleState, due_ns: Monotonic, stand_in: bool) -> None:
        if self.live and self.slot is not None:
            due_ns = max(due_ns, self.sent_ns + _SHORTEST_INTERVAL_NS)
        self.held, self.held_is_stand_in, self.wake_ns = state, stand_in, due_ns
        self.expires_ns = self.newest_expires_ns

    def _may_lock(self, state: VehicleState, anchor: bool) -> bool:
        if self.unanchored_since is None:
            self.unanchored_since = state.time
        return anchor or abs(state.time - self.unanchored_since) >= _LONGEST_ANCHOR_WAIT_NS
