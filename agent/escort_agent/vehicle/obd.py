"""OBD-II speed requests (ISO 15765-4), the only frames that the agent ever writes."""

from msgspec import Struct

from escort_agent.model.events import SendCan
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import MILLISECOND, SECOND

# Two bytes follow: service 01, PID 0D. The standard wants the frame padded to eight.
_SPEED_REQUEST = bytes.fromhex("02010D5555555555")
REQUESTS = {
    False: SendCan(0x7DF, False, _SPEED_REQUEST),
    True: SendCan(0x18DB33F1, True, _SPEED_REQUEST),
}
REPLIES = {False: (0x7E8, 0x7F8), True: (0x18DAF100, 0x1FFFFF00)}
"""The identifier and mask of any control unit's reply, by whether it has 29 bits."""

# Faster would follow braking better, but loads a port that answers in whole km/h.
PERIOD_NS = 200 * MILLISECOND
# A vehicle that does not answer is switched off, or uses the other identifier length.
PATIENCE = 5
SEARCH_PERIOD_NS = SECOND // 2


class Poller(Struct):
    due_ns: Monotonic = LONG_AGO
    extended: bool = False
    unanswered: int = 0

    def request(self, now_ns: Monotonic) -> SendCan:
        searching = self.unanswered >= PATIENCE
        if searching:
            self.extended = not self.extended
        else:
            self.unanswered += 1
        self.due_ns = now_ns + (SEARCH_PERIOD_NS if searching else PERIOD_NS)
        return REQUESTS[self.extended]

    def answered(self, extended: bool) -> None:
        self.extended = extended
        self.unanswered = 0
