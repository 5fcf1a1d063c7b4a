"""Findings on the links. A link is called ok only for the settings that were really tried."""

import time
from collections.abc import Iterator

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.links.credentials import changed_since
from escort_agent.adapters.settings import digests
from escort_agent.config.link import LinkConfig
from escort_agent.config.schema import Config
from escort_agent.doctor.finding import RESTART, Finding
from escort_agent.doctor.trial import Evidence
from escort_agent.doctor.unit import is_handed_over
from escort_agent.model.events import Link
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Status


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
    """A link reads its certificates and its secret only as it connects.

    A second connection could take the service's place at the server, so none is made beside it.
    """
    if status.settings and status.settings != digests(config):
        return  # The check of the settings already asks for the restart.
    sections: dict[Link, LinkConfig | None] = {
        "fms": config.fms,
        "mpai": config.mpai,
        "ntrip": config.ntrip.link() if config.ntrip else None,
    }
    for name, section in sections.items():
        if section and (link := status.links.get(name)) and link.up:
            # A trial has just read the files. Some may be dated later, if the host's clock is slow.
            ahead = [] if status.settings else changed_since(section, time.time_ns())
            for path in changed_since(section, time.time_ns() - (now_ns() - link.since_ns)):
                # The check of the settings compares a credential with the service's copy.
                if path in ahead or is_handed_over(path):
                    continue
                text = f"not tried: {path} has changed since the link connected"
                yield Finding("FAIL", name, text, RESTART)
