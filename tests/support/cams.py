"""Drives the V2X part as the core does, and reads its CAMs with pycrate."""

import msgspec

from escort_agent.adapters.config_file import config_from
from escort_agent.model import geo
from escort_agent.model.events import Send
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.v2x.channel import V2x
from support.basics import START, make_context, make_state


def decode(cam):
    """The CAM's fields. pycrate must also write the same bytes back."""
    from pycrate_asn1dir import ITS_CAM_2  # large, so not at collection

    codec = ITS_CAM_2.CAM_PDU_Descriptions.CAM
    codec.from_uper(cam)
    value = codec.get_val()
    assert codec.to_uper() == cam
    parameters = value["cam"]["camParameters"]
    return {
        **value["header"],
        "generationDeltaTime": value["cam"]["generationDeltaTime"],
        "stationType": parameters["basicContainer"]["stationType"],
        **parameters["basicContainer"]["referencePosition"],
        **parameters["highFrequencyContainer"][1],
        **parameters.get("lowFrequencyContainer", ("", {}))[1],
        "special": parameters.get("specialVehicleContainer"),
    }


def at(ms, east_m=0.0, north_m=0.0, **changes):
    """A state this long after the start, and this far from it."""
    origin = make_state()
    latitude, longitude = geo.moved(origin.latitude_deg, origin.longitude_deg, north_m, east_m)
    place = {"latitude_deg": latitude, "longitude_deg": longitude}
    return make_state(time=START + ms * MILLISECOND, **place | changes)


class Station:
    def __init__(self, vehicle=None, saved=None, **v2x):
        self.context = make_context()
        config = config_from({"v2x": v2x, "vehicle": vehicle or {}})
        self.part = V2x.start(config, saved, self.context)

    def feed(self, state, update=b"update"):
        """The datagrams that a state causes. A whole second is the 1 Hz sample."""
        context = self.context
        context.state, context.now_ns, context.actions = state, state.time, []
        self.part.before_update(context)
        self.part.on_state(state, context)
        if state.time % SECOND == 0:
            self.part.on_update(update, state, context)
        self.part = msgspec.json.decode(msgspec.json.encode(self.part), type=V2x)
        return [action.data for action in context.actions if isinstance(action, Send)]

    def cam(self, state):
        (datagram,) = self.feed(state)
        return decode(datagram)
