"""Plots over time as SVG, in bounded memory however long the range is."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from escort_agent.model.leaps import LeapTable, date_of
from escort_agent.model.moments import Instant
from escort_agent.model.protection import Cause
from escort_agent.model.units import MILLISECOND, SECOND
from escort_agent.recording.report.items import Entry, Fate, Fix, Moment, Span

_COLUMNS = 1800  # At least one for each pixel of _WIDTH, even just after a merge has halved them.
_LEFT, _WIDTH, _BAND, _PLOT = 110, 860, 22, 90  # In pixels.
# From best to worst. A column shows the worst of what it holds, so no short fault is hidden.
TONES = ("good", "idle", "unknown", "blank", "doubt", "bad")
_GOOD, _IDLE, _UNKNOWN, _BLANK, _DOUBT, _BAD = range(len(TONES))
_VERDICT_TONES = {"protected": _GOOD, "unknown": _UNKNOWN, "not protected": _BAD}
# Most of a shift has no escort. In red, that time would hide a loss of protection.
_NO_ESCORT = (Cause.NO_ESCORT, Cause.NOT_READY)
_PLOTS = ("Speed, m/s", "Position sigma, m")
_TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600, 43_200, 86_400)


def tone_of(fate: Fate) -> int:
    return {"delivered": _GOOD, "unknown": _UNKNOWN, "unconfirmed": _DOUBT}.get(fate, _BAD)


@dataclass(slots=True)
class _Column:
    tones: dict[str, int] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    def paint(self, band: str, tone: int) -> None:
        self.tones[band] = max(tone, self.tones.get(band, 0))

    def plot(self, name: str, *values: float) -> None:
        values += self.ranges.get(name, ())
        self.ranges[name] = min(values), max(values)


class Plots:
    """Time is cut into columns, which are merged in pairs whenever there are too many."""

    def __init__(self, leaps: LeapTable) -> None:
        self._leaps = leaps
        self._columns: dict[int, _Column] = {}
        self._column_ns = 10 * MILLISECOND
        self._extent: tuple[int, int] | None = None

    def add(self, item: Entry | Fix | Span) -> None:
        if isinstance(item, Span):
            tone = _IDLE if item.cause in _NO_ESCORT else _VERDICT_TONES[item.verdict]
            for column in self._between(item.start, item.end.instant - item.start.instant):
                column.paint("Verdict", tone)
        elif isinstance(item, Entry):
            (column,) = self._between(item.time, 0)
            if item.topic == "gap":
                column.paint("Verdict", _BLANK)
        else:
            columns = self._between(item.time, SECOND)
            for column in columns:
                column.paint("Updates", tone_of(item.fate))
            if item.then != "update":
                columns[-1].paint("Updates", _BLANK)
            columns[0].plot(_PLOTS[0], item.update.speed)
            if item.sigma_m:
                columns[0].plot(_PLOTS[1], item.sigma_m)

    def svg(self) -> str:
        if not self._columns:
            return ""
        height = 2 * (_BAND + 8) + len(_PLOTS) * (_PLOT + 20)
        shapes = [
            *self._ticks(height),
            *self._band("Verdict", 0),
            *self._band("Updates", _BAND + 8),
        ]
        for row, name in enumerate(_PLOTS):
            shapes += self._plot(name, 2 * (_BAND + 8) + row * (_PLOT + 20) + 10)
        box = f"0 0 {_LEFT + _WIDTH + 35} {height + 34}"
        return f'<svg viewBox="{box}" role="img" aria-label="Plots">{"".join(shapes)}</svg>'

    def _between(self, start: Moment, length_ns: int) -> list[_Column]:
        first = int(self._leaps.instant(start.day, start.of_day_ns))
        last = first + max(length_ns - 1, 0)
        low, high = self._extent or (first, last)
        self._extent = low, high = min(low, first), max(high, last)
        while high - low > _COLUMNS * self._column_ns:
            self._merge()
        numbers = range(first // self._column_ns, last // self._column_ns + 1)
        return [self._columns.setdefault(number, _Column()) for number in numbers]

    def _merge(self) -> None:
        old, self._columns = self._columns, {}
        self._column_ns *= 2
        for number, column in old.items():
            merged = self._columns.setdefault(number // 2, _Column())
            for band, tone in column.tones.items():
                merged.paint(band, tone)
            for name, values in column.ranges.items():
                merged.plot(name, *values)

    def _x(self, time_ns: int) -> float:
        assert self._extent
        low, high = self._extent
        return round(_LEFT + _WIDTH * min(max(time_ns - low, 0) / max(high - low, 1), 1), 1)

    def _ticks(self, height: int) -> Iterator[str]:
        assert self._extent
        low, high = (self._leaps.to_unix_ns(Instant(each)) for each in self._extent)
        least_s = (high - low) / SECOND / 9
        step_ns = SECOND * next(
            (s for s in _TICKS_S if s >= least_s), -(-int(least_s) // 86_400) * 86_400
        )
        day = None
        for unix_ns in range(-(-low // step_ns) * step_ns, high + 1, step_ns):
            time = Moment.of(self._leaps.from_unix_ns(unix_ns), self._leaps)
            x = self._x(int(time.instant))
            yield f'<path class="grid" d="M{x} 0V{height}"/>'
            yield f'<text class="middle" x="{x}" y="{height + 14}">{time.clock[:8]}</text>'
            if time.day != day:
                day = time.day
                yield f'<text class="middle" x="{x}" y="{height + 29}">{date_of(day)} UTC</text>'

    def _band(self, band: str, top: int) -> Iterator[str]:
        yield f'<text x="0" y="{top + 15}">{band}</text>'
        stretches: list[list[int]] = []
        for number, column in sorted(self._columns.items()):
            if (tone := column.tones.get(band)) is None:
                continue
            # Updates are a second apart give or take 0.1 s, which is no silence.
            slack = (band == "Updates") * SECOND // 4 // self._column_ns
            if stretches and stretches[-1][0] == tone and number - stretches[-1][2] <= slack:
                stretches[-1][2] = number + 1
            else:
                stretches.append([tone, number, number + 1])
        for tone, first, end in sorted(stretches):
            left, right = self._x(first * self._column_ns), self._x(end * self._column_ns)
            size = f'width="{max(right - left, 1):.1f}" height="{_BAND}"'
            yield f'<rect class="{TONES[tone]}" x="{left}" y="{top}" {size}/>'

    def _plot(self, name: str, top: int) -> Iterator[str]:
        ranges = {n: each.ranges[name] for n, each in self._columns.items() if name in each.ranges}
        most = max((high for _, high in ranges.values()), default=0) or 1
        yield f'<text x="0" y="{top + _PLOT // 2 + 4}">{name}</text>'
        for y, value in ((top, most), (top + _PLOT, 0)):
            yield f'<path class="grid" d="M{_LEFT} {y}h{_WIDTH}"/>'
            yield f'<text class="right" x="{_LEFT - 6}" y="{y + 4}">{value:.3g}</text>'
        bars = (
            f"M{self._x(number * self._column_ns)} {top + _PLOT * (1 - high / most):.1f}"
            f"v{_PLOT * (high - low) / most:.1f}"
            for number, (low, high) in ranges.items()
        )
        yield f'<path class="values" d="{"".join(bars)}"/>'
