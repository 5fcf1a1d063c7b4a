"""A context and a vehicle state to test a part against, without a core."""

import socket
import sys
from pathlib import Path

from escort_agent.adapters.leap_files import PACKAGED, read_leap_table
from escort_agent.model.context import Context
from escort_agent.model.vehicle_state import Quality, VehicleState

AGENT = str(Path(sys.executable).with_name("escort-agent"))
LEAPS = read_leap_table(PACKAGED)
START = LEAPS.parse("2026-03-02T04:10:00Z")
EQUIPMENT_ID = "f0c3d5ab-2d6e-4a12-b9d9-9eaf1efc0abc"
ESCORT_ID = "11111111-2222-3333-4444-555555555555"


def make_state(**changes):
    fields = {
        "time": START,
        "latitude_deg": -23.3595,
        "longitude_deg": 119.735,
        "elevation_m": 535.2,
        "heading_deg": 90.0,
        "speed_mps": 5.0,
        "sigma_north_m": 0.02,
        "sigma_east_m": 0.03,
        "sigma_up_m": 0.05,
        "sigma_heading_deg": 1.0,
        "sigma_speed_mps": 0.05,
        "quality": Quality.RTK_FIXED,
    }
    return VehicleState(**fields | changes)


def make_context(**changes):
    fields = {"seed": "test", "leaps": LEAPS, "time": START, "state": make_state(), "reason": None}
    return Context(**fields | changes)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
