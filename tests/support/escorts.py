"""Messages as an FMS writes them, and a lifecycle driven as the core drives it."""

import json

import msgspec

from escort_agent.adapters.config_file import config_from
from escort_agent.core.protection import judge
from escort_agent.escort.lifecycle import Lifecycle, SavedEscorts
from escort_agent.model.events import (
    LinkChanged,
    Note,
    Received,
    Reply,
    ResumeEscort,
    Send,
    StartEscort,
    StopEscort,
)
from escort_agent.model.reasons import Reason
from escort_agent.model.status import LinkStatus, Status
from escort_agent.model.units import MILLISECOND, SECOND
from support.basics import EQUIPMENT_ID, ESCORT_ID, LEAPS, START, make_context, make_state

A, B, C = (f"{letter * 8}-0000-4000-8000-000000000000" for letter in "abc")
OTHER_ESCORT = "eeeeeeee-2222-3333-4444-555555555555"
TERMS = {
    "length_m": 200.0,
    "width_m": 6.0,
    "on_road_speed_limit_mps": 10.0,
    "open_area_speed_limit_mps": 6.0,
}


def uuid(number):
    return f"{number:08x}-0000-4000-8000-00000000abcd"


class Unstamped(dict):
    """A message that the rig stamps as it hands it over, each a little later than the last."""


def message(name, payload, to, at_s=None):
    header = {"Protocol": "Open-Autonomy", "Version": 1}
    header["Timestamp"] = LEAPS.format(START + round((at_s or 0) * SECOND))
    header["EquipmentIds" if isinstance(to, list) else "EquipmentId"] = to
    return (Unstamped if at_s is None else dict)(header | {name: payload})


def announcement(escort=ESCORT_ID, **changes):
    limits = {"OnRoadSpeedLimit": 10, "OpenAreaSpeedLimit": 6}
    ids = {"EscorterId": EQUIPMENT_ID, "EscortId": escort}
    return ids | {"Length": 200, "Width": 6} | limits | changes


def activate(to=EQUIPMENT_ID, escort=ESCORT_ID, **changes):
    return message("ActivateEscortRequestV1", announcement(escort, **changes), to)


def answer(truck, status="Activated", reason=None, escort=ESCORT_ID, at_s=None):
    payload = {"EscortId": escort, "Status": status} | ({"Reason": reason} if reason else {})
    return message("ActivateEscortResponseV1", payload, truck, at_s)


def deactivate(to=EQUIPMENT_ID, escort=ESCORT_ID):
    return message("DeactivateEscortRequestV1", {"EscortId": escort}, to)


def deactivated(truck, escort=ESCORT_ID):
    return message("DeactivateEscortResponseV1", {"EscortId": escort}, truck)


def out_of_sync(truck, event=1, at_s=None):
    return message("OutOfSyncV1", {"EventId": uuid(event)} if event else {}, truck, at_s)


def sync(truck, *escorts, event=1):
    payload = {"RequestId": uuid(event), "Escorts": [announcement(each) for each in escorts]}
    return message("SyncActiveEscortsRequestV1", payload, truck)


def synced(truck, status="Activated", event=1, **more):
    payload = {"ResponseId": uuid(event), "Status": status, **more}
    return message("SyncActiveEscortsResponseV1", payload, truck)


def fleet(*trucks, manned=(), system=1, at_s=0):
    equipment = [
        {"EquipmentId": each, "HID": f"HT-{each[:2]}", "Autonomous": each in trucks}
        for each in (*trucks, *manned)
    ]
    header = {
        "Protocol": "ISO23725",
        "Version": 1,
        "Timestamp": LEAPS.format(START + at_s * SECOND),
    }
    return header | {"FleetDefinitionV2": {"AHSId": uuid(system), "Equipment": equipment}}


class Rig:
    def __init__(self, **escort):
        self.config = config_from({"vehicle": {"equipment_id": EQUIPMENT_ID}, "escort": escort})
        self.context = make_context(now_ns=SECOND)
        self.disk = None
        self.driving = {}
        self._requests = self._stamped = 0
        self.restart()

    def restart(self, off_s=0):
        """As after kill -9: only what was saved is left."""
        off_since = self.context.time
        self.context.time += off_s * SECOND
        saved = self.disk and msgspec.json.decode(self.disk, type=SavedEscorts)
        self.lifecycle = Lifecycle.start(self.config, saved, off_since)
        self.lifecycle.before_update(make_state(time=self.context.time), self.context)
        self.context.zone = None
        self.context.links_up.clear()
        self._finish()
        self.link(up=True)

    def link(self, up):
        self.context.links_up = {"fms"} if up else set()
        self.handle(LinkChanged(self.context.now_ns, "fms", up))

    def receive(self, *messages):
        for each in map(self.stamped, messages):
            data = each if isinstance(each, bytes) else json.dumps(each).encode()
            self.handle(Received(self.context.now_ns, "fms", data))

    def stamped(self, message):
        if not isinstance(message, Unstamped):
            return message
        self._stamped = max(self._stamped + MILLISECOND, self.context.time)
        return message | {"Timestamp": LEAPS.format(self._stamped)}

    def resume(self):
        return self._command(ResumeEscort)

    def start(self, **terms):
        return self._command(StartEscort, **terms)

    def stop(self):
        return self._command(StopEscort)

    def lose_position(self):
        self.context.state, self.context.reason = None, Reason.NO_FIX
        self.driving = None
        self.lifecycle.on_tick(self.context)

    def drive(self, seconds, **state):
        self.driving = state
        self.wait(seconds)

    def wait(self, seconds):
        context = self.context
        for _ in range(round(seconds * 2)):
            context.now_ns += SECOND // 2
            context.time += SECOND // 2
            if self.driving is not None:
                context.state, context.reason = make_state(time=context.time, **self.driving), None
                self.lifecycle.on_state(context.state, context)
                if self.lifecycle.streaming_ids():
                    context.save_soon()  # As after each update.
            self._finish()

    def sent(self):
        """The requests sent since the last call."""
        sends = [each for each in self.context.actions if isinstance(each, Send)]
        self.context.actions = [each for each in self.context.actions if each not in sends]
        assert all(each.link == "fms" and each.stream is None for each in sends)
        return [json.loads(each.data) for each in sends]

    @property
    def status(self):
        context, up = self.context, "fms" in self.context.links_up
        status = Status(equipment_id=EQUIPMENT_ID, links={"fms": LinkStatus(up)}, delivering=up)
        status.state, status.position_reason = context.state, context.reason
        self.lifecycle.report(status, context)
        status.protection = judge(status, self.config.escort.max_error_m)
        return status

    @property
    def cause(self):
        return self.status.protection.cause

    def notes(self, topic):
        return [a for a in self.context.actions if isinstance(a, Note) and a.topic == topic]

    @property
    def phase(self):
        return self.status.escort.phase

    @property
    def answers(self):
        return {truck.equipment_id: truck.answer for truck in self.status.escort.trucks}

    @property
    def streaming(self):
        return self.lifecycle.streaming_ids()

    def _command(self, kind, **fields):
        self._requests += 1
        self.handle(kind(self.context.now_ns, self._requests, **fields))
        replies = [each for each in self.context.actions if isinstance(each, Reply)]
        assert replies[-1].request == self._requests
        return replies[-1]

    def handle(self, event):
        self.lifecycle.on_event(event, self.context)
        self._finish()

    def _finish(self):
        now_ns, wake_ns = self.context.now_ns, self.lifecycle.wake_ns()
        if wake_ns is not None and wake_ns <= now_ns:
            self.lifecycle.on_tick(self.context)
            wake_ns = self.lifecycle.wake_ns()
            assert wake_ns is None or wake_ns > now_ns
        if self.context.must_save:
            self.disk, self.context.must_save = msgspec.json.encode(self.lifecycle.saved()), False
