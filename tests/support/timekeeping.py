"""The agent's sense of time without a core: a test plays the servers and the receiver."""

from datetime import date

import pytest
from msgspec.structs import replace

from escort_agent.config.sources import TimeConfig
from escort_agent.gnss.epoch import Epoch
from escort_agent.model.events import Note, Send
from escort_agent.model.leaps import day_of
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND, ns
from escort_agent.timescale.live_time import Timekeeper
from support.basics import LEAPS, make_context
from support.rig import ntp_reply

UPTIME_NS = 1000 * SECOND
LEAP_DAY = day_of(date(2045, 6, 30))
BEFORE_LEAP = "2045-06-30T23:59:40Z"
"""20 s before the end of LEAP_DAY."""
EXPIRED = replace(LEAPS, expires=LEAP_DAY - 100)


def listing(step):
    """A table that is in date, and ends LEAP_DAY with this step."""
    return replace(LEAPS.with_leap(LEAP_DAY, step), expires=LEAP_DAY + 100)


def about(seconds):
    """To a tenth of a millisecond, which covers the rounding in an NTP packet."""
    return pytest.approx(seconds, abs=1e-4)


class Timekeeping:
    """Times are true seconds after `start`. UTC runs by `leaps`, and the agent is told `table`.

    Each letter of `servers` names one.
    """

    def __init__(
        self, start="2026-03-02T04:10:00Z", servers="a", leaps=LEAPS, table=None, **config
    ):
        self.leaps, self.start = leaps, leaps.parse(start)
        self.keeper = Timekeeper.start(TimeConfig(servers=tuple(servers), **config))
        self.clock, self.pool = self.keeper.clock, self.keeper.clock.pool
        self.context = make_context(now_ns=UPTIME_NS, leaps=table or leaps, state=None)
        self.requests = {}

    def at(self, at_s):
        self.context.now_ns = UPTIME_NS + ns(at_s)
        return self

    def tick(self, at_s):
        self.clock.on_tick(self.at(at_s).context)
        sends = [action for action in self.context.actions if isinstance(action, Send)]
        self.requests |= {send.peer: send.data for send in sends}
        return self

    def reply(self, server, ahead_s=0, error_s=0, **changes):
        """The server's reply to its last request, as of now."""
        time = self.start + self.context.now_ns - UPTIME_NS + ns(ahead_s)
        unix_ns = self.leaps.to_unix_ns(time)
        return ntp_reply(self.requests[server], unix_ns, dispersion_s=error_s, **changes)

    def answer(self, server, ahead_s=0, **changes):
        self.clock.on_reply(server, self.reply(server, ahead_s, **changes), self.context)
        return self

    def poll(self, at_s, *aheads_s, **changes):
        """A whole round: how far ahead each server is, or None for silence. By default, all 0."""
        self.tick(at_s)
        for index, server in enumerate(self.pool.servers):
            if (ahead_s := aheads_s[index] if aheads_s else 0) is not None:
                self.answer(server, ahead_s, **changes)
        return self.tick(at_s + 0.4) if self.pool.is_open else self

    def epoch(self, at_s, delay_s=0.05, wrong_s=0, says=None, dated=True):
        """The time that the epoch is given, or why it has none. `says` is a day and a second."""
        day, of_day_ns = self.leaps.utc(self.start + ns(at_s) + ns(wrong_s))
        if says:
            day, of_day_ns = says[0], ns(says[1])
        epoch = Epoch(self.at(at_s + delay_s).context.now_ns, of_day_ns, day, None)
        epoch = epoch if dated else replace(epoch, day=None)
        time = self.keeper.arrivals.place(epoch, self.clock, self.context)
        return (time - self.start) / SECOND if isinstance(time, int) else time

    def epochs(self, times_s, *args, **changes):
        return [self.epoch(at_s, *args, **changes) for at_s in times_s]

    def status(self, at_s=None):
        status = Status(equipment_id="")
        self.keeper.report(status, (self if at_s is None else self.at(at_s)).context)
        return status

    @property
    def ahead_s(self):
        """The agent's clock minus the truth."""
        return (UPTIME_NS + self.clock.offset_ns - self.start) / SECOND

    @property
    def verdicts(self):
        return [server.verdict for server in self.status().time.servers.values()]

    @property
    def notes(self):
        return [(each.level, each.text) for each in self.context.actions if isinstance(each, Note)]

    def wake_s(self):
        wake_ns = self.clock.wake_ns()
        return None if wake_ns is None else (wake_ns - UPTIME_NS) / SECOND
