"""Groups sentences into epochs.

A cycle begins with the first position sentence that has a new time, and lasts until the next one
does. The other sentences between two cycles go to the one that they are nearer to: by their own
time if they have one, else by arrival. A file has no arrival times, so there they go to the
earlier cycle, unless the file began with their kind.

Live, an epoch is reported as soon as it has all the sentences that it usually has.
"""

from msgspec import Struct, field

from escort_agent.gnss.epoch import NO_SIGMAS, Epoch, Fix
from escort_agent.gnss.fixes import read_day, read_fix, read_sigmas
from escort_agent.gnss.framing import Framer
from escort_agent.gnss.geometry import Geometry, read_geometry
from escort_agent.gnss.rhythm import Rhythm
from escort_agent.gnss.sentences import POSITION_KINDS, Sentence, sentence
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import DAY, MILLISECOND, SECOND

_MAX_WAITING = 64
_GEOMETRY_LIFE_NS = 10 * SECOND  # SiRF receivers send GSA every fifth second
_SIGMAS_LIFE_NS = 2500 * MILLISECOND
# An attitude sensor keeps its own rate: rarely the position's, and often faster.
_SAME_EPOCH_NS = {"PASHR": 60 * MILLISECOND, "PTNL": 60 * MILLISECOND}
_UNTIMED = frozenset({"VTG", "GSA", "HDT", "THS"})
_SECONDS_THAT_REPEAT = (0, 86_399)


def _apart_ns(a: int | None, b: int | None) -> int:
    """Between two times of day, the short way round midnight."""
    if a is None or b is None:
        return DAY
    return min(abs(a - b), abs(DAY - abs(a - b)) or SECOND)


class Cycle(Struct):
    at_ns: Monotonic
    of_day_ns: int | None
    own: dict[str, Sentence] = {}
    """The best sentence of each kind that describes this epoch."""
    gsas: list[Sentence] = []
    sources: set[str] = set()
    """The talker and kind of each position sentence."""
    doubled: bool = False
    last_ns: Monotonic = LONG_AGO
    reported: bool = False
    gsas_reported: int = 0

    def add(self, new: Sentence, leading: bool = False) -> None:
        kind = new.kind
        old = self.own.get(kind)
        if kind == "GSA":
            self.gsas.append(new)
            del self.gsas[:-_MAX_WAITING]
        elif kind in _UNTIMED:
            if old and not leading and abs(new.at_ns - self.at_ns) >= abs(old.at_ns - self.at_ns):
                return
            self.own[kind] = new
        elif new.of_day_ns == self.of_day_ns:
            if old and old.of_day_ns == self.of_day_ns:
                return
            self.own[kind] = new
        elif old is None and _apart_ns(new.of_day_ns, self.of_day_ns) < _SAME_EPOCH_NS.get(kind, 0):
            self.own[kind] = new
        else:
            return
        self.last_ns = new.at_ns

    def contents(self) -> frozenset[str]:
        return frozenset((*self.own, *_GSA_NAMES[: len(self.gsas)]))


_GSA_NAMES = [f"GSA{count}" for count in range(_MAX_WAITING)]


class Assembler(Struct):
    live: bool
    framer: Framer = field(default_factory=Framer)
    rhythm: Rhythm = field(default_factory=Rhythm)
    cycle: Cycle | None = None
    waiting: list[Sentence] = []
    """Sentences since the last position sentence, whose cycle is not settled yet."""
    deadline_ns: Monotonic | None = None
    """When to report an epoch that is still incomplete."""
    leading_kinds: set[str] = set()
    """The untimed kinds that a file began with."""
    doubles: bool = False
    """Whether the receiver sends a position sentence more than once with the same time."""
    geometry: Geometry | None = None
    geometry_of_day_ns: int | None = None
    has_said_3d: bool = False
    latest: dict[str, Sentence] = {}
    """The newest sentence of each kind, whichever epoch it is of."""

    def feed(self, data: bytes, at_ns: Monotonic = LONG_AGO) -> list[Epoch]:
        epochs: list[Epoch] = []
        for body in self.framer.feed(data):
            new = sentence(body, at_ns)
            if new.kind in POSITION_KINDS:
                self._on_position(new, epochs)
            else:
                self.waiting.append(new)
                if len(self.waiting) > _MAX_WAITING:
                    del self.waiting[_MAX_WAITING // 2]
            self.latest[new.kind] = new
        if self.live and self.cycle and not self.cycle.reported:
            expected = self.rhythm.expected(self.cycle.of_day_ns)
            if expected is not None and expected <= (so_far := self._so_far()).contents():
                epochs.append(self._report(so_far))
        return epochs

    def flush(self) -> list[Epoch]:
        """Report the open epoch as it is: at its deadline, or at the end of a file."""
        return [self._report(self._so_far())] if self.cycle and not self.cycle.reported else []

    def _so_far(self) -> Cycle:
        assert self.cycle
        cycle = self.cycle
        if not self.waiting:
            return cycle
        copy = Cycle(cycle.at_ns, cycle.of_day_ns, dict(cycle.own), list(cycle.gsas))
        for item in self.waiting:
            copy.add(item)
        return copy

    def _on_position(self, new: Sentence, epochs: list[Epoch]) -> None:
        cycle, waiting, source = self.cycle, self.waiting, new.body[:5]
        self.waiting = []
        if (
            cycle
            and new.of_day_ns == cycle.of_day_ns
            and not self._starts_over(cycle, source, new.at_ns)
        ):
            cycle.doubled |= source in cycle.sources
            for item in waiting:
                cycle.add(item)
        else:
            ended, cycle = cycle, Cycle(new.at_ns, new.of_day_ns)
            self._share_out(waiting, ended, cycle)
            if ended:
                if not ended.reported:
                    epochs.append(self._report(ended))
                elif len(ended.gsas) > ended.gsas_reported:
                    self._note_geometry(ended)
                self.rhythm.learn(ended.of_day_ns, ended.contents(), ended.last_ns - ended.at_ns)
                self.doubles = ended.doubled
            self.cycle = cycle
            patience_ns = self.rhythm.patience_ns(new.of_day_ns) if self.live else None
            self.deadline_ns = new.at_ns + patience_ns if patience_ns else None
        cycle.sources.add(source)
        cycle.add(new)

    def _starts_over(self, cycle: Cycle, source: str, at_ns: Monotonic) -> bool:
        """Whether a sentence that comes again with the same time belongs to a new epoch."""
        if source not in cycle.sources:
            return False
        if cycle.of_day_ns is None:
            return True
        may_leap = cycle.of_day_ns // SECOND in _SECONDS_THAT_REPEAT
        return not self.doubles and (at_ns - cycle.at_ns > SECOND // 2 if self.live else may_leap)

    def _share_out(self, waiting: list[Sentence], ended: Cycle | None, begun: Cycle) -> None:
        if ended is None:
            self.leading_kinds = {item.kind for item in waiting} & _UNTIMED
        last_ns = ended.last_ns if ended else LONG_AGO
        for item in waiting:
            if ended is None:
                leads = not self.live or begun.at_ns - item.at_ns < SECOND // 2
            elif item.of_day_ns is not None and ended.of_day_ns == begun.of_day_ns:
                leads = item.kind in ended.own
            elif item.of_day_ns is not None:
                leads = item.of_day_ns != ended.of_day_ns and _apart_ns(
                    item.of_day_ns, begun.of_day_ns
                ) < _apart_ns(item.of_day_ns, ended.of_day_ns)
            elif self.live:
                leads = begun.at_ns - item.at_ns < item.at_ns - last_ns
            else:
                leads = item.kind in self.leading_kinds
            if leads:
                begun.add(item, leading=True)
            elif ended:
                ended.add(item)

    def _note_geometry(self, cycle: Cycle) -> None:
        if geometry := read_geometry(cycle.gsas):
            self.geometry, self.geometry_of_day_ns = geometry, cycle.of_day_ns
            self.has_said_3d |= geometry.dimensions == "3"
        elif self.geometry and (
            self.geometry.dimensions == "1"
            or _apart_ns(cycle.of_day_ns, self.geometry_of_day_ns) > _GEOMETRY_LIFE_NS
        ):
            # Every position sentence can say "no fix" for itself, but only GSA can say "2D".
            self.geometry = None

    def _recent(self, kind: str, of_day_ns: int, life_ns: int) -> Sentence | None:
        item = self.latest.get(kind)
        return item if item and _apart_ns(item.of_day_ns, of_day_ns) <= life_ns else None

    def _report(self, cycle: Cycle) -> Epoch:
        assert self.cycle
        self.cycle.reported, self.deadline_ns = True, None
        self.cycle.gsas_reported = len(cycle.gsas)
        self._note_geometry(cycle)
        own, of_day_ns = cycle.own, cycle.of_day_ns
        fix = read_fix(own, self.geometry, self.has_said_3d)
        if of_day_ns is None:
            return Epoch(cycle.at_ns, None, None, fix)
        if isinstance(fix, Fix) and fix.sigmas == NO_SIGMAS:
            gst = self._recent("GST", of_day_ns, _SIGMAS_LIFE_NS)
            fix.earlier_sigmas = read_sigmas({"GST": gst}) if gst else NO_SIGMAS
        day = read_day(own, own.get("ZDA") or self._recent("ZDA", of_day_ns, 2 * SECOND), of_day_ns)
        return Epoch(cycle.at_ns, of_day_ns, day, fix, self.rhythm.is_anchor(of_day_ns))
