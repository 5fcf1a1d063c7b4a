"""What one truck, or the FMS for the whole fleet, has said about one escort.

Bad news always counts. An Activated counts only if it is newer than all that its sender said
before. A stamp is judged against the sender's own earlier ones, so its clock may be wrong by any
amount.
"""

from typing import NamedTuple

from msgspec import Struct

from escort_agent.model.escort_status import Answer
from escort_agent.model.moments import LONG_AGO, Instant, Monotonic
from escort_agent.model.units import SECOND

MAX_TEXT = 100  # Characters of outside text that are kept, which bounds the state file.
# Stamps may be whole seconds, and the answers to one request come about this close together.
JITTER_NS = SECOND
# How long after a request a message is taken to answer it.
ANSWER_WITHIN_NS = 5 * SECOND
# Old stamps that keep pace with our clock for this long come from a clock that was set back. It
# is short enough for a confirmation to outlast it.
SET_BACK_NS, SET_BACK_ANSWERS = 10 * SECOND, 4
# A refusal outweighs anyone else's Activated until its sender has had time to be asked again.
STANDS_NS = 3 * SECOND
# A clock loses at most 1 part in this, which is twice NTP's fastest slew. Any more is a delay.
_DRIFT_DIVISOR = 1000

REFUSALS = ("Pending", "Rejected")


class Arrival(NamedTuple):
    stamp: Instant | None
    """The header's Timestamp, by its sender's clock."""
    now_ns: Monotonic
    time: Instant | None
    """The agent's own."""
    lifetime_ns: int
    """Of a confirmation."""
    asked_ns: Monotonic | None = None
    """When the agent last sent the escort's request."""

    @property
    def lead_ns(self) -> int | None:
        """How far the sender's clock seems to be ahead. Any delay on the way makes it less."""
        return None if self.stamp is None or self.time is None else self.stamp - self.time

    @property
    def follows_request(self) -> bool:
        return self.asked_ns is not None and self.now_ns - self.asked_ns <= ANSWER_WITHIN_NS


class Pace(Struct, array_like=True):
    """The first of a run of answers that all lag by the same time, and how many there are."""

    stamp: Instant
    at_ns: Monotonic
    answers: int = 1


class Truck(Struct, kw_only=True, omit_defaults=True):
    answer: Answer = "Unconfirmed"
    reason: str | None = None
    named: bool = False
    """Listed by the FMS, and not merely heard from."""
    joined_at: Instant | None = None
    """The stamp of the fleet definition that added it while the escort was running."""
    may_hold: bool = False
    """It has activated the escort, or could have done so unheard."""
    event_id: str | None = None
    """Of its last OutOfSyncV1."""
    sync_id: str | None = None
    """Of the synchronisation that carries this escort to it."""
    heard_ns: Monotonic | None = None
    confirmed_ns: Monotonic = LONG_AGO
    """When it was last known to hold the zone."""
    expired: bool = False
    """It is unconfirmed because its confirmation ran out."""

    said_at: Instant | None = None
    """Its latest stamp."""
    lead_ns: int | None = None
    """How far its clock is ahead of ours, by the promptest Activated."""
    good_at: Instant | None = None
    stored_at: Instant | None = None
    """Of its last Activated outside a synchronisation, which an FMS may keep and send again."""
    bad_at: Instant | None = None
    bad_ns: Monotonic = LONG_AGO
    barred: bool = False
    """There has been bad news since its last Activated."""
    stands_ns: Monotonic | None = None
    """Until then its refusal outweighs anyone else's Activated."""
    pace: Pace | None = None
    copied_ns: Monotonic | None = None
    """The first request that it answered with a copy of its last Activated."""
    echoes: bool = False
    """Copies come unasked, so they prove nothing."""

    def refuse(self, answer: Answer, reason: str | None, arrival: Arrival) -> None:
        """Any word but Activated."""
        stamp, now_ns = arrival.stamp, arrival.now_ns
        if not self._is_overtaken_copy(answer, stamp):
            self.barred, self.copied_ns, self.bad_at = True, None, stamp
        if stamp is not None and (self.said_at is None or stamp > self.said_at):
            self.said_at = stamp
        if answer in REFUSALS:
            insists = self.stands_ns is not None and now_ns - self.bad_ns >= JITTER_NS
            stands_ns = now_ns + (arrival.lifetime_ns if insists else STANDS_NS)
            self.stands_ns = max(stands_ns, self.stands_ns or LONG_AGO)
        self.answer, self.bad_ns, self.heard_ns = answer, now_ns, now_ns
        self.reason = reason[:MAX_TEXT] if reason and answer == "Rejected" else None
        self.sync_id, self.pace, self.expired = None, None, False

    def activate(self, arrival: Arrival, follows: bool = False) -> bool:
        """Whether its own Activated counts. One that `follows` the bad news wins a tie with it."""
        self.may_hold, self.heard_ns = True, arrival.now_ns
        true_ns = self._date(arrival, follows or self.answer == "Pending")
        if not follows and arrival.stamp == self.good_at:
            self.stored_at = arrival.stamp
        if true_ns is None:
            return False
        self.barred = False  # It is newer than the bad news, even if it is too old to confirm.
        if arrival.now_ns - true_ns >= arrival.lifetime_ns:
            return False
        self.stands_ns = None
        self._confirm(true_ns)
        return True

    def vouch(self, fleet: "Truck", arrival: Arrival, is_copy: bool) -> bool:
        """Whether the Activated that the FMS has just given for the fleet covers this truck."""
        self.may_hold = True
        # An answer from just before it joined was overtaken. A wider gap is between two clocks.
        early_ns = self.joined_at - arrival.stamp if self.joined_at and arrival.stamp else 0
        if 0 < early_ns < arrival.lifetime_ns and not is_copy:
            return False
        if self.barred:
            # The two clocks may differ, so their stamps are compared only for a while.
            recent = arrival.now_ns - self.bad_ns < arrival.lifetime_ns
            older = recent and arrival.stamp and self.bad_at and arrival.stamp <= self.bad_at
            too_soon = fleet.confirmed_ns < max(self.bad_ns, self.stands_ns or LONG_AGO)
            if is_copy or older or too_soon:
                return False
        self._confirm(fleet.confirmed_ns)
        return True

    def repeats(self, stamp: Instant | None) -> bool:
        """Whether an Activated with this stamp is a copy of one that it has given before."""
        return stamp is not None and stamp in (self.good_at, self.stored_at)

    def void(self, expired: bool = False) -> None:
        """Its confirmation can no longer be relied on. What it has refused stays refused."""
        if self.answer == "Activated":
            self.answer, self.expired = "Unconfirmed", expired
        self.copied_ns = None

    def released(self) -> bool:
        return self.answer == "Deactivated" or (self.answer == "Rejected" and not self.may_hold)

    def doubt(self) -> None:
        """Messages may have been missed."""
        self.void()
        self.answer = "Unconfirmed" if self.answer == "Pending" else self.answer
        self.may_hold, self.echoes, self.expired, self.sync_id = True, False, False, None

    def lasting(self, with_stamps: bool) -> "Truck":
        """What still holds after a restart."""
        answer = self.answer if self.answer in ("Rejected", "Deactivated") else "Unconfirmed"
        truck = Truck(
            answer=answer, reason=self.reason, named=self.named, may_hold=True, barred=self.barred
        )
        if with_stamps or self.barred:
            truck.said_at, truck.lead_ns = self.said_at, self.lead_ns
            truck.good_at, truck.bad_at, truck.stored_at = self.good_at, self.bad_at, self.stored_at
        return truck

    def _confirm(self, true_ns: Monotonic) -> None:
        self.confirmed_ns = max(self.confirmed_ns, true_ns)
        self.answer, self.reason, self.expired, self.barred = "Activated", None, False, False

    def _is_overtaken_copy(self, answer: Answer, stamp: Instant | None) -> bool:
        if stamp is None or stamp != self.bad_at or self.good_at is None:
            return False
        return stamp < self.good_at or (stamp == self.good_at and answer == "Pending")

    def _date(self, arrival: Arrival, wins_tie: bool) -> Monotonic | None:
        """When an Activated was true, by our clock; None if it proves nothing."""
        stamp, now_ns, lead_ns = arrival.stamp, arrival.now_ns, arrival.lead_ns
        if stamp is None:
            asked_since = arrival.asked_ns is not None and arrival.asked_ns >= self.bad_ns
            in_order = asked_since or wins_tie or not self.barred
            return now_ns if in_order else None
        if self.repeats(stamp):
            return None if self.barred else self._date_copy(arrival)
        newer = self.said_at is None or stamp > self.said_at or (stamp == self.said_at and wins_tie)
        # One that was held up on its way is as old as its stamp shows.
        late_ns, usual_ns = 0, self._usual_lead_ns(stamp, arrival)
        if lead_ns is not None and usual_ns is not None:
            late_ns = max(usual_ns - lead_ns - JITTER_NS, 0)
        # A queue makes answers late, but never turns their stamps back or corrects a clock.
        corrected = lead_ns is not None and usual_ns is not None and abs(lead_ns) < abs(usual_ns)
        plausible = corrected or self.barred or not newer or self.lead_ns is None
        if newer and not late_ns:
            self.pace = None
        elif self._clock_was_set_back(stamp, now_ns, plausible):
            late_ns, usual_ns, self.pace = 0, None, None
        elif not newer:
            return None
        self.said_at, self.good_at, self.echoes, self.copied_ns = stamp, stamp, False, None
        if lead_ns is not None and not (late_ns and self.lead_ns is None):
            self.lead_ns = lead_ns if usual_ns is None else max(lead_ns, usual_ns)
        return now_ns - late_ns

    def _usual_lead_ns(self, stamp: Instant, arrival: Arrival) -> int | None:
        """What a prompt message would show. None if this one must be assumed prompt."""
        if self.lead_ns is None or self.good_at is None:
            return None if arrival.follows_request else 0  # Its clock is right until shown wrong.
        return self.lead_ns - max(stamp - self.good_at, 0) // _DRIFT_DIVISOR

    def _date_copy(self, arrival: Arrival) -> Monotonic | None:
        """An FMS may answer a repeated request with the truck's stored answer, stamp and all."""
        asked_ns, now_ns = arrival.asked_ns, arrival.now_ns
        if not arrival.follows_request:
            needless = self.answer == "Activated" or self.expired
            self.echoes |= needless and now_ns - self.confirmed_ns > ANSWER_WITHIN_NS
            return None
        if self.copied_ns in (None, asked_ns):
            self.copied_ns = asked_ns  # One may be a stray. It must answer another request too.
            return None
        return None if self.echoes else asked_ns

    def _clock_was_set_back(self, stamp: Instant, now_ns: Monotonic, plausible: bool) -> bool:
        pace = self.pace
        if pace is None or abs((stamp - pace.stamp) - (now_ns - pace.at_ns)) > 2 * JITTER_NS:
            self.pace = Pace(stamp, now_ns) if plausible else None
            return False
        pace.answers += 1
        return pace.answers >= SET_BACK_ANSWERS and now_ns - pace.at_ns >= SET_BACK_NS
