"""One vehicle's runs as one timeline, cut to a range."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from escort_agent.model.protection import Cause
from escort_agent.model.units import SECOND
from escort_agent.recording.report.items import (
    FATES,
    Entry,
    Fate,
    Fix,
    Gap,
    Item,
    Key,
    Moment,
    Span,
    Verdict,
    duration,
)
from escort_agent.recording.report.run import Run
from escort_agent.recording.report.survey import File, size

_ORDER = ("protection", "escort", "updates", "alarm", "link", "health")
_SHORTEST_SHOWN_NS = SECOND // 20  # Less would be printed as 0.0 s.


def doubts(files: Sequence[File]) -> list[str]:
    """A run with no verified time may belong in the range, wherever its own clock puts it."""
    firsts = [next(run) for _, run in groupby(files, lambda file: file.opening.seed)]
    return [
        f"The run that begins with {file.path} had no verified time. It is placed at {file.start}, "
        "and may belong elsewhere"
        for file in firsts
        if not file.sure
    ]


def needed(files: Sequence[File], start: Moment | None, end: Moment | None) -> list[File]:
    """Each file states how things stood when it began, so those before the range are not read."""
    kept = [
        file
        for file, following in pairwise(files)
        if not (start and following.start <= start and _ends_before(file, following))
    ] + [files[-1]]
    # What became of the last updates may be in the next file, and a gap ends where that begins.
    beyond = [file for file in kept if end and file.start > end]
    return [file for file in kept if not (end and file.start > end) or file is beyond[0]]


def _ends_before(file: File, following: File) -> bool:
    if file.opening.seed == following.opening.seed:
        return True
    return following.sure and following.start.instant - file.start.instant > 3600 * SECOND


def items(
    files: Sequence[File], end: Moment | None, progress: Callable[[int], None]
) -> Iterator[Item]:
    runs = [list(run) for _, run in groupby(files, lambda file: file.opening.seed)]
    done = 0
    for index, run_files in enumerate(runs):
        run = Run(run_files[0])
        for file in run_files:
            for item in run.read(file, lambda read, before=done: progress(before + read)):  # type: ignore[misc]
                yield item
                if end and item.time > end:
                    break
            done += size(file.path)
        yield from run.flush()
        following = runs[index + 1][0].start if runs[index + 1 :] else None
        yield _gap_after(run.time(), following, run.ending)


def _gap_after(end: Moment, following: Moment | None, why: str) -> Gap:
    if following is None:
        return Gap(end, None, f"the recordings end: {why}")
    if following < end:
        return Gap(end, end, f"this run ends: {why}. The next one overlaps it, from {following}")
    length = duration(following.instant - end.instant)
    return Gap(end, following, f"nothing is recorded for {length}, until {following}: {why}")


class Window:
    """Passes on what lies in the range, after the state that held when the range began."""

    def __init__(self, start: Moment | None, end: Moment | None) -> None:
        self._start, self._end = start, end
        self._begun = start is None
        self._standing: dict[Key, Entry] = {}
        self._fix: Fix | None = None
        self._gap: Gap | None = None
        """The last item, if it was one."""
        self._since: Moment | None = None
        """The time of the last item. None before the first."""
        self._verdict: Verdict = "unknown"
        self._cause = ""
        self._verdicts_ns: Counter[Verdict] = Counter()
        self._causes_ns: Counter[str] = Counter()
        self._unrecorded_ns = 0
        self._fates: Counter[Fate] = Counter()
        self.is_recorded = False
        """Some of the range is."""

    def cut(self, items: Iterator[Item]) -> Iterator[Entry | Fix | Span]:
        for item in items:
            if self._start and not self._begun and item.time >= self._start:
                yield from self._begin(self._start, item)
            yield from self._advance(item.time)
            if self._holds(item.time):
                self.is_recorded = True
                if isinstance(item, Fix):
                    self._fates[item.fate] += 1
                yield _shown(item)
            self._remember(item)
        if self._start and not self._begun:
            yield from self._begin(self._start, None)
        if self._end:
            yield from self._advance(self._end)

    def totals(self) -> list[str]:
        if self._start and self._start == self._end:
            return []  # "Updates made: 0" would read as a silence.
        times = [f"{name} for {duration(ns)}" for name, ns in sorted(self._verdicts_ns.items())]
        if self._unrecorded_ns:
            times.append(f"not recorded for {duration(self._unrecorded_ns)}")
        lines = [f"Verdict: {', '.join(times)}"] if times else []
        lines += [
            f"  {duration(ns)} not protected ({cause})"
            for cause, ns in self._causes_ns.most_common()
            if ns >= _SHORTEST_SHOWN_NS
        ]
        lines.append(f"Updates made: {self._fates.total()}")
        return lines + [f"  {self._fates[key]} {FATES[key]}" for key in FATES if self._fates[key]]

    def _holds(self, time: Moment) -> bool:
        return (self._start or time) <= time <= (self._end or time)

    def _begin(self, start: Moment, following: Item | None) -> Iterator[Entry]:
        self._begun = True
        if self._since is None and following:
            text = f"nothing is recorded before {following.time}"
            yield Entry(start, "gap", text, "warning")
            self._since, self._gap = start, Gap(start, following.time, text)
            return
        self.is_recorded = not self._gap or self._gap.stall
        if self._gap:
            yield Entry(start, "gap", f"since {self._gap.time}, {self._gap.text}", "warning")
        for key in sorted(self._standing, key=lambda key: (_ORDER.index(key[0]), key)):
            entry = self._standing[key]
            since = f"since {'before ' * entry.restated}{entry.time}"
            if self._gap and entry.verdict == "protected":
                since += ", but it expired while the agent was held up"
                entry = replace(entry, text="not protected (agent_stalled)", level="warning")
            yield replace(entry, time=start, text=f"{entry.text} [{since}]", restated=False)
        if fix := self._fix:
            text = f"the last update on record, made at {fix.time}: {fix}; {FATES[fix.fate]}"
            yield Entry(start, "position", text)

    def _advance(self, time: Moment) -> Iterator[Span]:
        """Account for the time since the last item."""
        since, self._since = self._since or time, time
        start, end = max(since, self._start or since), min(time, self._end or time)
        if start >= end:
            return
        if self._gap and not self._gap.stall:
            self._unrecorded_ns += end.instant - start.instant
            return
        span = Span(start, end, self._verdict, self._cause)
        if self._gap and self._verdict == "protected":
            span = Span(start, end, "not protected", Cause.AGENT_STALLED)
        if span.verdict == "not protected":
            self._causes_ns[span.cause] += end.instant - start.instant
        self._verdicts_ns[span.verdict] += end.instant - start.instant
        yield span

    def _remember(self, item: Item) -> None:
        self._gap = item if isinstance(item, Gap) else None
        if isinstance(item, Fix):
            self._fix = item
        elif isinstance(item, Entry):
            if item.verdict:
                self._verdict, self._cause = item.verdict, item.cause
            if ends := item.ends:
                self._standing = {k: v for k, v in self._standing.items() if k[: len(ends)] != ends}
            if item.key:
                self._standing[item.key] = item
        elif not item.stall:
            self._standing, self._verdict, self._cause = {}, "unknown", ""


def _shown(item: Item) -> Entry | Fix:
    if isinstance(item, Gap):
        return Entry(item.time, "gap", item.text, "warning")
    if isinstance(item, Entry) and item.restated:
        return replace(item, text=f"{item.text} [already so]")
    return item
