"""Mesh parts on a simulated network, in simulated time."""

import heapq
import itertools
import json
import random
from collections import Counter

from escort_agent.adapters.config_file import config_from
from escort_agent.adapters.mesh import load_mesh
from escort_agent.model import geo
from escort_agent.model.events import Received, Send
from escort_agent.model.status import Status
from escort_agent.model.units import MILLISECOND, SECOND, ns
from support.basics import LEAPS, START, make_context, make_state

STEP_NS = 100 * MILLISECOND


def point(east_m, north_m):
    origin = make_state()
    return geo.moved(origin.latitude_deg, origin.longitude_deg, north_m, east_m)


def write_routes(path, **lines):
    """Each line is a list of (east, north) in metres."""
    features = [
        {
            "type": "Feature",
            "properties": {"id": name},
            "geometry": {"type": "LineString", "coordinates": [point(*p)[::-1] for p in line]},
        }
        for name, line in lines.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


class Node:
    """A vehicle that drives straight. A test steers it by its attributes."""

    def __init__(self, id_, east_m, north_m, heading_deg=90, speed_mps=0, vehicle=None, **mesh):
        self.id, self.east_m, self.north_m = id_, east_m, north_m
        self.heading_deg, self.speed_mps = heading_deg, speed_mps
        self.changes, self.has_fix, self.sent = {}, True, []
        self.config = config_from(
            {"mesh": {"transmitter_id": id_} | mesh, "vehicle": vehicle or {}}
        )
        self.context, self.starts = make_context(state=None), 0
        self.restart()

    def restart(self):
        self.starts += 1
        self.part, self.context.seed = load_mesh(self.config), f"start {self.starts}"

    def step(self):
        context, had_state = self.context, self.context.state
        north, east = geo.north_east(self.heading_deg, self.speed_mps * STEP_NS / SECOND)
        self.east_m, self.north_m = self.east_m + east, self.north_m + north
        latitude, longitude = point(self.east_m, self.north_m)
        context.state = None
        if self.has_fix:
            fields = {"heading_deg": self.heading_deg, "speed_mps": self.speed_mps} | self.changes
            context.state = make_state(
                time=context.time, latitude_deg=latitude, longitude_deg=longitude, **fields
            )
            self.part.on_state(context.state, context)
        wake_ns = self.part.wake_ns()
        if (had_state and not self.has_fix) or (wake_ns is not None and wake_ns <= context.now_ns):
            self.part.on_tick(context)

    def receive(self, data, peer="outside:1"):
        data = data if isinstance(data, bytes) else json.dumps(data).encode()
        self.part.on_event(Received(self.context.now_ns, "mesh", data, peer), self.context)

    @property
    def status(self):
        status = Status(equipment_id="")
        self.part.report(status, self.context)
        return status.mesh

    def about(self, other):
        return next((n for n in self.status.neighbours if n.transmitter_id == str(other.id)), None)

    def advice(self, other):
        return self.about(other).advice if self.about(other) else "clear"

    @property
    def drops(self):
        return Counter(self.context.dropped.get("mesh", {}))

    def messages(self, kind):
        return [m for m in map(json.loads, self.sent) if m["Type"] == kind]

    @property
    def packet(self):
        return self.messages("LocationAwareness")[-1]


class Network:
    def __init__(self, *nodes, seed=0, loss=0.0, delay_s=0.0):
        self.nodes, self.loss, self.delay_s = list(nodes), loss, delay_s
        self.random, self.now_ns = random.Random(seed), 0
        self.carries = lambda sender, receiver, data: True
        self.check = lambda: None
        """Called whenever any node has handled anything."""
        self._flying, self._order = [], itertools.count()

    def run(self, seconds):
        for _ in range(round(seconds * SECOND / STEP_NS)):
            end_ns = self.now_ns + STEP_NS
            self._deliver(end_ns)
            self._set_time(end_ns)
            for node in self.nodes:
                node.step()
                self._collect(node)
            self._deliver(end_ns)
        return self

    def header(self, kind, message_id="m1", transmitter_id=999, age_s=0):
        """The fields that begin an outside node's message."""
        return {
            "Type": kind,
            "MessageID": message_id,
            "TimeStamp": LEAPS.format(START + self.now_ns - ns(age_s)),
            "TransmitterID": transmitter_id,
        }

    def awareness(self, east_m, north_m, message_id="m1", transmitter_id=999, age_s=0, **fields):
        """A packet with the specification's fields and no others."""
        return self.header("LocationAwareness", message_id, transmitter_id, age_s) | {
            "Location": point(east_m, north_m),
            "LocationIsotropicUncertainty": 1.0,
            "VehiclePriority": 0,
            "Loaded": False,
            "RoutePlan": "static",
            "Velocity": [0, 0, 0],
            "VehicleType": "GR",
            "Status": "FS",
            "PriorityInteractionList": [],
            **fields,
        }

    def _set_time(self, now_ns):
        self.now_ns = now_ns
        for node in self.nodes:
            node.context.now_ns, node.context.time = now_ns, START + now_ns

    def _deliver(self, until_ns):
        while self._flying and self._flying[0][0] <= until_ns:
            at_ns, _, sender, receiver, data = heapq.heappop(self._flying)
            self._set_time(at_ns)
            receiver.receive(data, f"node:{sender.id}")
            self._collect(receiver)

    def _collect(self, node):
        actions, node.context.actions = node.context.actions, []
        for send in (action for action in actions if isinstance(action, Send)):
            node.sent.append(send.data)
            for other in self.nodes:
                addressed = other is not node and send.peer in (None, f"node:{other.id}")
                kept = self.random.random() >= self.loss
                if addressed and kept and self.carries(node, other, send.data):
                    at_ns = self.now_ns + ns(self.random.random() * self.delay_s)
                    heapq.heappush(self._flying, (at_ns, next(self._order), node, other, send.data))
        self.check()
