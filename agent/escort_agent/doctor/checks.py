"""Reads the agent's status as findings."""

from collections.abc import Iterator

from escort_agent.config.schema import Config
from escort_agent.doctor.finding import Finding
from escort_agent.doctor.links import link_finding, untried
from escort_agent.doctor.receiver import correction_findings, stream_findings
from escort_agent.doctor.trial import Evidence
from escort_agent.gnss.diagnosis import why_no_epochs
from escort_agent.model.leaps import date_of
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Degradation, Status
from escort_agent.model.words import counted
from escort_agent.timescale.ntp_packet import Verdict

_WANTED = (
    (
        {"RMC", "VTG", "PUBX", "NAV-PVT"},
        "RMC",
        "speed and heading come from positions, and are poor",
    ),
    ({"GST", "GBS", "PUBX", "NAV-PVT"}, "GST", "accuracies are modelled, not the receiver's own"),
)
_SKY = "Give the antenna a clear sky, check its cable, and wait a minute"
_FIX_ADVICE = {
    Reason.NO_FIX: _SKY,
    Reason.FIX_2D: _SKY,
    Reason.NOT_MEASURED: "Switch off its simulator, fixed-position or dead-reckoning mode",
    Reason.UNSAFE_FIX: _SKY,
    Reason.WRONG_DATUM: "Set the receiver's output datum to WGS84",
    Reason.TWO_RECEIVERS: "Give the agent a port that carries one receiver only",
    Reason.NO_HEIGHT: "Switch on GGA",
    Reason.NO_DATE: "Switch on RMC or ZDA",
    Reason.NO_DATA: "Set the receiver to send GGA at least once a second",
    Reason.NO_HEADING: "Drive a few metres forward",
    Reason.POSITION_JUMP: "Move the antenna away from walls and metal",
}
_TIME_ADVICE = {
    Reason.TIME_MISMATCH: "After a cold start, wait 13 minutes for the receiver's leap count. "
    "Else check the NTP server, and that the baud rate leaves the receiver no backlog. "
    "If the server is far away, lower time.max_latency_seconds",
    Reason.TIME_JUMP: "Raise the baud rate, or switch off sentences that are not needed",
    Reason.TIME_UNVERIFIED: "Fix one of the NTP servers below",
    Reason.TIME_ORDER: "Wait: it passes within five minutes",
}
_OTHER_SERVER = "Name a healthy stratum-1 server in time.servers"
_SERVER_FAULTS = {
    Verdict.SILENT: ("does not answer", "Check time.servers, and that UDP port 123 is open"),
    Verdict.UNSYNCHRONISED: ("is not synchronised", "Check its reference clock"),
    Verdict.NOT_STRATUM_1: ("is not at stratum 1", _OTHER_SERVER),
    Verdict.RATE_LIMITED: ("limits our rate", "Raise time.poll_seconds"),
    Verdict.DENIED: ("refuses this vehicle", "Allow its address on the server"),
    Verdict.TOO_DISTANT: ("gives a time that is too uncertain", "Name a nearer server"),
    Verdict.SMEARING: ("smears leap seconds", _OTHER_SERVER),
    Verdict.OUTVOTED: ("disagrees with the others", "Check its reference clock"),
    Verdict.NEAR_LEAP: ("is within 5 s of a leap second", "Try again"),
}
_SOON_S = 30 * 86_400  # The same notice as the EscortLeapTableExpiring alert gives.


def findings(config: Config, evidence: Evidence, now_unix_s: float) -> Iterator[Finding]:
    status = evidence.status
    for warning in config.escort.warnings():
        yield Finding("warn", "speed limit", f"CHECK IT: {warning}")
    yield from _receiver(evidence)
    yield from _servers(config, status)
    yield _leap_table(status, now_unix_s + (status.time.host_offset_s or 0))
    if Degradation.HOST_CLOCK_WRONG in status.degraded:
        text = f"out by {-(status.time.host_offset_s or 0):+.1f} s"
        yield Finding("warn", "host clock", text, "Only the system log's times depend on it")
    for name, link in status.links.items():
        if name == "can" and link.up:
            yield _wheels(status)
        elif name == "ntrip":
            yield from correction_findings(status)
        elif name != "gnss":
            yield link_finding(name, evidence)
    if evidence.passing:
        advice = "Run doctor again. If it comes back, check the cables and the computer's load"
        yield Finding("warn", "unsteady", f"for a moment: {', '.join(evidence.passing)}", advice)
    yield from untried(config, status)


def _receiver(evidence: Evidence) -> Iterator[Finding]:
    status = evidence.status
    link, sentences = status.links["gnss"], set(status.gnss.sentences)
    if evidence.other_baud:
        text = f"the speed is wrong: it answers as {evidence.other_baud}"
        yield Finding("FAIL", "receiver", text, 'Set gnss.baud to that, or to "auto"')
    elif evidence.head and not sentences:
        yield Finding(
            "FAIL", "receiver", f"what it sends cannot be used: {why_no_epochs(evidence.head)}"
        )
    elif not link.up:
        advice = "Check gnss.port, and the receiver's power and cable"
        yield Finding("FAIL", "receiver", link.detail or "nothing heard", advice)
    else:
        rate = (
            f", {1 / status.gnss.period_s:.0f} Hz" if status.gnss.period_s and status.state else ""
        )
        yield Finding("ok", "receiver", link.detail + rate)
        yield Finding("ok", "sentences", " ".join(sorted(sentences)))
        for kinds, name, cost in _WANTED:
            if not kinds & sentences:
                yield Finding("warn", "sentences", f"no {name}, so {cost}", f"Switch on {name}")
        if bad := status.dropped.get("gnss", {}).get("bad_checksum"):
            yield Finding("warn", "sentences", f"{bad} with a wrong checksum", "Check the cable")
        yield from _fix(status)
        yield from stream_findings(status)


def _fix(status: Status) -> Iterator[Finding]:
    reason, count = status.position_reason, status.gnss.satellites
    satellites = counted(count, "satellite") if count else "no count of satellites"
    if status.state:
        yield Finding("ok", "fix", f"{status.state.quality}, {satellites}")
        if not status.state.heading_known:
            yield Finding("warn", "heading", "not known yet", _FIX_ADVICE[Reason.NO_HEADING])
    elif reason in _TIME_ADVICE:
        yield Finding("ok", "fix", satellites)
        yield Finding("FAIL", "time", reason.text, _TIME_ADVICE[reason])
    elif reason:
        yield Finding("FAIL", "fix", reason.text, _FIX_ADVICE.get(reason, "Try again"))


def _servers(config: Config, status: Status) -> Iterator[Finding]:
    servers = status.time.servers
    spare = config.time.policy == "gnss-only" or any(s.verdict == "ok" for s in servers.values())
    if config.time.policy == "gnss-only":
        yield Finding("warn", "ntp", "nothing has to check the receiver's time (time.policy)")
    for name, server in servers.items():
        facts = "" if server.stratum is None else f"stratum {server.stratum}"
        if server.offset_s is not None and status.time.host_offset_s is not None:
            facts += f", {server.offset_s + status.time.host_offset_s:+.3f} s from the host's clock"
        if server.verdict == "ok":
            yield Finding("ok", "ntp", f"{name}: {facts}")
        else:
            fault, advice = _SERVER_FAULTS.get(
                Verdict(server.verdict), ("is not NTP", _OTHER_SERVER)
            )
            text = f"{name} {fault}" + (facts and f" ({facts})")
            yield Finding("warn" if spare else "FAIL", "ntp", text, advice)


def _leap_table(status: Status, now_unix_s: float) -> Finding:
    expires_s = status.time.leap_table_expires_unix_s
    tense = "expired" if expires_s < now_unix_s else "expires"
    text = f"{status.time.leap_table_source} {tense} on {date_of(expires_s // 86_400)}"
    if expires_s - now_unix_s > _SOON_S:
        return Finding("ok", "leap table", text)
    return Finding("warn", "leap table", text, "Upgrade the agent, or the system's tzdata package")


def _wheels(status: Status) -> Finding:
    bus = status.links["can"].detail
    if not status.wheels or status.wheels.speed_mps is None:
        advice = "Switch on the ignition. Check the link's bit rate, can.dbc and can.speed"
        return Finding("FAIL", "can", f"{bus} carries no valid speed", advice)
    text = f"{bus}: speed {status.wheels.speed_mps * 3.6:.1f} km/h"
    if Degradation.CAN_CONTRADICTED in status.degraded:
        return Finding("FAIL", "can", f"{text}, which GNSS contradicts", "Check can.speed's scale")
    return Finding("ok", "can", text)
