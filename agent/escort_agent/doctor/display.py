"""Tries what [display] names."""

import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from escort_agent.adapters.display_files import check_timezone, load_tls
from escort_agent.adapters.pairings import read_pairings
from escort_agent.adapters.site_file import read_site
from escort_agent.config.schema import Config
from escort_agent.doctor.finding import Finding
from escort_agent.model.errors import BadValue
from escort_agent.model.status import Status


def check_display(config: Config, status: Status) -> Iterator[Finding]:
    display = config.display
    for warning in display.warnings(display.offered(config.escort)):
        yield Finding("warn", "speed limit", warning)
    with suppress(OSError):  # The check of the state directory reports it.
        if paired := read_pairings(config.state.path):
            yield Finding("ok", "display", f"paired: {', '.join(paired)}")
    for part, setting, check in (
        ("time zone", display.timezone, _timezone),
        ("site map", display.map_file, _site),
        ("https", display.tls_listen, _tls),
    ):
        try:
            if setting is not None:
                yield check(config, status)
        except BadValue as error:
            yield Finding("FAIL", part, str(error))


def _timezone(config: Config, _: Status) -> Finding:
    check_timezone(name := config.display.timezone or "")
    return Finding("ok", "time zone", name)


def _site(config: Config, status: Status) -> Finding:
    site, state = read_site(Path(config.display.map_file or "")).map, status.state
    roads = sum(shape.ground == "road" for shape in site.shapes)
    text = f"roads: {roads}, open areas: {len(site.shapes) - roads}"
    if state and not site.ground_at(state.latitude_deg, state.longitude_deg):
        advice = "If it should be on one, check that positions are [longitude, latitude]"
        return Finding("warn", "site map", f"{text}, and the vehicle is on none", advice)
    return Finding("ok", "site map", text)


def _tls(config: Config, status: Status) -> Finding:
    load_tls(config.display)
    if "https" not in status.links:  # Else the service has the port, and has said how that went.
        host, port = config.display.listen_address()
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            raise BadValue("display.tls_listen", f"cannot listen: {error.strerror}") from error
    return Finding("ok", "https", "the certificate and its key can be read, and match")
