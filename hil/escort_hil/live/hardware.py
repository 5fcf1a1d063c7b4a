"""Real equipment in place of the bench's own, and the scenarios that a set-up cannot run."""

import shutil
from dataclasses import dataclass

from escort_hil import programs
from escort_hil.live.process import faketime_library
from escort_hil.live.sockets import LOOPBACK, Address
from escort_hil.models.faults import Timeline
from escort_hil.models.ntp import NtpSpec
from escort_hil.scenario import Scenario

# Where a unit under test finds the bench.
FMS_PORT, RADIO_PORT, NTP_PORT = 8765, 4401, 12300
UNIT_PAUSE_S = 16.0
"""A unit is not restarted between scenarios, and would dispute the jump to the next one's start.
So its sensors are silent for this long, which is just longer than it relies on its last fix."""
UNIT_LEAD_IN_S = 8.0
"""It then gets this long to accept the new track. A fresh fix has to hold steady for 5 s."""
UNIT_ANSWERED_FROM_S = 1.5
"""The lead-in is not judged, so the trucks answer only once they have had an update of the run."""


@dataclass(frozen=True)
class Hardware:
    serial: str | None = None
    baud: int = 115_200
    can: tuple[str, str] | None = None
    """A python-can interface and its channel."""
    bitrate: int | None = None
    unit: Address | None = None
    """The HTTP address of an agent that is already running. Without it the bench starts one."""
    listen: str = LOOPBACK


def obstacle(scenario: Scenario, hardware: Hardware) -> str | None:
    """Why the scenario cannot run in real time here, if it cannot."""
    vehicles = scenario.vehicles().values()
    faults = Timeline(fault for vehicle in vehicles for fault in vehicle.faults)
    links = {vehicle.fms.link for vehicle in vehicles}
    reasons: dict[str, object] = {
        "it needs mosquitto": "mqtt" in links and not programs.find("mosquitto"),
        "it needs openssl": "wss" in links and not shutil.which("openssl"),
        "it needs libfaketime": faults.has("host_clock") and not faketime_library(),
        "the bench cannot unplug a real port": hardware.serial and faults.has("unplugged"),
        "the bench cannot stop a real bus": hardware.can and faults.has("bus_off"),
    }
    if hardware.unit:
        reasons |= {
            "it needs --can": not hardware.can and faults.has(*_CAN_FAULTS),
            "it needs another configuration": (
                scenario.agent or scenario.others or scenario.ntp != NtpSpec() or links != {"ws"}
            ),
            "it needs control of the agent": faults.has(*_HOST_FAULTS),
            "it needs a unit with no standing escort.id": scenario.steps,
            "it needs an agent that has just started": (
                scenario.start or scenario.fresh or any(each.at == 0 for each in faults.faults)
            ),
        }
    return next((reason for reason, applies in reasons.items() if applies), None)


_CAN_FAULTS = ("can_silent", "can_invalid", "can_stuck", "can_flood", "bus_off")
_HOST_FAULTS = ("killed", "state_corrupt", "disk_full", "host_clock")
