"""The core in simulated time, with byte-level control of the receiver and of each NTP server."""

import heapq
import itertools
import json
import struct

from msgspec.structs import replace

from escort_agent.adapters.config_file import config_from
from escort_agent.core import Core
from escort_agent.core.memory import Memory
from escort_agent.model.context import Context
from escort_agent.model.events import LinkChanged, Note, Received, Save, Send, Tick
from escort_agent.model.units import DAY, SECOND, ns
from escort_hil.world import overridden
from support import nmea
from support.basics import EQUIPMENT_ID, ESCORT_ID, LEAPS, START

UPTIME_NS = 1000 * SECOND
CONFIG = {
    "vehicle": {"equipment_id": EQUIPMENT_ID},
    "escort": {"id": ESCORT_ID},
    "time": {"servers": ["a.example"]},
    "fms": {"url": "ws://127.0.0.1:1/"},
}


def ntp_reply(request, unix_ns, leap=0, stratum=1, mode=4, dispersion_s=0.001, ref=b"GPS\0"):
    stamp = (unix_ns + 2_208_988_800 * SECOND) * 2**32 // SECOND % 2**64
    fields = leap << 6 | 4 << 3 | mode, stratum, 0, -20, 0, round(dispersion_s * 2**16), ref
    return struct.pack(">BBbbII4sQ8sQQ", *fields, stamp, request[40:48], stamp, stamp)


class Rig:
    """`leaps` is how UTC really runs, and `table` what the agent is told."""

    def __init__(self, start=START, leaps=LEAPS, table=None, saved=None, rate_hz=1, **sections):
        self.leaps, self.rate_hz = leaps, rate_hz
        self.start = leaps.parse(start) if isinstance(start, str) else start
        self.label = lambda instant: nmea.spell(instant, leaps)
        self.ntp = lambda server: {}
        """None for silence, else changes to an honest reply; `offset_s` shifts its time, and
        `out_s` and `back_s` are the delays of the network."""
        self.updates, self.sent_at, self.notes, self.polls, self.sends = [], [], [], [], []
        self.saved, self.now_ns, self._epochs = saved, 0, 0
        self._queue, self._order = [], itertools.count()
        config = config_from(overridden(CONFIG, sections))
        context = Context(seed="rig", leaps=table or leaps, now_ns=UPTIME_NS)
        self.core = Core(Memory.start(config, context, None, saved, live=True))
        self.at(0, LinkChanged(0, "fms", True))

    def handle(self, event):
        for action in self.core.handle(replace(event, at_ns=UPTIME_NS + self.now_ns)):
            match action:
                case Send(link="ntp"):
                    self._answer(action)
                case Send(link="fms", stream=str()):
                    self.header = json.loads(action.data)
                    self.updates.append(self.header["EscortPositionUpdateV1"])
                    self.sent_at.append(self.now_ns / SECOND)
                case Send():
                    self.sends.append(action)
                case Save():
                    self.saved = action.data
                case Note():
                    self.notes.append(action.text)

    def at(self, seconds, event):
        heapq.heappush(self._queue, (ns(seconds), next(self._order), event))

    def wait(self, seconds):
        end_ns = self.now_ns + ns(seconds)
        while True:
            wake_ns = max(self.core.wake_ns - UPTIME_NS, self.now_ns)
            if self._queue and self._queue[0][0] <= min(wake_ns, end_ns):
                self.now_ns, _, event = heapq.heappop(self._queue)
            elif wake_ns <= end_ns:
                self.now_ns, event = wake_ns, Tick(0)
            else:
                self.now_ns = end_ns
                return self
            self.handle(event)

    def drive(self, seconds, edit=lambda at, sentences: sentences, latency_s=0.05, **changes):
        """`edit` gets each epoch's time and sentences, and returns what the receiver sends."""
        first = -(-self.now_ns * self.rate_hz // SECOND)
        for count in range(first, first + round(seconds * self.rate_hz)):
            at = count / self.rate_hz
            fields = {"east_m": nmea.SPEED_MPS * at} | changes
            sentences = edit(at, nmea.epoch(*self.label(self.start + ns(at)), **fields))
            if sentences:
                late_s = latency_s(at) if callable(latency_s) else latency_s
                self.at(at + late_s, Received(0, "gnss", nmea.lines(sentences)))
        return self.wait(seconds)

    def _answer(self, request):
        self.polls.append((self.now_ns / SECOND, request.peer))
        if (changes := self.ntp(request.peer)) is None:
            return
        changes = dict(changes)
        out_s, back_s = changes.pop("out_s", 0.001), changes.pop("back_s", 0.001)
        day, of_day_ns = self.leaps.utc(self.start + self.now_ns + ns(out_s))
        unix_ns = day * DAY + of_day_ns - SECOND * (of_day_ns >= DAY)
        changes = {"leap": {0: 0, 1: 1, -1: 2}[self.leaps.leap_ending(day)]} | changes
        reply = ntp_reply(request.data, unix_ns + ns(changes.pop("offset_s", 0)), **changes)
        self.at(self.now_ns / SECOND + out_s + back_s, Received(0, "ntp", reply, request.peer))

    @property
    def status(self):
        self.handle(Tick(0))
        return self.core.status()

    @property
    def stamps(self):
        return [update["Timestamp"] for update in self.updates]

    @property
    def measured_at(self):
        return [(self.leaps.parse(stamp) - self.start) / SECOND for stamp in self.stamps]

    @property
    def intervals(self):
        return [b - a for a, b in itertools.pairwise(self.sent_at)]

    def sent_between(self, start, end):
        return sum(start <= at < end for at in self.sent_at)

    def assert_truthful(self):
        """Each Timestamp is later than the last, and is when the vehicle was at that place."""
        assert self.stamps == sorted(set(self.stamps))
        for update, at in zip(self.updates, self.measured_at, strict=True):
            assert abs(nmea.seconds_driven(update) - at) < 0.005, update
