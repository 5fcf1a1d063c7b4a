"""A status to serve, and the HTTP server on a thread of its own."""

import asyncio
import json
import math
import queue
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from urllib.parse import urlsplit

from msgspec.structs import replace

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.config_file import config_from
from escort_agent.adapters.pairings import add_pairing
from escort_agent.core.protection import judge
from escort_agent.model.escort_status import EscortStatus, TruckStatus
from escort_agent.model.events import LinkChanged, Reply
from escort_agent.model.geo import moved
from escort_agent.model.mesh_status import MeshStatus, NeighbourStatus
from escort_agent.model.mpai_status import MpaiStatus
from escort_agent.model.status import (
    GnssStatus,
    LinkStatus,
    ServerStatus,
    Status,
    TimeStatus,
    WheelStatus,
)
from escort_agent.monitor.cab import Cab
from escort_agent.monitor.server import HttpServer
from support.basics import EQUIPMENT_ID, ESCORT_ID, make_state

HERE = (-23.3595, 119.735)


def road(first_m, last_m):
    """A winding road that passes HERE, by distance east."""
    return [moved(*HERE, 30 * math.sin(east / 55), east) for east in range(first_m, last_m, 3)]


def site_geojson():
    """That road, a dump at its east end and a workshop beside it."""

    def feature(type_, coordinates, **properties):
        geometry = {"type": type_, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    def ring(*corners):
        return [moved(*HERE, north, east)[::-1] for east, north in (*corners, corners[0])]

    features = [
        feature("LineString", [point[::-1] for point in road(-600, 130)], width_m=26),
        feature("Polygon", [ring((90, -10), (200, -40), (260, 60), (110, 90))]),
        feature("Polygon", [ring((-120, 0), (-60, 0), (-60, 50), (-120, 50))], kind="open_area"),
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def make_escort(phase="Active", answers=("Activated",) * 4, **changes):
    fields = {
        "phase": phase,
        "escort_id": ESCORT_ID,
        "length_m": 200.0,
        "width_m": 14.0,
        "on_road_speed_limit_mps": 40 / 3.6,
        "open_area_speed_limit_mps": 25 / 3.6,
        "trucks": [
            TruckStatus(f"truck-{number}", answer, f"HT-{101 + number}")
            for number, answer in enumerate(answers)
        ],
    }
    return EscortStatus(**fields | changes)


def make_neighbour(transmitter_id="207", north_m=-35, east_m=55, **changes):
    latitude, longitude = moved(*HERE, north_m, east_m)
    fields = {"vehicle_type": "HV", "latitude_deg": latitude, "longitude_deg": longitude}
    return NeighbourStatus(transmitter_id=transmitter_id, **fields | changes)


def make_links(*down):
    names = ("gnss", "can", "fms", "v2x", "mesh", "mpai")
    return {name: LinkStatus(name not in down, "refused" if name in down else "") for name in names}


def make_status(**changes):
    """An Active escort with every part switched on, and nothing wrong."""
    fields = {
        "equipment_id": EQUIPMENT_ID,
        "now": "2026-03-02T04:10:00.040Z",
        "state": make_state(heading_deg=61.0, speed_mps=6.1),
        "state_age_s": 0.04,
        "station_id": 23983958,
        "updates_sent": 412,
        "last_interval_s": 1.001,
        "last_sample_age_s": 0.04,
        "links": make_links(),
        "dropped": {"fms": {"malformed": 2}},
        "gnss": GnssStatus(epochs=4120, satellites=21, hdop=0.7, period_s=0.1, latency_s=0.035),
        "wheels": WheelStatus(6.0, 1.017),
        "time": TimeStatus(
            source="ntp",
            error_bound_s=0.002,
            ntp_age_s=1.5,
            host_offset_s=-0.25,
            servers={"ntp.example:123": ServerStatus("ok", 1, 0.0004)},
            tai_minus_utc_s=37,
            leap_table_expires_unix_s=1_814_140_800,
        ),
        "escort": make_escort(),
        "mesh": MeshStatus(neighbours=[make_neighbour()]),
        "mpai": MpaiStatus(phase="executing", route=road(0, 200)),
        "track": road(-330, 0),
    }
    status = Status(**fields | {"delivering": True} | changes)
    return replace(status, protection=judge(status))


def without_position(reason, **changes):
    return make_status(state=None, reason=reason, position_reason=reason, **changes)


class Served:
    """Set `status` to change what is served, and `stuck_since_ns` to stop the pretended core.

    The core is asked for `commands`, answers with `reply`, and is sent `emitted`.
    """

    def __init__(self, config):
        self.config = config
        self.status = make_status()
        self.stuck_since_ns = None
        self.events = queue.Queue()
        self.commands, self.emitted, self.urls = [], [], {}
        self.reply = Reply(1, True, "done", ESCORT_ID)
        self.loop = asyncio.new_event_loop()
        cab = Cab(config, self._emit, self._ask, lambda: self.status.state)
        self.server = HttpServer(config.http, self._emit, self._read, cab)
        self._task = self.loop.create_task(self.server.run())
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def _emit(self, event):
        (self.events.put if isinstance(event, LinkChanged) else self.emitted.append)(event)

    async def _ask(self, command):
        self.commands.append(command)
        return self.reply

    def pair(self, name="cab"):
        return add_pairing(self.config.state.path, name)[1]

    def _read(self):
        return replace(self.status, handled_ns=self.stuck_since_ns or now_ns())

    def _run(self):
        with suppress(asyncio.CancelledError):
            self.loop.run_until_complete(self._task)
        self.loop.close()

    def wait_until_up(self):
        for _ in range(2 if self.config.display.tls_listen else 1):
            event = self.events.get(timeout=10)
            assert event.up, event.detail
            self.urls[event.link] = event.detail
        self.url = self.urls["http"]
        self.address = urlsplit(self.url).hostname, urlsplit(self.url).port
        return self

    def get(self, path):
        return get(self.address, path)

    def stop(self):
        if self._thread.is_alive():
            self.loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join()


@contextmanager
def serving(listen="127.0.0.1:0", **tables):
    with tempfile.TemporaryDirectory() as folder:
        served = Served(
            config_from({"http": {"listen": listen}, "state": {"dir": folder}} | tables)
        )
        try:
            yield served
        finally:
            served.stop()


def get(address, path):
    """The status code and the text of the answer."""
    connection = HTTPConnection(*address, timeout=20)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()
