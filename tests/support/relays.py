"""The bench's FMS, changed on purpose: each class but the first breaks one rule of the profile."""

import json
from collections import Counter, defaultdict

from escort_hil.fms.relay import Relay
from escort_hil.models.protocol import (
    ACTIVATE,
    ACTIVATED,
    DEACTIVATE,
    DEACTIVATED,
    FLEET,
    OUT_OF_SYNC,
    UPDATE,
)


def encode(message):
    return json.dumps(message).encode()


class ForTheFleet(Relay):
    """Tracks the trucks itself, and answers under the vehicle's id. The profile allows that."""

    enough = all

    def __init__(self):
        super().__init__()
        self.trucks, self.words, self.vehicle_id = set(), defaultdict(dict), None

    def from_vehicle(self, vehicle, data):
        self.vehicle_id = json.loads(data)["EquipmentId"]
        super().from_vehicle(vehicle, data)

    def to_vehicle(self, vehicle, data):
        message = json.loads(data)
        if FLEET in message:
            self.trucks |= {each["EquipmentId"] for each in message[FLEET]["Equipment"]}
        elif answer := message.get(ACTIVATED):
            self.words[answer["EscortId"]][message["EquipmentId"]] = answer["Status"]
            self.answer(vehicle, answer["EscortId"])
        elif OUT_OF_SYNC in message:
            for escort_id, words in self.words.items():
                words[message["EquipmentId"]] = "Pending"
                self.answer(vehicle, escort_id, "Pending")
        else:
            vehicle(encode(message | {"EquipmentId": self.vehicle_id}))

    def answer(self, vehicle, escort_id, word=None):
        words = [self.words[escort_id].get(truck) for truck in self.trucks]
        is_active = self.enough(each == "Activated" for each in words)
        word = word or (
            "Rejected" if "Rejected" in words else "Activated" if is_active else "Pending"
        )
        vehicle(self.compose(self.vehicle_id, ACTIVATED, {"EscortId": escort_id, "Status": word}))


class Hasty(ForTheFleet):
    enough = any


class Altering(Relay):
    """`down` and `up` return the message to pass to the vehicle or the trucks, or None."""

    def __init__(self, down=None, up=None):
        super().__init__()
        self.down, self.up = down or (lambda m, _: m), up or (lambda m, _: m)
        self.seen = Counter()

    def is_new(self, *key):
        self.seen[key] += 1
        return self.seen[key] == 1

    def to_vehicle(self, vehicle, data):
        if message := self.down(json.loads(data), self):
            vehicle(encode(message))

    def to_trucks(self, data, is_request):
        if message := self.up(json.loads(data), self):
            super().to_trucks(encode(message), is_request)


class HangsUp(Relay):
    def from_vehicle(self, vehicle, data):
        super().from_vehicle(vehicle, data)
        if self.updates == 1 and UPDATE in json.loads(data):
            raise ConnectionError  # The server closes the connection.


class Chatty(Relay):
    def vehicle_connected(self, vehicle):
        super().vehicle_connected(vehicle)
        vehicle(self.compose(None, ACTIVATED, {"EscortId": 7, "Status": "OK"}))


class DefinesLate(Relay):
    """The definitions follow a connection's first response."""

    def vehicle_connected(self, vehicle):
        self.waiting = vehicle

    def to_vehicle(self, vehicle, data):
        vehicle(data)
        if waiting := vars(self).pop("waiting", None):
            super().vehicle_connected(waiting)


class DeletesQuietly(Relay):
    def delete(self, escort_id=None):
        pass


def _without(name):
    return lambda message, _: None if name in message else message


def _only_the_first(name):
    def up(message, relay):
        is_repeat = name in message and not relay.is_new(message[name]["EscortId"])
        return None if is_repeat else message

    return up


def _loses_the_first_request(message, relay):
    return None if ACTIVATE in message and relay.is_new("request") else message


def _also_as_a_stranger(message, relay):
    if DEACTIVATED in message:
        for vehicle in relay._vehicles:
            vehicle(encode(message | {"EquipmentId": "HT-01"}))
    return message


def _refuses_a_duplicate(message, relay):
    answer = message.get(ACTIVATED, {})
    if answer.get("Status") == "Activated" and not relay.is_new(
        answer["EscortId"], message["EquipmentId"]
    ):
        answer |= {"Status": "Rejected", "Reason": "Duplicate"}
    return message


def _restamps(message, relay):
    return message | {"Timestamp": relay.calendar.label(relay.clock.now() + 0.5)}


def _halves_the_zone(message, _):
    if ACTIVATE in message:
        message[ACTIVATE]["Length"] /= 2
    return message


def _hides_rejections(message, _):
    return None if message.get(ACTIVATED, {}).get("Status") == "Rejected" else message


BROKEN = [
    ("stays-connected", HangsUp),
    ("readable", Chatty),
    ("defines-fleet", DefinesLate),
    ("defines-fleet", lambda: Altering(down=_without(FLEET))),
    ("answers-activation", lambda: Altering(up=_loses_the_first_request)),
    ("names-trucks", lambda: Altering(down=_also_as_a_stranger)),
    ("answers-again", lambda: Altering(up=_only_the_first(ACTIVATE))),
    ("same-escort", lambda: Altering(down=_refuses_a_duplicate)),
    ("keeps-timestamps", lambda: Altering(down=_restamps)),
    ("answers-deactivation", lambda: Altering(down=_without(DEACTIVATED))),
    ("answers-deactivation", lambda: Altering(up=_only_the_first(DEACTIVATE))),
    ("passes-requests", lambda: Altering(up=_halves_the_zone)),
    ("passes-updates", lambda: Altering(up=_without(UPDATE))),
    ("waits-for-all", Hasty),
    ("relays-rejection", lambda: Altering(down=_hides_rejections)),
    ("relays-out-of-sync", lambda: Altering(down=_without(OUT_OF_SYNC))),
    ("announces-deletion", DeletesQuietly),
]
