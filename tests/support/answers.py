"""Answers with chosen stamps and times of arrival, and a roster that is handed messages directly.

Times are in seconds. At 0 the agent's own clock reads START.
"""

import json

from escort_agent.escort.roster import Roster
from escort_agent.escort.truck import Arrival, Truck
from escort_agent.model.units import SECOND, ns
from support.basics import EQUIPMENT_ID, ESCORT_ID, LEAPS, START, make_context
from support.escorts import A, B, Rig, Unstamped, activate, answer, fleet

LIFETIME_NS = 25 * SECOND


def clock(seconds):
    """The monotonic clock, which had been running for a while at 0."""
    return ns(5000 + seconds)


def prompt(now_s, ahead_s=0):
    """An answer to a request just sent, from a sender whose clock is so far ahead."""
    arrival = unasked(now_s, now_s + ahead_s)
    return arrival._replace(asked_ns=arrival.now_ns)


def stamped(now_s, stamp_s):
    """An answer to a request just sent, with this stamp or with None."""
    return unasked(now_s, stamp_s)._replace(asked_ns=clock(now_s))


def unasked(now_s, stamp_s):
    stamp = None if stamp_s is None else START + ns(stamp_s)
    return Arrival(stamp, clock(now_s), START + ns(now_s), LIFETIME_NS)


def truck_after(*steps):
    """A truck that has been told of these. A bare arrival is an Activated."""
    truck = Truck()
    for step in steps:
        if isinstance(step[0], str):
            truck.refuse(step[0], "why", step[1])
        else:
            truck.activate(step)
    return truck


def as_of_s(truck):
    """When the truck was last known to hold the zone, or None if it is not confirmed."""
    return (truck.confirmed_ns - clock(0)) / SECOND if truck.answer == "Activated" else None


def encoded(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def active_rig(**config):
    rig = Rig(**config)
    rig.receive(fleet(A, B), activate(), answer([A, B]))
    assert rig.phase == "Active"
    return rig


class Inbox:
    """A roster that gets each message a second after the last. It keeps a stamp that is given."""

    def __init__(self, *messages):
        self.roster = Roster(equipment_id=EQUIPMENT_ID)
        self.context = make_context(now_ns=clock(0))
        self.receive(*messages)

    def receive(self, *messages):
        """Whether the last of them may have changed anything."""
        changed = None
        for message in messages:
            self.context.now_ns += SECOND
            self.context.time += SECOND
            if isinstance(message, Unstamped):
                message = message | {"Timestamp": LEAPS.format(self.context.time)}
            changed = self.roster.receive(encoded(message), LIFETIME_NS, self.context)
        return changed

    @property
    def escort(self):
        return self.roster.escorts[ESCORT_ID]

    @property
    def answers(self):
        return {key: truck.answer for key, truck in self.escort.trucks.items()}

    @property
    def refused(self):
        return self.context.dropped.get("fms", {})
