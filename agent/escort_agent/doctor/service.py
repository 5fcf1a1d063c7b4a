"""Findings on a service that is already running, and whose status stands in for a trial."""

import time
from collections.abc import Callable, Iterator

from escort_agent.adapters.settings import BUILD, digests
from escort_agent.config.schema import Config
from escort_agent.doctor.finding import RESTART, Finding
from escort_agent.doctor.looks import Looks
from escort_agent.doctor.trial import Evidence
from escort_agent.doctor.unit import renewed_credentials
from escort_agent.model.status import Degradation, Status
from escort_agent.model.units import SECOND

_START_S = 10  # A trial's longest wait of 6 s, and some time to search for the baud rate.
_ASK_EVERY_S = 0.1  # Each answer costs the service about as much as a poll of the display.
_LOG = "See why with: sudo journalctl --unit escort-agent"
# The faults that only a running service meets, because a trial writes nothing.
_FAULTS = {
    Degradation.STATE_NOT_SAVED: Finding("FAIL", "state", "the service cannot save it", _LOG),
    Degradation.NOT_RECORDING: Finding("FAIL", "recorder", "nothing is being recorded", _LOG),
    Degradation.CHANNEL_FAILED: Finding("FAIL", "service", "one of its parts has failed", _LOG),
}


def watch(fetch: Callable[[], Status]) -> Evidence:
    """Just after a restart, the service has not found its receiver yet, and that is no fault."""
    seen = Looks(_ASK_EVERY_S)
    while True:
        seen.add(status := fetch())
        control = status.links.get("control")
        starting = control and status.handled_ns - control.since_ns < _START_S * SECOND
        if seen.full and (seen.steadily_well or not starting):
            return Evidence(seen.usual(), passing=seen.passing())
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
