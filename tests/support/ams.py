"""An AMS's side of the MPAI channel, without a link."""

import itertools
import json

from escort_agent.adapters.config_file import config_from
from escort_agent.model.events import Received, Send
from escort_agent.model.status import Status
from escort_agent.mpai.channel import Mpai
from support.basics import EQUIPMENT_ID, make_context

MPAI = {
    "url": "ws://127.0.0.1:8766/",
    "origin_latitude_deg": -23.3595,
    "origin_longitude_deg": 119.735,
    "origin_elevation_m": 500.0,
}


def attitude(x, y):
    return {
        "Header": "OSD-OSA-V1.5",
        "ObjectSpatialAttitudeID": "a",
        "Position": {"Header": "OSD-OPS-V1.5", "PositionID": "p", "CartPosition": [x, y, 35.2]},
        "Orientation": {"Header": "OSD-OOR-V1.5", "OrientationID": "o", "Orientation": [0, 0, 0]},
    }


def command(id_, name, waypoints=None, unix_ms=None):
    order = {"Command": name}
    message = {"Header": "CAV-AMM-V1.1", "AMSMASMessageID": id_, "AMSMessage": order}
    if waypoints is not None:
        ends = itertools.pairwise(waypoints)
        spans = [
            {"SpatialAttitude1": attitude(*a), "SpatialAttitude2": attitude(*b)} for a, b in ends
        ]
        segments = [{"ExpectedSpaceTime": span} for span in spans]
        order["Trajectory"] = {
            "Header": "OSD-TRJ-V1.5",
            "TrajectoryID": "t",
            "Trajectory": segments,
        }
    if unix_ms is not None:
        time = {"FlagsByte": 3, "StartTime": unix_ms, "EndTime": unix_ms, "AccuracyPlusMinus": 1}
        message["AMSMASMessageTime"] = {
            "Header": "OSD-STM-V1.5",
            "SimpleTimeID": "t",
            "SimpleTimeData": [time],
        }
    return json.dumps(message).encode()


class Ams:
    def __init__(self):
        self.context = make_context()
        self.part = Mpai.start(
            config_from({"mpai": MPAI, "vehicle": {"equipment_id": EQUIPMENT_ID}})
        )

    def send(self, data):
        """The text of the answer, if there is one."""
        self.part.on_event(Received(0, "mpai", data), self.context)
        answer = self._take()
        return answer and answer["DescrMetadata"]

    def observe(self, state):
        """The report that a state causes, if any."""
        self.context.state, self.context.time = state, state.time
        self.part.on_state(state, self.context)
        return self._take()

    @property
    def status(self):
        status = Status(equipment_id="")
        self.part.report(status, self.context)
        return status.mpai

    def _take(self):
        actions, self.context.actions = self.context.actions, []
        return next((json.loads(a.data) for a in actions if isinstance(a, Send)), None)
