"""Tells the vehicle's speed from the other fields that follow GNSS speed."""

import math
from collections import defaultdict
from typing import NamedTuple

from escort_agent.learn.fields import Field
from escort_agent.learn.fit import CannotTell, Fit, spread
from escort_agent.model.units import KMH_MPS
from escort_agent.vehicle.meanings import SPEED_UNITS_MPS

STILL_MPS = 0.25  # Above the noise in a standing receiver's speed, and below a walking pace.
NEEDED_MPS = 40.0  # A speed signal should reach 144 km/h, which is more than an escort drives.

# Half the track of a light vehicle is 0.75 m.
_ONE_SIDE_M = 0.4
# The resolutions of J1939, OBD-II and the DBCs of common cars. Tyres change them by a few percent.
_USUAL_STEPS = {
    "km/h": (1, 0.5, 0.1, 0.08, 0.05625, 0.05, 0.01, 0.005, *(2.0**-n for n in (4, 5, 6, 7, 8))),
    "mph": (1, 0.1, 0.01),
    "m/s": (0.1, 0.01, 0.001),
}
_COMMONEST_STEP = "0.01 km/h"
# An engine turns at 15 rpm or more for each km/h, and is sent in steps of 1 rpm or less.
_COARSEST_SHAFT_STEP_MPS = KMH_MPS / 14
_FIRST_GEAR_MPS = 30 * KMH_MPS  # A light vehicle can stay in first gear up to about this speed.
# No vehicle gains this much from one frame to the next and loses it again.
_SPIKE_MPS = 3.0
_MOST_SPIKES = 2  # Allows for a damaged frame or two. A multiplexed message has many.
_CCVS1_PGN = 0xFEF1  # J1939's message for the wheel speed.
# Few drivers hold one gear while the speed changes by more than this factor.
_ONE_GEAR_RANGE = 1.7
_ENGINE = "without a stop it could be the engine's speed in one gear"


class Trial(NamedTuple):
    fit: Fit
    side_m: float
    """How far to the right of the antenna the speed is measured."""
    one_gear: bool
    """The drive had no stop, or was slow, so a shaft in one gear would fit as well."""
    doubt: str | None
    """Why the field may be something else, although it fits."""


def _nearest_usual(step: float) -> tuple[float, str]:
    """The step as a multiple of the nearest usual one, and the name of that."""
    multiples = (
        (step / (usual * SPEED_UNITS_MPS[unit]), f"{usual:g} {unit}")
        for unit, steps in _USUAL_STEPS.items()
        for usual in steps
    )
    return min(multiples, key=lambda each: abs(each[0] - 1))


def usual_step(step: float) -> str | None:
    multiple, name = _nearest_usual(step)
    return name if abs(multiple - 1) < 0.03 else None


def is_j1939_speed(fit: Fit) -> bool:
    stream = fit.field.stream
    return stream.extended and stream.frame_id >> 8 & 0x3FFFF == _CCVS1_PGN


def judge(fit: Fit, side_m: float, changing: Field, pairs: list[tuple[float, float]]) -> Trial:
    """Each pair is a GNSS speed and the raw value less its zero. `changing` has the busy bits."""
    speeds = [speed for speed, _ in pairs]
    still = [raw for speed, raw in pairs if speed < STILL_MPS]
    stopped, slow, usual = len(still) >= 2, max(speeds) < _FIRST_GEAR_MPS, usual_step(fit.step)
    one_byte = changing.shift // 8 == (changing.end - 1) // 8
    doubt = None
    if fit.step > 2 * KMH_MPS:
        doubt = f"only in steps of {fit.step / KMH_MPS:.1f} km/h"
    elif one_byte and (_is_short(fit) or changing.shift // 8 != (fit.field.end - 1) // 8):
        doubt = "the drive was too slow to show which byte holds the higher speeds"
    elif _spikes(fit) > _MOST_SPIKES:
        doubt = "some frames have other values there, as in a multiplexed message"
    elif not stopped and not (usual and max(speeds) > _ONE_GEAR_RANGE * min(speeds)):
        doubt = _ENGINE
    # An idling engine wanders, but a wheel's offset does not.
    elif fit.zero and not (still and usual and spread(still) < 0.5):
        doubt = "it is not zero at a standstill, so it could be the engine's speed"
    elif slow and not usual:
        doubt = "on so slow a drive it could be a shaft of the gearbox in first gear"
    return Trial(fit, side_m, slow or not stopped, doubt)


def _top_mps(fit: Fit) -> float:
    return (fit.field.highest - fit.zero) * fit.step


def _is_short(fit: Fit) -> bool:
    return _top_mps(fit) < NEEDED_MPS


def _spikes(fit: Fit) -> int:
    raws = fit.field.raws(fit.field.stream.words(fit.field.big_endian))
    known = [raw for raw in raws if raw is not None and (raw - fit.zero) * fit.step < NEEDED_MPS]
    triples = zip(known, known[1:], known[2:], strict=False)
    return sum(max(min(a, c) - b, b - max(a, c)) * fit.step > _SPIKE_MPS for a, b, c in triples)


def _overlap(one: Trial, other: Trial) -> bool:
    a, b = one.fit.field, other.fit.field
    return a.stream is b.stream and not a.bits.isdisjoint(b.bits)


def _same_step(one: Trial, other: Trial) -> bool:
    return abs(other.fit.step / one.fit.step - 1) < 0.05


def _neighbours(trial: Trial, trials: list[Trial]) -> int:
    """How many other fields of its message are like it, as the wheels are."""
    return len(
        {
            min(other.fit.field.bits) // 8
            for other in trials
            if other.fit.field.stream is trial.fit.field.stream
            and not (other.fit.field.may_be_checksum or _overlap(trial, other))
            and _same_step(trial, other)
        }
    )


def _straddles(trial: Trial, trials: list[Trial]) -> bool:
    """In the wrong byte order, one wheel's high byte and the next one's low byte fit as well.

    There is one such pair fewer than there are wheels.
    """
    field, places = trial.fit.field, defaultdict(set)
    for other in trials:
        if other.fit.field.stream is field.stream and _same_step(trial, other):
            places[other.fit.field.big_endian].add(min(other.fit.field.bits) // 8)
    return len(places[field.big_endian]) < len(places[not field.big_endian])


def _is_borne_out(trial: Trial, trials: list[Trial]) -> bool:
    """Whether more than its own step says that it is not a shaft's speed."""

    def has_the_same_tyres(other: Trial) -> bool:
        # One shaft may be sent twice too, but then in steps that differ by a power of two.
        doublings = math.log2(other.fit.step / trial.fit.step)
        a, b = (_nearest_usual(each.fit.step)[0] for each in (trial, other))
        return abs(doublings - round(doublings)) > 0.1 and abs(a - b) < 0.005

    return bool(usual_step(trial.fit.step)) and (
        is_j1939_speed(trial.fit)
        or any(_same_step(trial, other) and _neighbours(other, trials) > 1 for other in trials)
        or any(map(has_the_same_tyres, trials))
    )


def _not_shafts(sure: list[Trial], trials: list[Trial]) -> list[Trial]:
    """In one gear, about one shaft in four has a usual step by chance, so that is not enough."""
    fine = [trial for trial in trials if trial.fit.step < _COARSEST_SHAFT_STEP_MPS]
    if all(_overlap(one, other) or _same_step(one, other) for one in fine for other in fine):
        return sure
    likeliest = (
        [trial for trial in sure if _is_borne_out(trial, trials)]
        or [trial for trial in sure if usual_step(trial.fit.step) == _COMMONEST_STEP]
        or [trial for trial in sure if not any(_overlap(trial, other) for other in fine)]
    )
    if not likeliest:
        raise CannotTell("several fields follow GNSS speed, and in one gear any could be a shaft's")
    return likeliest


def choose(trials: list[Trial]) -> Fit:
    """The fit that is closest, finest, earliest and most often sent, and not one wheel's."""
    trials = [trial for trial in trials if not _straddles(trial, trials)]
    sure = [t for t in trials if not t.doubt or (t.doubt == _ENGINE and _is_borne_out(t, trials))]
    if not sure:
        best = min(trials, key=lambda trial: trial.fit.error)
        where = f"a field of message {best.fit.field.stream.label}"
        raise CannotTell(f"{where} follows GNSS speed, but {best.doubt}")
    anchor = min(sure, key=lambda trial: trial.fit.error / trial.fit.seconds)
    rivals = [trial for trial in sure if abs(trial.fit.shift_s - anchor.fit.shift_s) < 3]
    if anchor.one_gear:
        rivals = _not_shafts(rivals, trials)

    def cost_mps(trial: Trial) -> float:
        fit = trial.fit
        # A delay costs what the speed changes in that time, at a gentle 0.3 m/s².
        delay_s = anchor.fit.shift_s - fit.shift_s + fit.field.stream.period_s / 2
        oddities = bool(_neighbours(trial, trials)) + (not usual_step(fit.step)) + bool(fit.zero)
        oddities += fit.field.may_be_checksum
        cost = fit.error + fit.step / 2 + 0.3 * delay_s + 0.05 * abs(trial.side_m)
        unread = 1 - fit.seconds / max(rival.fit.seconds for rival in rivals)
        return cost + 0.05 * oddities + 0.2 * _is_short(fit) + unread

    best = min(rivals, key=cost_mps)
    return best.fit._replace(remarks=tuple(_remarks(best, trials)))


def _remarks(trial: Trial, trials: list[Trial]) -> list[str]:
    fit, remarks = trial.fit, []
    if abs(trial.side_m) > _ONE_SIDE_M:
        side = "right" if trial.side_m > 0 else "left"
        remarks.append(
            f"It is measured {abs(trial.side_m):.1f} m to the {side} of the antenna. "
            "If that is at one wheel, it is a little out in turns"
        )
    elif _neighbours(trial, trials):
        remarks.append("Its message holds others like it, so it is probably one wheel's")
    elif fit.step < _COARSEST_SHAFT_STEP_MPS and not _is_borne_out(trial, trials):
        if trial.one_gear:
            remarks.append(
                "Only its step tells it from a shaft's speed in one gear. "
                "Confirm it on a drive that has a stop and reaches 40 km/h"
            )
        elif not (usual_step(fit.step) or is_j1939_speed(fit)):
            remarks.append(
                "Its step is not a usual one, so it may be the gearbox's output shaft, "
                "which is wrong in low range"
            )
    if _is_short(fit):
        remarks.append(f"Its bits reach only {_top_mps(fit) / KMH_MPS:.0f} km/h")
    return remarks
