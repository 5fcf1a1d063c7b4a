"""The findings as a DBC, as configuration, and in words."""

import json
from collections.abc import Iterator

from escort_agent.config.can import CanConfig
from escort_agent.learn import speed, yaw
from escort_agent.learn.drive import Drive
from escort_agent.learn.fit import CannotTell, Fit
from escort_agent.learn.mounting import Mounting
from escort_agent.learn.search import Findings
from escort_agent.learn.speed_choice import is_j1939_speed, usual_step
from escort_agent.model.units import KMH_MPS

DBC_NAME, CONFIG_NAME = "learned.dbc", "learned.toml"

_WIRING = ("interface", "channel", "host", "port", "bitrate")


def _message_name(fit: Fit) -> str:
    return f"Frame{fit.field.stream.label}"


def _signal(name: str, fit: Fit, unit: str, per_unit: float, limit: float) -> str:
    scale = fit.step / per_unit
    offset = -fit.zero * scale or 0.0
    ends = sorted(raw * scale + offset for raw in (fit.field.lowest + 1, fit.field.highest))
    low, high = max(ends[0], -limit / per_unit), min(ends[1], limit / per_unit)
    if not fit.zero and not fit.field.signed:
        low = 0
    numbers = f"({scale:.9g},{offset:.9g}) [{low:.3f}|{high:.3f}]"
    return f' SG_ {name} : {fit.field.layout} {numbers} "{unit}" Vector__XXX\n'


def dbc_text(found_speed: Fit, yaw_rate: Fit | CannotTell) -> str:
    signals = [(found_speed, _signal("Speed", found_speed, "km/h", KMH_MPS, speed.FASTEST_MPS))]
    if isinstance(yaw_rate, Fit):
        signals.append((yaw_rate, _signal("YawRate", yaw_rate, "deg/s", 1, yaw.FASTEST_DPS)))
    messages: dict[str, str] = {}
    for fit, line in signals:
        stream, name = fit.field.stream, _message_name(fit)
        head = f"\nBO_ {stream.frame_id | stream.extended << 31} {name}: {stream.size} Vehicle\n"
        messages[name] = messages.get(name, head) + line
    return 'VERSION ""\n\nNS_ :\n\nBS_:\n\nBU_: Vehicle\n' + "".join(messages.values())


def config_text(found_speed: Fit, findings: Findings, wiring: CanConfig | None) -> str:
    default, fits = CanConfig(), [found_speed]
    keys = {name: getattr(wiring or default, name) for name in _WIRING}
    keys = {name: value for name, value in keys.items() if value != getattr(default, name)}
    keys |= {"dbc": DBC_NAME, "speed": f"{_message_name(found_speed)}.Speed"}
    if isinstance(findings.yaw_rate, Fit):
        keys["yaw_rate"] = f"{_message_name(findings.yaw_rate)}.YawRate"
        fits.append(findings.yaw_rate)
    if any(fit.field.stream.extended for fit in fits):
        keys["j1939"] = False  # Only the sender that was compared is known to be right.
    # One frame may be lost without the signal going stale.
    stale_s = min(2.0, round(2.5 * max(fit.field.stream.period_s for fit in fits), 1))
    if stale_s > default.stale_seconds:
        keys["stale_seconds"] = stale_s
    text = "# Written by escort-agent learn.\n\n[can]\n"
    text += "".join(f"{name} = {json.dumps(value)}\n" for name, value in keys.items())
    if isinstance(findings.mounting, Mounting):
        text += f"\n[gnss]\nheading_offset_deg = {findings.mounting.offset_deg:.1f}\n"
    return text


def report(findings: Findings, drive: Drive) -> Iterator[tuple[str, str]]:
    """Each line's subject, or "" to go on with the last, and its text."""
    found_speed, yaw_rate, mounting = findings
    if isinstance(found_speed, Fit):
        usual = usual_step(found_speed.step)
        step = f"{found_speed.step / KMH_MPS:.4g} km/h" + (f" (near {usual})" if usual else "")
        yield from _fit_lines("Speed", found_speed, step, "m/s")
        if is_j1939_speed(found_speed):
            yield "", 'This is standard J1939: can.dbc = "j1939" reads it, and the direction too'
        if isinstance(yaw_rate, Fit):
            yield from _fit_lines("Yaw rate", yaw_rate, f"{yaw_rate.step:.4g} deg/s", "deg/s")
        else:
            yield "Yaw rate", f"Not found: {yaw_rate}"
        yield _timing(found_speed, drive)
    if isinstance(mounting, Mounting):
        quality = f"±{mounting.spread_deg:.1f}° over {mounting.seconds} s of straight driving"
        yield "Antennas", f"Mounted at {mounting.offset_deg:.1f}° to the vehicle, {quality}"
    else:
        yield "Antennas", f"No mounting angle: {mounting}"
    for remark in drive.remarks:
        yield "Note", remark


def _fit_lines(subject: str, fit: Fit, step: str, unit: str) -> Iterator[tuple[str, str]]:
    stream = fit.field.stream
    rate = f"{1 / stream.period_s:.0f} Hz, " if stream.period_s > 0 else ""
    yield subject, f"Message {stream.label}, {rate}bits {fit.field.layout}, in steps of {step}"
    yield "", f"Within {fit.error:.2f} {unit} of GNSS (1 sigma) over {fit.seconds} s"
    for remark in fit.remarks:
        yield "", remark


def _lag(seconds: float) -> str:
    return f"{abs(seconds):.2f} s {'before' if round(seconds, 2) < 0 else 'after'}"


def _timing(fit: Fit, drive: Drive) -> tuple[str, str]:
    if drive.arrival_shift_s is not None:
        latency_s = fit.shift_s - drive.arrival_shift_s
        return "Latency", f"The receiver's speed arrives {_lag(latency_s)} the bus's"
    if abs(fit.shift_s) < 1:
        lag = _lag(fit.shift_s)
        return "Latency", f"The receiver's speed changes {lag} the bus's, if the logs' clocks agree"
    return "Clocks", f"The logs' clocks differ: replay them with --can-shift {fit.shift_s:.2f}"
