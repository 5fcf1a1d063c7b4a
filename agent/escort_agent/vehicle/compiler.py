"""Finds the configured signals in a DBC, and works out how to decode them without it."""

import difflib
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from cantools import database
from msgspec.structs import replace

from escort_agent.config.can import CanConfig
from escort_agent.model.errors import BadValue
from escort_agent.model.units import ns
from escort_agent.vehicle import meanings, obd
from escort_agent.vehicle.signals import Bits, CanSignals, Signal

# Just above J1939's largest values, and below the all-ones that mean "not available".
MAX_SPEED_MPS = 70.0
MAX_YAW_RATE_DPS = 225.0

_DEFAULTS = {
    "can.speed": ("CCVS1.WheelBasedVehicleSpeed", "OBD2.VehicleSpeed", "OBD2Extended.VehicleSpeed"),
    "can.direction": ("TCO1.DirectionIndicator", "ETC2.TransmissionCurrentGear"),
    "can.yaw_rate": ("VDC2.YawRate",),
}
# The parameter groups of dbc/j1939.dbc, which are J1939 whether a DBC says so or not.
_KNOWN_PGNS = (0xFEF1, 0xFE6C, 0xF005, 0xF009)
_FIRST_BROADCAST_FORMAT = 240


class _Entry(NamedTuple):
    name: str
    message: database.Message
    signal: database.Signal
    j1939: bool


def compile_signals(config: CanConfig, text: str) -> CanSignals:
    entries = _parse(config, text)
    speed = [
        _measurement("can.speed", entry, meanings.SPEED_UNITS_MPS, MAX_SPEED_MPS)
        for entry in _find("can.speed", config.speed, entries)
    ]
    if not speed:
        speeds = (e.name for e in entries.values() if _unit(e) in meanings.SPEED_UNITS_MPS)
        raise BadValue("can.speed", f"it is missing. Name a Message.Signal{_such_as(speeds)}")
    if config.speed_source_address is not None:
        speed = [_from_source(signal, config.speed_source_address) for signal in speed]
    if config.poll and not all((s.frame_id, s.mask) in obd.REPLIES.values() for s in speed):
        raise BadValue("can.poll", 'the speed is not an OBD-II reply. Set can.dbc = "obd2"')
    sign = -1 if config.yaw_rate_clockwise else 1
    yaw_units = {unit: sign * factor for unit, factor in meanings.YAW_RATE_UNITS_DPS.items()}
    return CanSignals(
        speed=tuple(speed),
        direction=tuple(
            _direction(entry, config.reverse_values)
            for entry in _find("can.direction", config.direction, entries)
        ),
        yaw_rate=tuple(
            _measurement("can.yaw_rate", entry, yaw_units, MAX_YAW_RATE_DPS)
            for entry in _find("can.yaw_rate", config.yaw_rate, entries)
        ),
        stale_ns=ns(config.stale_seconds),
        poll=config.poll,
    )


def _parse(config: CanConfig, text: str) -> dict[str, _Entry]:
    # One overlapping signal, in a message that nobody reads, must not reject the whole file.
    dbc = database.Database(strict=False)
    try:
        dbc.add_dbc_string(text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0"))
    except Exception as error:  # cantools lets many types through from a malformed file.
        problem = f"{config.dbc} is not a valid DBC file: {str(error)!r:.200}"
        raise BadValue("can.dbc", problem) from error
    declared = bool(re.search(r'BA_\s+"ProtocolType"\s+"J1939"', text))
    entries = {}
    for message in dbc.messages:
        j1939 = config.j1939
        if j1939 is None:
            pgn = message.frame_id >> 8 & 0x3FFFF
            j1939 = declared or message.protocol == "j1939" or pgn in _KNOWN_PGNS
        for signal in message.signals:
            name = f"{message.name}.{signal.name}"
            entries[name] = _Entry(name, message, signal, j1939 and message.is_extended_frame)
    if not entries:
        raise BadValue("can.dbc", f"{config.dbc} defines no signals")
    return entries


def _find(key: str, name: str | None, entries: dict[str, _Entry]) -> list[_Entry]:
    if name is None:
        return [entries[default] for default in _DEFAULTS[key] if default in entries]
    if not name:
        return []
    if name in entries:
        return [entries[name]]
    folded = {known.lower(): known for known in entries}
    nearest = [known for known in entries if name.lower() in known.lower().split(".")]
    nearest += [folded[near] for near in difflib.get_close_matches(name[:200].lower(), folded)]
    mend = f"Did you mean {nearest[0]}?" if nearest else f"Name a Message.Signal{_such_as(entries)}"
    raise BadValue(key, f"the DBC has no signal {name!r:.80}. {mend}")


def _such_as(names: Iterable[str]) -> str:
    listed = ", ".join(list(names)[:5])
    return listed and f", such as {listed}"


def _unit(entry: _Entry) -> str:
    return meanings.plain_unit(entry.signal.unit or "")


def _bits(key: str, signal: database.Signal) -> Bits:
    length = signal.length
    big_endian = signal.byte_order == "big_endian"
    # A big-endian signal starts at its highest bit, numbered from the low end of its byte.
    end = (signal.start ^ 7 if big_endian else signal.start) + length
    if signal.start < 0 or not 0 < length <= 64 or end > 512:
        raise BadValue(key, f"{signal.name} does not fit in a CAN frame. Mend the DBC")
    if signal.is_float and length not in (32, 64):
        raise BadValue(key, f"{signal.name} is a float, but not of 32 or 64 bits. Mend the DBC")
    size = math.ceil(end / 8)
    shift = 8 * size - end if big_endian else signal.start
    return Bits(size, shift, length, big_endian, signal.is_signed, signal.is_float)


def _located(key: str, entry: _Entry) -> Signal:
    """The signal's frames and bits, with no meaning yet."""
    message, signal = entry.message, entry.signal
    extended = message.is_extended_frame
    reply_id, reply_mask = obd.REPLIES[extended]
    if message.frame_id & reply_mask == reply_id:
        mask = reply_mask
    elif entry.j1939:
        # Leave out the priority and the source, and the destination where there is one.
        broadcast = message.frame_id >> 16 & 0xFF >= _FIRST_BROADCAST_FORMAT
        mask = 0x03FFFF00 if broadcast else 0x03FF0000
    else:
        mask = 0x1FFFFFFF if extended else 0x7FF
    multiplexers: list[tuple[Bits, tuple[int, ...]]] = []
    while signal.multiplexer_ids:
        above = next((s for s in message.signals if s.name == signal.multiplexer_signal), None)
        if above is None or len(multiplexers) > len(message.signals):
            raise BadValue(key, f"the DBC does not say what selects {signal.name}. Mend the DBC")
        multiplexers.append((_bits(key, above), tuple(signal.multiplexer_ids)))
        signal = above
    return Signal(
        name=entry.name,
        frame_id=message.frame_id & mask,
        mask=mask,
        extended=extended,
        bits=_bits(key, entry.signal),
        multiplexers=tuple(multiplexers),
    )


def _from_source(signal: Signal, address: int) -> Signal:
    if signal.mask >> 26 or not signal.extended:
        raise BadValue("can.speed_source_address", f"{signal.name} is not J1939. Remove the key")
    return replace(signal, frame_id=signal.frame_id | address, mask=signal.mask | 0xFF)


def _largest_raw(entry: _Entry) -> float:
    """J1939-71 keeps the top of each range for errors and "not available"."""
    signal = entry.signal
    if not entry.j1939 or signal.is_signed or signal.is_float or signal.length == 1:
        return math.inf
    if signal.length < 8:
        return (1 << signal.length) - 3
    return (0xFB << (signal.length - 8)) - 1


def _measurement(key: str, entry: _Entry, units: dict[str, float], limit: float) -> Signal:
    signal, located = entry.signal, _located(key, entry)
    factor = units.get(_unit(entry))
    if factor is None:
        found = f"the unit {signal.unit!r:.40}" if signal.unit else "no unit"
        mend = f"Choose another signal, or give it one of {', '.join(units)} in the DBC"
        raise BadValue(key, f"{entry.name} has {found}. {mend}")
    scale, offset = signal.scale * factor, signal.offset * factor
    if not scale or not math.isfinite(scale + offset):
        raise BadValue(key, f"{entry.name} has no usable scale. Mend the DBC")
    low, high = -limit, limit
    # Editors fill in [0|0] or [0|1] where nobody gave a range.
    stated = (signal.minimum or 0, signal.maximum or 0)
    if stated not in ((0, 0), (0, 1)):
        ends = [end * factor for end in stated]
        low, high = max(low, min(ends)), min(high, max(ends))
    last = _largest_raw(entry) * scale + offset
    low, high = (low, min(high, last)) if scale > 0 else (max(low, last), high)
    rounding = 0 if signal.is_float else abs(scale) / 2
    # A value with a name is a code such as "SNA" or "Init", unless it names the standstill.
    named = tuple(raw for raw in signal.choices or () if abs(raw * scale + offset) > rounding)
    return replace(
        located, scale=scale, offset=offset, low=low - rounding, high=high + rounding, invalid=named
    )


def _direction(entry: _Entry, reverse_values: tuple[int, ...]) -> Signal:
    signal, located = entry.signal, _located("can.direction", entry)
    named = {raw: meanings.direction_named(str(n)) for raw, n in (signal.choices or {}).items()}
    count = 1 << min(signal.length, 8)
    first = -count // 2 if signal.is_signed else 0
    raws = [raw for raw in range(first, first + count) if raw <= _largest_raw(entry)]
    if reverse_values:
        table = dict.fromkeys(raws, 1) | named | dict.fromkeys(reverse_values, -1)
    elif signal.length == 1 and -1 not in named.values():
        table = {0: 1, 1: -1} if meanings.direction_named(signal.name) == -1 else {}
    elif -1 in named.values():
        table = ({0: 1, 1: 1} if signal.length == 1 else {}) | named
    else:
        # A gear number, if its range reaches below zero.
        low, high = signal.minimum or 0, signal.maximum or 0
        gears = {raw: raw * signal.scale + signal.offset for raw in raws}
        table = {r: (g > 0) - (g < 0) for r, g in gears.items() if low <= g <= high} | named
    if signal.is_float or -1 not in table.values():
        mend = "List its raw values for reverse in can.reverse_values"
        raise BadValue("can.direction", f"the DBC names no reverse for {entry.name}. {mend}")
    return replace(located, table={raw: sign for raw, sign in table.items() if sign})
