"""Finds the configured signals in a DBC, and works out how to decode them without it."""

import difflib
import math
from collections.abc import Iterable
from typing import NamedTuple

from cantools import database
from msgspec.structs import replace

from escort_agent.config.can import CanConfig
from escort_agent.model.errors import BadValue
from escort_agent.model.units import ns
from escort_agent.vehicle import meanings, obd
from escort_agent.vehicle.dbc_index import DbcFault, DbcIndex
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
    line: int
    message: database.Message
    signal: database.Signal
    j1939: bool


def compile_signals(config: CanConfig, text: str) -> CanSignals:
    index = DbcIndex(text)
    if not index.units:
        raise BadValue("can.dbc", f"{config.dbc} {index.why_empty()}")
    speed = [
        _measurement("can.speed", entry, config.speed_unit, meanings.SPEED_UNITS_MPS, MAX_SPEED_MPS)
        for entry in _find("can.speed", config.speed, index, config)
    ]
    if not speed:
        units = meanings.SPEED_UNITS_MPS
        speeds = (name for name, unit in index.units.items() if meanings.plain_unit(unit) in units)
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
            for entry in _find("can.direction", config.direction, index, config)
        ),
        yaw_rate=tuple(
            _measurement("can.yaw_rate", entry, config.yaw_rate_unit, yaw_units, MAX_YAW_RATE_DPS)
            for entry in _find("can.yaw_rate", config.yaw_rate, index, config)
        ),
        stale_ns=ns(config.stale_seconds),
        poll=config.poll,
    )


def _entry(name: str, index: DbcIndex, config: CanConfig) -> _Entry:
    try:
        message, signal = index.load(name)
    except DbcFault as fault:
        raise BadValue("can.dbc", f"{config.dbc} cannot give {name}: {fault}") from fault
    j1939 = config.j1939
    if j1939 is None:
        pgn = message.frame_id >> 8 & 0x3FFFF
        j1939 = index.declares_j1939 or message.protocol == "j1939" or pgn in _KNOWN_PGNS
    return _Entry(name, index.line_of(name), message, signal, j1939 and message.is_extended_frame)


def _find(key: str, name: str | None, index: DbcIndex, config: CanConfig) -> list[_Entry]:
    names = index.units
    if name is None:
        return [_entry(default, index, config) for default in _DEFAULTS[key] if default in names]
    if not name:
        return []
    if name in names:
        return [_entry(name, index, config)]
    folded = {known.lower(): known for known in names}
    nearest = [known for known in names if name.lower() in known.lower().split(".")]
    nearest += [folded[near] for near in difflib.get_close_matches(name[:200].lower(), folded)]
    fix = f"Did you mean {nearest[0]}?" if nearest else f"Name a Message.Signal{_such_as(names)}"
    raise BadValue(key, f"the DBC has no signal {name!r:.80}{index.near_miss(name)}. {fix}")


def _such_as(names: Iterable[str]) -> str:
    listed = ", ".join(list(names)[:5])
    return listed and f", such as {listed}"


def _fault(key: str, entry: _Entry, problem: str) -> BadValue:
    return BadValue(key, f"{entry.name} {problem}. Fix line {entry.line} of the DBC")


def _bits(key: str, entry: _Entry, signal: database.Signal) -> Bits:
    length = signal.length
    big_endian = signal.byte_order == "big_endian"
    # A big-endian signal starts at its highest bit, numbered from the low end of its byte.
    end = (signal.start ^ 7 if big_endian else signal.start) + length
    if signal.start < 0 or not 0 < length <= 64 or end > 512:
        raise _fault(key, entry, "does not fit in a CAN frame")
    if signal.is_float and length not in (32, 64):
        raise _fault(key, entry, "is a float, but not of 32 or 64 bits")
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
            raise _fault(key, entry, "is multiplexed, but nothing says what selects it")
        multiplexers.append((_bits(key, entry, above), tuple(signal.multiplexer_ids)))
        signal = above
    return Signal(
        name=entry.name,
        frame_id=message.frame_id & mask,
        mask=mask,
        extended=extended,
        bits=_bits(key, entry, entry.signal),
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


def _factor(key: str, entry: _Entry, override: str | None, units: dict[str, float]) -> float:
    unit = entry.signal.unit or "" if override is None else override
    if (factor := units.get(meanings.plain_unit(unit))) is not None:
        return factor
    known = ", ".join(units)
    if override is not None:
        raise BadValue(f"{key}_unit", f"{unit!r:.40} is not known. Choose from {known}")
    found = f"the unit {unit!r:.40}" if unit else "no unit"
    fix = f"Choose another signal, or set {key}_unit to one of {known}"
    raise BadValue(key, f"{entry.name} has {found} on line {entry.line}. {fix}")


def _extremes(signal: database.Signal) -> list[float]:
    """The least and the greatest value that the signal's bits can hold."""
    if signal.is_float:
        return [-math.inf, math.inf]
    first = -(1 << signal.length - 1) if signal.is_signed else 0
    last = first + (1 << signal.length) - 1
    return sorted(raw * signal.scale + signal.offset for raw in (first, last))


def _stated_range(signal: database.Signal, both_signs: bool) -> tuple[float, float] | None:
    """None for a placeholder, such as [0|0], [0|1] or [0|65535], which editors fill in."""
    low, high = signal.minimum or 0, signal.maximum or 0
    if low >= high or (both_signs and not low < 0 < high):
        return None
    top = high + 1
    like_raw = low in (0, -top) and math.frexp(top)[0] == 0.5
    # [0|127] in steps of 0.5 is real: it leaves out the last raw values, which are codes.
    leaves_out_codes = 0 < _extremes(signal)[1] - high <= 8 * abs(signal.scale)
    return None if like_raw and not leaves_out_codes else (low, high)


def _measurement(
    key: str, entry: _Entry, unit: str | None, units: dict[str, float], limit: float
) -> Signal:
    signal, located = entry.signal, _located(key, entry)
    factor = _factor(key, entry, unit, units)
    scale, offset = signal.scale * factor, signal.offset * factor
    if not scale or not math.isfinite(scale + offset):
        raise _fault(key, entry, "has no usable scale")
    both_signs = key == "can.yaw_rate"
    least, greatest = _extremes(signal)
    if both_signs and not least < 0 < greatest:
        # Some makers send the sign in a bit of its own. Without it, every turn is to the left.
        problem = f"{entry.name} has no sign, so it cannot tell left from right"
        raise BadValue(key, f"{problem}. Choose another signal, or check line {entry.line}")
    low, high = -limit, limit
    if stated := _stated_range(signal, both_signs):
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
    own_name = entry.name.partition(".")[2]
    count = 1 << min(signal.length, 8)
    first = -count // 2 if signal.is_signed else 0
    raws = [raw for raw in range(first, first + count) if raw <= _largest_raw(entry)]
    if reverse_values:
        table = dict.fromkeys(raws, 1) | named | dict.fromkeys(reverse_values, -1)
    elif signal.length == 1 and -1 not in named.values():
        table = {0: 1, 1: -1} if meanings.direction_named(own_name) == -1 else {}
    elif -1 in named.values():
        table = ({0: 1, 1: 1} if signal.length == 1 else {}) | named
    else:
        # A gear number, if its range reaches below zero.
        low, high = signal.minimum or 0, signal.maximum or 0
        gears = {raw: raw * signal.scale + signal.offset for raw in raws}
        table = {r: (g > 0) - (g < 0) for r, g in gears.items() if low <= g <= high} | named
    if signal.is_float or -1 not in table.values():
        advice = "List its raw values for reverse in can.reverse_values"
        raise BadValue("can.direction", f"the DBC names no reverse for {entry.name}. {advice}")
    return replace(located, table={raw: sign for raw, sign in table.items() if sign})
