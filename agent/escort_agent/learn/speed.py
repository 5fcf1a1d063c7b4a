"""Finds the fields that follow GNSS speed, and fits a scale and a zero to each."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median

from escort_agent.learn import fields
from escort_agent.learn.fields import Field, Rough
from escort_agent.learn.fit import CannotTell, Fit, Progress, spread
from escort_agent.learn.speed_choice import NEEDED_MPS, STILL_MPS, Trial, choose, judge, usual_step
from escort_agent.vehicle.alignment import SpeedMatcher, Trace, Window, refine_shift, speed_varies

LEAST_SECONDS = 25  # A shorter drive would be accepted sooner, and match more fields by chance.
FASTEST_MPS = 60.0  # The top of the learned DBC's range: 216 km/h, which no escort reaches.
WHAT_TO_DRIVE = (
    "Drive for two minutes under open sky: stand still for five seconds, speed up through the "
    "gears to 40 km/h or more, slow down, and stop again"
)

_MOVING_MPS = 1.0  # Below this, wheel sensors may read zero, and GNSS speed is mostly noise.
_LEAST_MOVING_SECONDS = 20  # Longer than it takes to pull away. See what_is_missing.
_LEAST_CORRELATION = 0.85  # Only a first sieve, so it is loose. Lower lets in more fields to fit.
_FINALISTS = 40  # Room for each wheel and shaft in both byte orders. Each costs a full fit.
# Finer than any vehicle's, the finest of which are 1/256 km/h and 1 mm/s.
_FINEST_STEP_MPS = 0.0008
# A step below this is lost in the noise of any wheel speed.
_FINE_ENOUGH_MPS = 0.005

_Pairs = list[tuple[Window, float]]


def find_speed(roughs: Sequence[Rough], windows: Sequence[Window], progress: Progress) -> Fit:
    if problem := what_is_missing(windows):
        raise CannotTell(f"{problem}. {WHAT_TO_DRIVE}")
    finalists = _finalists(roughs, windows, progress)
    trials = []
    for done, (field, shift_s) in enumerate(finalists):
        progress("Fitting the speed", done, len(finalists))
        if trial := _try(field, shift_s, windows):
            trials.append(trial)
    if trials:
        try:
            return choose(trials)
        except CannotTell as why:
            raise CannotTell(f"{why}. {WHAT_TO_DRIVE}") from None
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
    # Pulling away looks much the same each time, so it would fit the wrong part of a long log.
    moving = [window for window in windows if window.speed_mps > _MOVING_MPS]
    if len(moving) < _LEAST_MOVING_SECONDS:
        return f"the vehicle moved for only {len(moving)} s"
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
    step = _step(pairs, zero)
    # A vehicle that only crept shows no offset, and what it did show must not bend the scale.
    return (_step(pairs, 0), 0) if zero and abs(zero * step) < 2 * STILL_MPS else (step, zero)


def _step(pairs: _Pairs, zero: int) -> float:
    moving = [(w.speed_mps, abs(raw - zero)) for w, raw in pairs if w.speed_mps > _MOVING_MPS]
    if not (ratios := [speed / raw for speed, raw in moving if raw]):
        return 0.0
    step = median(ratios)
    near = 3 * spread(speed - step * raw for speed, raw in moving)
    kept = [(speed, raw) for speed, raw in moving if raw and abs(speed - step * raw) <= near]
    if kept:
        step = sum(speed * raw for speed, raw in kept) / sum(raw * raw for _, raw in kept)
    return step


def _misfit(pairs: _Pairs) -> float:
    if len(pairs) < LEAST_SECONDS:
        return math.inf
    step, zero = _line(pairs)
    return fmean(min(abs(step * abs(raw - zero) - w.speed_mps), 1.0) for w, raw in pairs)


def _try(rough: Field, shift_s: float, windows: Sequence[Window]) -> Trial | None:
    field = fields.with_low_end(rough)
    times_s = field.stream.times_s
    shared = [w for w in windows if times_s[0] - 2 < w.start_s - shift_s < times_s[-1] + 2]
    some = shared[:: len(shared) // 600 + 1]
    if all(window.speed_mps > STILL_MPS for window, _ in _pairs(field.trace(), some, shift_s)):
        # A vehicle that never slowed down much never cleared the highest bits of its speed.
        field = min(
            fields.with_set_bits(field), key=lambda f: _misfit(_pairs(f.trace(), some, shift_s))
        )
    trace = field.trace()
    shift_s = refine_shift(lambda s: _misfit(_pairs(trace, some, s)), shift_s, 1.5)
    pairs = _pairs(trace, windows, shift_s)
    if what_is_missing([window for window, _ in pairs]) or not (step := _line(pairs)[0]):
        return None
    field = _aligned(field, step) if step < 0.05 else _finer(field, windows, shift_s)
    pairs = _pairs(field.trace(), windows, shift_s)
    step, zero = _line(pairs)
    if not step or what_is_missing([window for window, _ in pairs]):
        return None
    changing = field
    field, added = fields.with_high_end(field, zero + NEEDED_MPS / step)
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
    return judge(fit, side_m, changing, [(w.speed_mps, raw - zero) for w, raw in pairs])


def _aligned(field: Field, step: float) -> Field:
    """Noise hides where a fine field ends, and a checksum below it can look like more of it."""
    over = -field.shift % 8
    coarser = step * 2**over
    if over and coarser < _FINE_ENOUGH_MPS and (usual_step(coarser) or step < _FINEST_STEP_MPS):
        return field._replace(shift=field.shift + over, length=field.length - over)
    too_fine = step / 2 ** (field.shift % 8) < _FINEST_STEP_MPS
    return field if too_fine else fields.to_byte_boundary(field)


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
