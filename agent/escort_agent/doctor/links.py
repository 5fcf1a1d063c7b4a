"""Findings on the links. A link is called ok only for the settings that were really tried."""

import time
from collections.abc import Iterator

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.links.credentials import changed_since
from escort_agent.config.link import LinkConfig
from escort_agent.config.schema import Config
from escort_agent.core.link_table import settings_digests
from escort_agent.doctor.finding import Finding
from escort_agent.doctor.trial import Evidence
from escort_agent.model.events import Link
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status

# A second connection could take the service's place at the server, so none is made beside it.
_RESTART = "Restart the service, or stop it, and run doctor again"


def link_finding(name: Link, evidence: Evidence) -> Finding:
    link = evidence.status.links[name]
    if not link.up:
        return Finding("FAIL", name, link.detail or "no answer")
    if lost := evidence.lost.get(name):
        return Finding("FAIL", name, f"it connects, but does not stay up: {lost}")
    if name == "fms" and evidence.status.reason is Reason.FMS_SLOW:
        fix = "Check the network's round trip, and the server's load"
        return Finding("FAIL", name, f"{link.detail}: {Reason.FMS_SLOW.text}", fix)
    return Finding("ok", name, link.detail)


def untried(config: Config, status: Status) -> Iterator[Finding]:
    """What this configuration says of a link, and the running service is not using."""
    for name, digest in settings_digests(config).items():
        link, section = status.links.get(name), getattr(config, name)
        if link is None or link.settings != digest:
            text = f"not tried: the service runs with other [{name}] settings than these"
            yield Finding("FAIL", name, text, _RESTART)
        elif link.up and isinstance(section, LinkConfig):
            for path in changed_since(section, time.time_ns() - (now_ns() - link.since_ns)):
                text = f"not tried: {path} has changed since the link connected"
                yield Finding("FAIL", name, text, _RESTART)
