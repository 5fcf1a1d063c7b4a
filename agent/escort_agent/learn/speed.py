"""Finds the field that is the vehicle's speed, among those that only look like it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from escort_agent.learn import fields
from escort_agent.learn.fields import Field, Rough
from escort_agent.learn.fit import CannotTell, Fit, Progress, spread
from escort_agent.model.units import KMH_MPS
from escort_agent.vehicle.alignment import SpeedMatcher, Trace, Window, refine_shift, speed_varies
from escort_agent.vehicle.meanings import SPEED_UNITS_MPS

LEAST_SECONDS = 25
STILL_MPS = 0.25
FASTEST_MPS = 60.0
WHAT_TO_DRIVE = (
    "Drive for two minutes under open sky: stand still for five seconds, speed up through the "
    "gears to 40 km/h or more, slow down, and stop again"
)

_MOVING_MPS = 1.0
_NEEDED_MPS = 40.0
_LEAST_CORRELATION = 0.85
_FINALISTS = 40
# Half the track of a light vehicle is 0.75 m.
_ONE_SIDE_M = 0.4
# The resolutions of J1939, OBD-II and the DBCs of common cars. Tyres change them by a few percent.
_USUAL_STEPS = {
    "km/h": (1, 0.5, 0.1, 0.08, 0.05625, 0.05, 0.01, 0.005, *(2.0**-n for n in (4, 5, 6, 7, 8))),
    "mph": (1, 0.1, 0.01),
    "m/s": (0.1, 0.01, 0.001),
}

_Pairs = list[tuple[Window, float]]


class _Trial(NamedTuple):
    fit: Fit
    side_m: float
    """How far to the right of the antenna the speed is measured."""
    doubt: str | None
    """Why the field may be something else, although it fits."""


def find_speed(roughs: Sequence[Rough], windows: Sequence[Window], progress: Progress) -> Fit:
    if problem := what_is_missing(windows):
        raise CannotTell(f"{problem}. {WHAT_TO_DRIVE}")
    finalists = _finalists(roughs, windows, progress)
    trials = []
    for done, (field, shift_s) in enumerate(finalists):
        progress("Fitting the speed", done, len(finalists))
        if trial := _try(field, shift_s, windows):
            trials.append(trial)
    sure = [trial for trial in trials if not trial.doubt]
    if sure:
        return _choose(sure, trials)
    if trials:
        best = min(trials, key=lambda trial: trial.fit.error)
        where = f"a field of message {best.fit.field.stream.label}"
        raise CannotTell(f"{where} follows GNSS speed, but {best.doubt}. {WHAT_TO_DRIVE}")
    raise CannotTell(
        "no field on the bus follows GNSS speed. Check that the bus is the powertrain's or the "
        f"chassis's, and that both logs are of one drive. {WHAT_TO_DRIVE}"
    )


def what_is_missing(windows: Sequence[Window]) -> str | None:
    speeds = [window.speed_mps for window in windows]
    if len(speeds) < LEAST_SECONDS:
        return f"there are only {len(speeds)} s with a GNSS fix"
    if max(speeds) < 3:
        return "the vehicle never went faster than 10 km/h"
    if max(speeds) - min(speeds) < 3 or not speed_varies(windows):
        return "the speed did not rise and fall enough to tell it from other signals"
    return None


def _finalists(
    roughs: Sequence[Rough], windows: Sequence[Window], progress: Progress
) -> list[tuple[Field, float]]:
    matcher, matches = SpeedMatcher(windows, LEAST_SECONDS), []
    for done, (field, raws) in enumerate(roughs):
        progress("Comparing fields with GNSS", done, len(roughs))
        sizes = [None if raw is None else abs(raw) for raw in raws]
        match = matcher.best(field.stream.times_s[0], sizes)
        if match and match.correlation >= _LEAST_CORRELATION:
            matches.append((match, field))
    matches.sort(key=lambda each: -each[0].evidence)
    return [(field, match.shift_s) for match, field in matches[:_FINALISTS]]


def _pairs(trace: Trace, windows: Sequence[Window], shift_s: float) -> _Pairs:
    means = ((w, trace.mean(w.start_s - shift_s, w.end_s - shift_s)) for w in windows)
    return [(window, raw) for window, raw in means if raw is not None]


def _line(pairs: _Pairs) -> tuple[float, int]:
    """The step and the zero. Without a stop, the zero can only be taken to be 0."""
    still = [raw for window, raw in pairs if window.speed_mps < STILL_MPS]
    zero = round(median(still)) if len(still) >= 2 else 0
    moving = [(w.speed_mps, abs(raw - zero)) for w, raw in pairs if w.speed_mps > _MOVING_MPS]
    if not (ratios := [speed / raw for speed, raw in moving if raw]):
        return 0.0, zero
    step = median(ratios)
    near = 3 * spread(speed - step * raw for speed, raw in moving)
    kept = [(speed, raw) for speed, raw in moving if raw and abs(speed - step * raw) <= near]
    if kept:
        step = sum(speed * raw for speed, raw in kept) / sum(raw * raw for _, raw in kept)
    return step, 0 if abs(zero * step) < STILL_MPS else zero


def _misfit(pairs: _Pairs) -> float:
    if len(pairs) < LEAST_SECONDS:
        return math.inf
    step, zero = _line(pairs)
    return fmean(min(abs(step * abs(raw - zero) - w.speed_mps), 1.0) for w, raw in pairs)


def _try(rough: Field, shift_s: float, windows: Sequence[Window]) -> _Trial | None:
    field = fields.with_low_end(rough)
    trace = field.trace()
    some = windows[:: len(windows) // 600 + 1]
    shift_s = refine_shift(lambda s: _misfit(_pairs(trace, some, s)), shift_s, 1.5)
    pairs = _pairs(trace, windows, shift_s)
    if what_is_missing([window for window, _ in pairs]) or not (step := _line(pairs)[0]):
        return None
    field = fields.to_byte_boundary(field) if step < 0.05 else _finer(field, windows, shift_s)
    pairs = _pairs(field.trace(), windows, shift_s)
    step, zero = _line(pairs)
    if not step:
        return None
    changing = field
    field, added = fields.with_high_end(field, zero + _NEEDED_MPS / step)
    forward = sum(raw > zero for w, raw in pairs if w.speed_mps > _MOVING_MPS)
    backward = sum((raw - zero) * step < -0.5 for _, raw in pairs)
    # A top bit that is set only for "not available" is no sign: read as one, it gives a standstill.
    if forward <= backward or (field.signed and not backward):
        return None
    moving = [(w, step * abs(raw - zero) - w.speed_mps) for w, raw in pairs]
    moving = [(window, error) for window, error in moving if window.speed_mps > _MOVING_MPS]
    side_m = _side_m(moving)
    errors = [(w, error - side_m * math.radians(w.yaw_rate_dps or 0)) for w, error in moving]
    if not _agrees(errors, step, windows):
        return None
    error = math.hypot(spread(error for _, error in errors), 0.001)
    fit = Fit(field, step, zero + added, shift_s, error, len(pairs))
    return _Trial(fit, side_m, _doubt(fit, changing, pairs, zero))


def _finer(field: Field, windows: Sequence[Window], shift_s: float) -> Field:
    """Steps this coarse show against GNSS, which then tells whether the next bit belongs."""
    misfit = _misfit(_pairs(field.trace(), windows, shift_s))
    while field.shift:
        longer = field._replace(shift=field.shift - 1, length=field.length + 1)
        if (less := _misfit(_pairs(longer.trace(), windows, shift_s))) >= 0.85 * misfit:
            break
        field, misfit = longer, less
    return field


def _side_m(errors: _Pairs) -> float:
    """In a left turn, a wheel on the right runs faster by its distance times the yaw rate."""
    turns = [(math.radians(w.yaw_rate_dps or 0), error) for w, error in errors]
    sides = [error / rate for rate, error in turns if abs(rate) > 0.1]
    return max(-2.0, min(2.0, median(sides))) if len(sides) >= 6 else 0.0


def _agrees(errors: _Pairs, step: float, windows: Sequence[Window]) -> bool:
    """At every speed. A gearbox's input shaft is right in one gear, and wrong in the others."""
    if len(errors) < 10:
        return False
    speeds = [window.speed_mps for window in windows if window.speed_mps > _MOVING_MPS]
    # A third difference leaves little of the driving, and 20 times the variance of the noise.
    thirds = zip(speeds, speeds[1:], speeds[2:], speeds[3:], strict=False)
    noise = spread(a - 3 * b + 3 * c - d for a, b, c, d in thirds) / math.sqrt(20)
    allowed = 0.1 + 2 * noise + min(step, 0.5) / 2
    bands = defaultdict(list)
    for window, error in errors:
        bands[int(window.speed_mps / 2)].append(error)
    biased = any(
        abs(median(band)) > allowed + 0.02 * (2 * index + 1)
        for index, band in bands.items()
        if len(band) >= 3
    )
    wild = sum(abs(error) > 3 * allowed + 0.03 * w.speed_mps for w, error in errors)
    return not biased and spread(e for _, e in errors) <= allowed and wild <= 0.06 * len(errors)


def usual_step(step: float) -> str | None:
    apart, name = min(
        (abs(step / (usual * SPEED_UNITS_MPS[unit]) - 1), f"{usual:g} {unit}")
        for unit, steps in _USUAL_STEPS.items()
        for usual in steps
    )
    return name if apart < 0.03 else None


def _doubt(fit: Fit, changing: Field, pairs: _Pairs, zero: int) -> str | None:
    speeds = [window.speed_mps for window, _ in pairs]
    still = [raw for window, raw in pairs if window.speed_mps < STILL_MPS]
    if fit.step > 2 * KMH_MPS:
        return f"only in steps of {fit.step / KMH_MPS:.1f} km/h"
    one_byte = changing.shift // 8 == (changing.end - 1) // 8
    short = (fit.field.highest - fit.zero) * fit.step < _NEEDED_MPS
    if one_byte and (short or changing.shift // 8 != (fit.field.end - 1) // 8):
        return "the drive was too slow to show which byte holds the higher speeds"
    if len(still) < 2 and not (usual_step(fit.step) and max(speeds) > 1.7 * min(speeds)):
        return "without a stop it could be the engine's speed in one gear"
    # An idling engine wanders, but a wheel's offset does not.
    if fit.zero and not (still and usual_step(fit.step) and spread(r - zero for r in still) < 0.5):
        return "it is not zero at a standstill, so it could be the engine's speed"
    return None


def _choose(sure: list[_Trial], trials: list[_Trial]) -> Fit:
    """The fit that is closest, finest, earliest and most often sent, and not one wheel's."""
    anchor = min(sure, key=lambda trial: trial.fit.error / trial.fit.seconds).fit
    rivals = [trial for trial in sure if abs(trial.fit.shift_s - anchor.shift_s) < 3]

    def is_a_wheel(trial: _Trial) -> bool:
        field = trial.fit.field
        return any(
            other.fit.field.stream is field.stream
            and not other.fit.field.may_be_checksum
            and other.fit.field.bits.isdisjoint(field.bits)
            and abs(other.fit.step / trial.fit.step - 1) < 0.05
            for other in trials
        )

    def cost_mps(trial: _Trial) -> float:
        fit = trial.fit
        # A delay costs what the speed changes in that time, at a gentle 0.3 m/s².
        delay_s = anchor.shift_s - fit.shift_s + fit.field.stream.period_s / 2
        oddities = is_a_wheel(trial) + (not usual_step(fit.step)) + bool(fit.zero)
        oddities += fit.field.may_be_checksum
        short = (fit.field.highest - fit.zero) * fit.step < _NEEDED_MPS
        cost = fit.error + fit.step / 2 + 0.3 * delay_s + 0.05 * abs(trial.side_m)
        unread = 1 - fit.seconds / max(rival.fit.seconds for rival in rivals)
        return cost + 0.05 * oddities + 0.2 * short + unread

    best = min(rivals, key=cost_mps)
    remarks = []
    if abs(best.side_m) > _ONE_SIDE_M:
        side = "right" if best.side_m > 0 else "left"
        remarks.append(
            f"It is measured {abs(best.side_m):.1f} m to the {side} of the antenna. "
            "If that is at one wheel, it is a little out in turns"
        )
    elif is_a_wheel(best):
        remarks.append("Its message holds others like it, so it is probably one wheel's")
    if (top_mps := (best.fit.field.highest - best.fit.zero) * best.fit.step) < _NEEDED_MPS:
        remarks.append(f"Its bits reach only {top_mps / KMH_MPS:.0f} km/h")
    return best.fit._replace(remarks=tuple(remarks))
