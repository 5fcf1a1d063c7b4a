"""Which updates have reached the other end of the link to the FMS, by what the link reports."""

from msgspec import Struct

from escort_agent.model.events import Delivery, Outcome
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.units import MILLISECOND, SECOND

# Twice what an acknowledgement takes on the slowest healthy link, whose round trip is 0.8 s.
OVERDUE_NS = 1800 * MILLISECOND
# After a loss, this many must arrive in a row, so a link that loses every other one stays in doubt.
RECOVERY_UPDATES = 3
# A link reports well within this. It bounds the list when a replay's updates match no report.
_GIVE_UP_NS = 10 * SECOND

_REASONS: dict[Outcome, Reason] = {
    "unconfirmed": Reason.FMS_DOWN,
    "link_down": Reason.FMS_DOWN,
    "link_slow": Reason.FMS_SLOW,
    "stalled": Reason.STALLED,
}


class _Pending(Struct):
    handed_ns: Monotonic
    streams: list[str]
    """One second has an update for each escort, and is delivered once they all are."""


class Deliveries(Struct):
    pending: dict[str, _Pending] = {}
    """By Timestamp, oldest first."""
    delivered_ns: Monotonic = LONG_AGO
    """When the newest delivered update was handed to the link."""
    lost_ns: Monotonic = LONG_AGO
    """When the newest lost update was handed to the link."""
    trouble: Reason | None = None
    """Why an update was lost, until enough have been delivered since."""
    delivered_in_a_row: int = 0

    def expect(self, timestamp: str, streams: list[str], now_ns: Monotonic) -> None:
        self.pending[timestamp] = _Pending(now_ns, streams)

    def settle(self, event: Delivery) -> Reason | bool:
        """True if that completes a second, why the second is lost, or else False."""
        second = self.pending.get(event.timestamp)
        if second is None or event.stream not in second.streams:
            return False
        if event.outcome != "delivered":
            return self._lose(event.timestamp, _REASONS[event.outcome])
        second.streams.remove(event.stream)
        if second.streams:
            return False
        del self.pending[event.timestamp]
        self.delivered_ns = max(self.delivered_ns, second.handed_ns)
        if second.handed_ns < self.lost_ns:
            return True  # Good news that is older than the bad ends no trouble.
        self.delivered_in_a_row += 1
        if self.delivered_in_a_row >= RECOVERY_UPDATES or self.trouble is not Reason.FMS_SLOW:
            self.trouble = None
        return True

    def give_up(self, now_ns: Monotonic) -> list[Reason]:
        """A reason for each second of which the link has said nothing for too long."""
        old = [key for key, each in self.pending.items() if now_ns - each.handed_ns > _GIVE_UP_NS]
        return [self._lose(timestamp, Reason.FMS_SLOW) for timestamp in old]

    def are_flowing(self, now_ns: Monotonic) -> bool:
        """The update after the newest delivered one left a second later, and is not yet overdue."""
        return self.trouble is None and now_ns - self.delivered_ns <= SECOND + OVERDUE_NS

    def _lose(self, timestamp: str, reason: Reason) -> Reason:
        self.lost_ns = max(self.lost_ns, self.pending.pop(timestamp).handed_ns)
        self.trouble, self.delivered_in_a_row = reason, 0
        return reason
