"""Findings on a service that is already running, and whose status stands in for a trial."""

import time
from collections.abc import Callable, Iterator

from escort_agent.adapters.settings import BUILD, digests
from escort_agent.config.schema import Config
from escort_agent.doctor.finding import RESTART, Finding
from escort_agent.doctor.unit import renewed_credentials
from escort_agent.model.status import Degradation, Status
from escort_agent.model.units import SECOND

_START_S = 10  # A trial's longest wait of 6 s, and some time to search for the baud rate.
_ASK_EVERY_S = 0.5  # Half the period of the slowest receiver.
_LOG = "See why with: sudo journalctl --unit escort-agent"
# The faults that only a running service meets, because a trial writes nothing.
_FAULTS = {
    Degradation.STATE_NOT_SAVED: Finding("FAIL", "state", "the service cannot save it", _LOG),
    Degradation.NOT_RECORDING: Finding("FAIL", "recorder", "nothing is being recorded", _LOG),
    Degradation.CHANNEL_FAILED: Finding("FAIL", "service", "one of its parts has failed", _LOG),
}


def settled(fetch: Callable[[], Status]) -> Status:
    """Just after a restart, the service has not found its receiver yet, and that is no fault."""
    while True:
        status = fetch()
        control = status.links.get("control")
        starting = control and status.handled_ns - control.since_ns < _START_S * SECOND
        if not starting or (status.state and all(link.up for link in status.links.values())):
            return status
        time.sleep(_ASK_EVERY_S)


def check_service(config: Config, status: Status) -> Iterator[Finding]:
    """What the service sees is evidence only for the settings that it was started with."""
    ours, its = digests(config), status.settings
    if ours[BUILD] != its.get(BUILD):
        yield Finding("FAIL", "settings", "not tried: the service runs another build", RESTART)
    elif differing := sorted({name for name, _ in ours.items() ^ its.items()}):
        text = f"not tried: the service was started with another {', '.join(differing)}"
        yield Finding("FAIL", "settings", text, RESTART)
    elif renewed := next(renewed_credentials(config), None):
        text = f"not tried: {renewed} has changed since the service started"
        yield Finding("FAIL", "settings", text, RESTART)
    else:
        yield Finding("ok", "settings", "the service is using these")
    yield from (finding for fault, finding in _FAULTS.items() if fault in status.degraded)
