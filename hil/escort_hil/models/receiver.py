"""A GNSS receiver. Until a fault says otherwise, its errors have the sigmas that it reports."""

import itertools
import math
import random
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import Annotated, Literal, NamedTuple, TypeAlias

from msgspec import Meta

from escort_agent.config.keys import Section
from escort_agent.model.geo import bearing_deg, moved, north_east
from escort_agent.model.units import KMH_MPS, KNOT_MPS
from escort_hil.models import nmea
from escort_hil.models.drive import Drive, Truth
from escort_hil.models.false_reports import FalseReports
from escort_hil.models.faults import Seconds, Timeline
from escort_hil.models.utc import Calendar

Epoch: TypeAlias = tuple[float, list[nmea.Sentence]]
"""The time of a measurement, and its sentences with any time and date in them."""
Name: TypeAlias = Literal["RMC", "GGA", "GNS", "VTG", "GSA", "GST", "ZDA", "HDT", "THS", "PASHR"]

JUMP_M_PER_DEG = 111_000  # Of latitude, roughly. The size of a jump need not be exact.
# Any value but 0 will do. It shows whether the agent adds it to the altitude.
_SEPARATION_M = -10.0


class _Grade(NamedTuple):
    gga: str
    mode: str
    sigma_m: float


# The sigmas are typical of a multi-constellation receiver under open sky.
_GRADES = {
    "autonomous": _Grade("1", "A", 1.2),
    "differential": _Grade("2", "D", 0.5),
    "rtk_float": _Grade("5", "F", 0.25),
    "rtk_fixed": _Grade("4", "R", 0.02),
}


class ReceiverSpec(Section, frozen=True):
    rate_hz: Annotated[int, Meta(ge=1, le=20)] = 10
    sentences: Annotated[tuple[Name, ...], Meta(min_length=1)] = ("RMC", "GGA", "GSA", "GST")
    """In this order. HDT, THS or PASHR makes it a dual-antenna receiver."""
    quality: Literal["autonomous", "differential", "rtk_float", "rtk_fixed"] = "rtk_fixed"
    sigma_m: Annotated[float, Meta(ge=0.001, le=50)] | None = None
    """Northward. The eastward sigma is 0.8 of it and the vertical one twice it."""
    correlation_s: Annotated[float, Meta(gt=0, le=3600)] = 10.0
    """How slowly the position's error wanders."""
    velocity_sigma_mps: Annotated[float, Meta(ge=0, le=5)] = 0.05
    velocity_lag_s: Annotated[float, Meta(ge=0, le=2)] = 0.0
    """How much older the velocity is than the position. One real receiver's was 0.48 s."""
    heading_sigma_deg: Annotated[float, Meta(ge=0.001, le=30)] = 0.2
    latency_s: Annotated[float, Meta(ge=0, le=10)] = 0.05
    leap: Literal["60", "repeat-59", "repeat-00", "ignore"] = "60"
    leap_ignored_s: Seconds = 5.0
    """How long a receiver that ignores the leap takes to come right."""
    weeks_behind: Literal[0, 1024] = 0
    """1024 for a receiver whose week number has rolled over."""

    @property
    def north_sigma_m(self) -> float:
        return self.sigma_m or self.typical_sigma_m

    @property
    def typical_sigma_m(self) -> float:
        return _GRADES[self.quality].sigma_m


def measure(
    spec: ReceiverSpec, drive: Drive, rng: random.Random, begin: float = 0
) -> Iterator[Epoch]:
    """Epochs for ever. Position errors are first-order Gauss-Markov; the others are white."""
    north_m = spec.north_sigma_m
    sigmas_m = north_m, 0.8 * north_m, 2 * north_m
    kept = math.exp(-1 / spec.rate_hz / spec.correlation_s)
    fresh = math.sqrt(1 - kept**2)
    errors_m = [rng.gauss(0, sigma) for sigma in sigmas_m]
    for count in itertools.count():
        at = round(begin + count / spec.rate_hz, 3)
        errors_m = [
            kept * error + fresh * rng.gauss(0, sigma)
            for error, sigma in zip(errors_m, sigmas_m, strict=True)
        ]
        truth = drive.truth(at)
        earlier = drive.truth(at - spec.velocity_lag_s) if spec.velocity_lag_s else truth
        texts = _sentences(spec, truth, earlier, errors_m, sigmas_m, rng)
        yield at, [texts[name].split(",") for name in spec.sentences]


def _sentences(
    spec: ReceiverSpec,
    truth: Truth,
    earlier: Truth,
    errors_m: list[float],
    sigmas_m: tuple[float, float, float],
    rng: random.Random,
) -> dict[Name, str]:
    latitude_deg, longitude_deg = moved(truth.latitude_deg, truth.longitude_deg, *errors_m[:2])
    place = ",".join(nmea.angle(latitude_deg, "NS") + nmea.angle(longitude_deg, "EW"))
    height = f"{truth.elevation_m + errors_m[2] - _SEPARATION_M:.3f}"
    velocity = north_east(earlier.heading_deg + 180 * earlier.reversing, earlier.speed_mps)
    north_mps, east_mps = (rng.gauss(part, spec.velocity_sigma_mps) for part in velocity)
    speed_mps = math.hypot(north_mps, east_mps)
    knots, course = f"{speed_mps / KNOT_MPS:.3f}", f"{bearing_deg(north_mps, east_mps):.2f}"
    heading = f"{rng.gauss(truth.heading_deg, spec.heading_sigma_deg) % 360:.3f}"
    gga, mode, _ = _GRADES[spec.quality]
    return {
        "RMC": f"GNRMC,,A,{place},{knots},{course},,,,{mode}",
        "GGA": f"GNGGA,,{place},{gga},14,0.8,{height},M,{_SEPARATION_M},M,,",
        "GNS": f"GNGNS,,{place},{mode * 2},14,0.8,{height},{_SEPARATION_M},,",
        "VTG": f"GNVTG,{course},T,,M,{knots},N,{speed_mps / KMH_MPS:.3f},K,{mode}",
        "GSA": "GNGSA,A,3,02,05,07,09,13,15,18,20,23,24,29,30,1.5,0.8,1.3",
        "GST": "GNGST,,0.9,,,,{:.4f},{:.4f},{:.4f}".format(*sigmas_m),
        "ZDA": "GNZDA,,,,,00,00",
        "HDT": f"GNHDT,{heading},T",
        "THS": f"GNTHS,{heading},A",
        "PASHR": f"PASHR,,{heading},T,0.00,0.00,0.00,0.100,0.100,{spec.heading_sigma_deg:.3f},2,0",
    }


def transmit(
    epochs: Iterable[Epoch],
    spec: ReceiverSpec,
    calendar: Calendar,
    faults: Timeline,
    rng: random.Random,
) -> Iterator[tuple[float, bytes]]:
    """What goes down the wire, and when: one write an epoch, empty while the receiver is silent."""
    false_reports = FalseReports(faults, rng)
    for at, sentences in epochs:
        false_reports.falsify(at, sentences)
        day, of_day_ms = _spell(spec, calendar, at + faults.amount(at, "receiver_time"))
        unusable = faults.active(at, *nmea.UNUSABLE_FIXES)
        jump_m = faults.amount(at, "position_jump")
        for sentence in sentences:
            nmea.stamp(sentence, day - timedelta(weeks=spec.weeks_behind), of_day_ms)
            if unusable:
                nmea.spoil_fix(sentence, unusable.kind)
            if jump_m:
                nmea.move_north(sentence, jump_m / JUMP_M_PER_DEG)
        lines = [nmea.encode(sentence) for sentence in sentences]
        if share := faults.amount(at, "line_noise"):
            lines = [_damaged(line, rng) if rng.random() < share else line for line in lines]
        silent = faults.active(at, "receiver_silent", "unplugged")
        yield at + spec.latency_s, b"" if silent else b"".join(lines)


def _spell(spec: ReceiverSpec, calendar: Calendar, at: float) -> tuple[date, int]:
    since_leap_s = round(at - calendar.leap_at, 3)
    if spec.leap == "repeat-59" and calendar.leap > 0 and 0 <= since_leap_s < 1:
        return calendar.utc(at - 1)
    # For one second, "repeat-00" is the same as ignoring the leap. That also holds for a
    # negative one, where such a receiver sends 23:59:59 and skips 00:00:00.
    ignored_s = {"repeat-00": 1, "ignore": spec.leap_ignored_s}.get(spec.leap, 0)
    return calendar.without_leap(at) if since_leap_s < ignored_s else calendar.utc(at)


def _damaged(line: bytes, rng: random.Random) -> bytes:
    """One flipped bit or a cut, which a checksum always shows, and then a burst of noise."""
    index = rng.randrange(1, line.index(b"*"))
    flipped = line[:index] + bytes([line[index] ^ 1 << rng.randrange(8)]) + line[index + 1 :]
    return rng.choice((flipped, line[:index])) + rng.randbytes(rng.randrange(20))
