"""The verdict against a model of the trucks that knows nothing of how the agent decides.

The model knows when each truck really holds the zone. Its network loses, delays and repeats
messages, its clocks are wrong, and the agent loses its link and is restarted.
"""

import heapq
import itertools
import json
import math
import random

import pytest

from escort_agent.escort.escort import Escort
from escort_agent.escort.truck import Truck
from support import escorts as fms
from support.basics import EQUIPMENT_ID, ESCORT_ID
from support.escorts import Rig

LIFETIME_S = 25
DELAY_S = 2  # The longest that a message usually takes. A few take, or come again after, a minute.
STEP_S = 3  # How far a truck's clock may slip.
# The agent cannot tell a delay or a slip as small as these from a clock that is a little out.
GRACE_S = DELAY_S + STEP_S
CALM_S, STORM_S, RECOVERY_S = 5, 200, 110
SEEDS = range(24)


class ModelTruck:
    def __init__(self, number, rng):
        self.id = fms.uuid(number)
        self.mood = "Activated"
        """What it would say to a request."""
        self.holds = False
        self.held_at = -math.inf
        self.skew_s = rng.choice([0, 0, -3, 45, -3600, 86_400])
        self.slip_s = 0


class Mine:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.rig, self.now, self.stormy = Rig(), 0.0, False
        self.trucks = [ModelTruck(number, rng) for number in range(rng.randint(1, 4))]
        self.loss, self.relays = rng.choice([0, 0.1, 0.4]), rng.random() < 0.75
        self.dead_until, self.on_the_way, self.order = 0, [], itertools.count()
        self.newest = {}
        """For each speaker and kind of news, when the newest that has arrived was said."""
        self.seen, self.last_news = set(), {}
        """For each speaker, whether the last message that was no copy was good or bad."""
        self.rig.receive(fms.fleet(*(truck.id for truck in self.trucks)), fms.activate())
        self.ask()

    def run(self):
        """Yields at each moment at which the driver could look."""
        while self.now < CALM_S + STORM_S + RECOVERY_S:
            self.now += 0.5
            self.rig.wait(0.5)
            self.stormy = CALM_S < self.now < CALM_S + STORM_S
            if self.stormy and self.rng.random() < 0.04:
                self.mishap()
            for truck in self.trucks:
                truck.mood = truck.mood if self.stormy else "Activated"
                truck.held_at = self.now if truck.holds else truck.held_at
            if self.rig.sent() and self.passes():
                self.ask()
            yield
            while self.on_the_way and self.on_the_way[0][0] <= self.now:
                _, _, news, said, message = heapq.heappop(self.on_the_way)
                self.newest[news] = max(said, self.newest.get(news, said))
                if message not in self.seen:
                    self.seen.add(message)
                    self.last_news[news[0]] = news[1]
                self.rig.receive(message)
                yield

    def mishap(self):
        rng, truck = self.rng, self.rng.choice(self.trucks)
        match rng.choice(["refuse", "forget", "mend", "mend", "slip", "die", "link", "restart"]):
            case "refuse":
                truck.mood, truck.holds = rng.choice(["Rejected", "Pending", "silent"]), False
                self.answer(truck if self.relays else None)
            case "forget":
                truck.holds = False
                lost = fms.out_of_sync(truck.id, next(self.order) + 1, self.clock(truck))
                if self.relays:
                    self.post(truck.id, "bad", lost)
            case "mend":
                for each in self.trucks:
                    each.mood = "Activated"
            case "slip":
                truck.slip_s = STEP_S - truck.slip_s
            case "die":
                self.dead_until = self.now + rng.choice([5, 45])
            case "link":
                self.rig.link(up=False)
                self.rig.link(up=True)
            case "restart":
                self.rig.restart()

    def clock(self, truck):
        return self.now + next(self.order) / 1e5 + (truck.skew_s - truck.slip_s if truck else 0)

    def passes(self):
        return not self.stormy or (self.now >= self.dead_until and self.rng.random() >= self.loss)

    def ask(self):
        for truck in self.trucks:
            truck.holds = truck.mood == "Activated"
            truck.held_at = self.now if truck.holds else truck.held_at
        for speaker in self.trucks if self.relays else [None]:
            self.answer(speaker)

    def answer(self, truck):
        """For None, the FMS answers for the fleet."""
        ready = "Activated" if all(each.holds for each in self.trucks) else "Pending"
        who, word = (truck.id, truck.mood) if truck else (EQUIPMENT_ID, ready)
        if word != "silent":
            message = fms.answer(who, word, escort=ESCORT_ID, at_s=self.clock(truck))
            self.post(who, "good" if word == "Activated" else "bad", message)

    def post(self, who, kind, message):
        rng, data = self.rng, json.dumps(message).encode()
        delays = [rng.uniform(0, DELAY_S) * self.stormy] * self.passes()
        if self.stormy and rng.random() < 0.2:
            delays.append(rng.uniform(0, 60))
        for delay in delays:
            entry = self.now + delay, next(self.order), (who, kind), self.now, data
            heapq.heappush(self.on_the_way, entry)


def check(seed):
    mine, green = Mine(seed), 0
    for _ in mine.run():
        if not mine.rig.status.protection.protected:
            continue
        green += mine.stormy
        for truck in mine.trucks:
            assert mine.now - truck.held_at <= LIFETIME_S + GRACE_S, "green without the zone"
        assert "bad" not in mine.last_news.values(), "green after bad news"
        for (who, kind), said in mine.newest.items():
            if kind == "bad":
                assert mine.newest[who, "good"] >= said - STEP_S, "green on older good news"
    assert mine.rig.status.protection.protected, "green never came back"
    return green


@pytest.mark.parametrize("seed", SEEDS)
def test_green_only_while_the_trucks_hold_the_zone_and_again_once_they_do(seed):
    assert check(seed) > 0


def ignore_old_bad_news(self, answer, reason, arrival, refuse=Truck.refuse):
    if self.said_at is None or arrival.stamp >= self.said_at:
        refuse(self, answer, reason, arrival)


@pytest.mark.parametrize(
    ("owner", "name", "fault", "complaint"),
    [
        (Escort, "expire", lambda *_: None, "green without the zone"),
        (
            Truck,
            "_date",
            lambda self, arrival, _: arrival.now_ns,
            "green (on older|after bad|without)",
        ),
        (Truck, "refuse", ignore_old_bad_news, "green after bad news"),
        (Truck, "doubt", lambda self: setattr(self, "answer", "Deactivated"), "never came back"),
    ],
    ids=["no expiry", "any Activated counts", "old bad news is ignored", "no way back"],
)
def test_the_model_catches_a_faulty_agent(monkeypatch, owner, name, fault, complaint):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match=complaint):
        list(map(check, SEEDS))
