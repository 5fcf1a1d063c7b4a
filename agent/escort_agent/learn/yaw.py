"""Finds the field that is the yaw rate, and not the steering angle or the lateral acceleration."""

import math
from collections.abc import Sequence
from statistics import StatisticsError, correlation, fmean, linear_regression
from typing import NamedTuple

from escort_agent.learn import fields
from escort_agent.learn.fields import Field, Rough
from escort_agent.learn.fit import CannotTell, Fit, Progress, spread
from escort_agent.vehicle.alignment import Trace, Window, refine_shift

FASTEST_DPS = 120.0  # The top of the learned DBC's range. Only a spinning vehicle turns faster.
WHAT_TO_DRIVE = "Take two left and two right turns, one of each at 10 km/h and one at 25 km/h"

_TURNING_DPS = 3.0  # Slower turns are hard to tell from the noise in the receiver's course.
_LEAST_TURNED_DEG = 60.0  # Most of one corner. Less gives too few samples to fit a scale to.
_NEEDED_DPS = 60.0  # A yaw rate signal should reach this, as in a full-lock turn at 20 km/h.
_LEAST_CORRELATION = 0.7  # Looser than for the speed, because a yaw rate from GNSS is noisier.
_FINALISTS = 24  # Room for the steering and the accelerations too. Each costs a full fit.
# Against the size of the turns. An RTK receiver left 0.02, and positions alone in a street canyon
# left 0.4, which shows that a field follows the turns but not what it is.
_MOST_ERROR = 0.25
_UNRELATED_ERROR = 0.5
# How much worse the field must fit as a steering angle and as a lateral acceleration.
_CLEARLY_WORSE = 1.3


class _Sample(NamedTuple):
    raw: float
    rate_dps: float
    speed_mps: float


def what_is_missing(windows: Sequence[Window]) -> str | None:
    rates = [(abs(w.yaw_rate_dps or 0), w.end_s - w.start_s) for w in windows]
    turned_deg = sum(rate * length_s for rate, length_s in rates if rate > _TURNING_DPS)
    return "the drive had too few turns" if turned_deg < _LEAST_TURNED_DEG else None


def find_yaw_rate(
    roughs: Sequence[Rough], windows: Sequence[Window], speed: Fit, progress: Progress
) -> Fit:
    times_s = speed.field.stream.times_s
    windows = [
        window
        for window in windows
        if window.yaw_rate_dps is not None
        and times_s[0] < window.middle_s - speed.shift_s < times_s[-1]
    ]
    if problem := what_is_missing(windows):
        raise CannotTell(f"{problem}. {WHAT_TO_DRIVE}")
    ranked = sorted(
        ((_likeness(rough, windows, speed.shift_s), rough.field) for rough in roughs),
        key=lambda each: -each[0],
    )
    finalists = [field for likeness, field in ranked[:_FINALISTS] if likeness > _LEAST_CORRELATION]
    trials = []
    for done, field in enumerate(finalists):
        progress("Fitting the yaw rate", done, len(finalists))
        if trial := _try(field, windows, speed.shift_s):
            trials.append(trial)
    if sure := [fit for fit, doubt in trials if not doubt]:
        return min(sure, key=lambda fit: _cost_dps(fit, speed.shift_s))
    if trials:
        fit, doubt = min(trials, key=lambda trial: trial[0].error)
        where = f"a field of message {fit.field.stream.label}"
        raise CannotTell(f"{where} follows the turns, but {doubt}. {WHAT_TO_DRIVE}")
    raise CannotTell("no field on the bus follows the turns. The vehicle may not send a yaw rate")


def _cost_dps(fit: Fit, shift_s: float) -> float:
    # A delay costs what the yaw rate changes in that time, at 2 deg/s².
    delay_s = shift_s - fit.shift_s
    # In the wrong byte order, gentle turns fit too, in finer steps but with a short reach.
    oddities = fit.field.may_be_checksum + (_reach_dps(fit) < _NEEDED_DPS)
    return fit.error + abs(fit.step) / 2 + 2 * delay_s + 0.5 * oddities


def _reach_dps(fit: Fit) -> float:
    return min(fit.zero - fit.field.lowest, fit.field.highest - fit.zero) * abs(fit.step)


def _likeness(rough: Rough, windows: Sequence[Window], shift_s: float) -> float:
    start_s, raws = rough.field.stream.times_s[0] + shift_s, rough.each_second
    seconds = ((round(w.middle_s - start_s), w.yaw_rate_dps or 0) for w in windows)
    pairs = [(raws[n], rate) for n, rate in seconds if 0 <= n < len(raws) and raws[n] is not None]
    try:
        return abs(correlation([raw or 0 for raw, _ in pairs], [rate for _, rate in pairs]))
    except StatisticsError:
        return 0.0


def _samples(trace: Trace, windows: Sequence[Window], shift_s: float) -> list[_Sample]:
    samples = []
    for window in windows:
        start_s = window.middle_s - window.yaw_span_s / 2 - shift_s
        raw = trace.mean(start_s, start_s + window.yaw_span_s)
        if raw is not None and window.yaw_rate_dps is not None:
            samples.append(_Sample(raw, window.yaw_rate_dps, window.speed_mps))
    return samples


def _line(values: list[float], rates: list[float]) -> tuple[float, float, list[float]]:
    """The slope, the intercept and the residuals, fitted again without the outliers."""
    kept = list(zip(values, rates, strict=True))
    for _ in range(3):
        slope, intercept = linear_regression([x for x, _ in kept], [y for _, y in kept])
        residuals = [slope * x + intercept - y for x, y in zip(values, rates, strict=True)]
        # Most of a drive is straight and quiet, and that must not make outliers of the turns.
        near = 4 * spread(residuals) + 0.15 * max(map(abs, rates))
        kept = [(x, y) for x, y, r in zip(values, rates, residuals, strict=True) if abs(r) <= near]
    return slope, intercept, residuals


def _misfit(samples: list[_Sample], zero: float = 0.0, power: float = 0.0) -> float:
    """The mean error in the turns, if the yaw rate is the field times a power of the speed."""
    values = [(sample.raw - zero) * sample.speed_mps**power for sample in samples]
    try:
        residuals = _line(values, [sample.rate_dps for sample in samples])[2]
        pairs = zip(samples, residuals, strict=True)
        return fmean(abs(error) for sample, error in pairs if abs(sample.rate_dps) > _TURNING_DPS)
    except StatisticsError:
        return math.inf


def _try(rough: Field, windows: Sequence[Window], shift_s: float) -> tuple[Fit, str | None] | None:
    field = fields.with_low_end(rough)
    trace = field.trace()
    shift_s = refine_shift(lambda s: _misfit(_samples(trace, windows, s)), shift_s, 0.8)
    samples = _samples(trace, windows, shift_s)
    turns = [abs(s.rate_dps) for s in samples if abs(s.rate_dps) > _TURNING_DPS]
    if sum(turns) < _LEAST_TURNED_DEG or _misfit(samples) > _UNRELATED_ERROR * fmean(turns):
        return None
    if abs(_line([s.raw for s in samples], [s.rate_dps for s in samples])[0]) < 0.1:
        field = fields.to_byte_boundary(field)
        samples = _samples(field.trace(), windows, shift_s)
    if (misfit := _misfit(samples)) > _UNRELATED_ERROR * fmean(turns):
        return None
    step, intercept, residuals = _line([s.raw for s in samples], [s.rate_dps for s in samples])
    zero = -intercept / step
    changing = field
    field, added = fields.with_high_end(field, zero + _NEEDED_DPS / abs(step))
    fit = Fit(field, step, zero + added, shift_s, spread(residuals), len(samples))
    # Yaw rate is the steering angle times the speed, and the lateral acceleration divided by it.
    others = {power: _misfit(samples, zero, power) for power in (-1, -0.5, 0.5, 1)}
    reach_dps = _reach_dps(fit)
    one_byte = changing.shift // 8 == (changing.end - 1) // 8
    doubt = None
    if misfit > _MOST_ERROR * fmean(turns) and misfit <= min(others.values()):
        doubt = "too loosely to be sure. Drive under open sky, with the receiver sending its course"
    elif min(others.values()) < misfit or min(others[-1], others[1]) < _CLEARLY_WORSE * misfit:
        doubt = "it could be the steering angle or the lateral acceleration"
    elif reach_dps < _NEEDED_DPS / 2:
        doubt = "the drive does not show how it tells left from right"
    elif one_byte and (reach_dps < _NEEDED_DPS or changing.shift // 8 != (field.end - 1) // 8):
        doubt = "the turns were too gentle to show which byte holds the higher rates"
    elif abs(step) > 1.1:
        doubt = f"only in steps of {abs(step):.1f} deg/s"
    return fit, doubt
