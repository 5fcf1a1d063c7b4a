"""A CAN bus that needs no DBC, for tests of the core's own parts."""

from escort_agent.model.events import CanFrame
from escort_agent.model.units import SECOND
from escort_agent.vehicle.signals import Bits, CanSignals, Signal

_SPEED = Signal(
    name="Speed", frame_id=1, mask=0x7FF, extended=False, bits=Bits(1, 0, 8), low=0, high=50
)
SPEED_ONLY = CanSignals(speed=(_SPEED,), stale_ns=SECOND // 2)


def speed_frame(speed_mps, at_ns=0):
    return CanFrame(at_ns, 1, False, bytes([speed_mps]))
