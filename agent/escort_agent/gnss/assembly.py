"""Groups sentences into epochs.

A cycle begins with the first position sentence that has a new time, and lasts until the next one
does. The other sentences between two cycles go to the one that they are nearer to: by their own
time if they have one, else by arrival. A file has no arrival times, so there they go to the
earlier cycle, unless the file began with their kind.

Live, an epoch is reported as soon as it has all the sentences that it usually has.
"""

from msgspec import Struct, field
from msgspec.structs import replace

from escort_agent.config.sources import Altitude
from escort_agent.gnss import ubx
from escort_agent.gnss.cycle import MAX_SENTENCES, UNTIMED, Cycle
from escort_agent.gnss.datum import DATUM_KINDS, is_wgs84
from escort_agent.gnss.epoch import NO_SIGMAS, Epoch, Fix
from escort_agent.gnss.fixes import read_day, read_fix, read_sigmas, says_lost
from escort_agent.gnss.framing import Framer
from escort_agent.gnss.geometry import Geometry, read_geometry
from escort_agent.gnss.rhythm import Rhythm
from escort_agent.gnss.rivals import Rivals
from escort_agent.gnss.sentences import POSITION_KINDS, ByKind, Sentence, apart_ns, sentence
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.reasons import Reason
from escort_agent.model.units import MILLISECOND, SECOND

_GEOMETRY_LIFE_NS = 10 * SECOND  # SiRF receivers send GSA every fifth second
_SIGMAS_LIFE_NS = 2500 * MILLISECOND  # GST once a second, with one of them lost.
_SECONDS_THAT_REPEAT = (0, 86_399)  # Some receivers spell a leap second as one of its neighbours.
_PREVIEW_BYTES = 8192  # a few seconds of two receivers


class Assembler(Struct):
    live: bool
    altitude: Altitude = "auto"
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
    rivals: Rivals = field(default_factory=Rivals)
    in_wgs84: bool = True
    """By the last statement of the datum, which may come only twice a minute."""
    last_with_height: Epoch | None = None
    """The newest epoch but for those with RMC alone, for the status and the caster."""

    def preview(self, head: bytes) -> None:
        """Learn from a log's beginning what holds from its first epoch, but shows only later."""
        if b"DTM," in head or b"PGRMM," in head:
            texts = (body for body in Framer().feed(head) if body[:2] != ubx.TALKER)
            stated = (sentence(body, LONG_AGO) for body in texts)
            self.in_wgs84 = next((is_wgs84(s) for s in stated if s.kind in DATUM_KINDS), True)
        trial = Assembler(live=False)
        trial.feed(head[:_PREVIEW_BYTES])
        self.rivals.ignored = trial.rivals.first_ignored

    def feed(self, data: bytes, at_ns: Monotonic = LONG_AGO) -> list[Epoch]:
        epochs: list[Epoch] = []
        rivals, rival_kinds = self.rivals, Rivals.KINDS
        for body in self.framer.feed(data):
            new = (
                ubx.sentence(body, at_ns, self.latest) if body[0] == "u" else sentence(body, at_ns)
            )
            kind = new.kind
            if kind in rival_kinds and rivals.hear(new):
                self._forget(rivals.ignored)
            if rivals.ignored and body[:2] in rivals.ignored:
                continue
            if kind in POSITION_KINDS:
                self._on_position(new, epochs)
            else:
                if kind in DATUM_KINDS:
                    self.in_wgs84 = is_wgs84(new)
                self.waiting.append(new)
                if len(self.waiting) > MAX_SENTENCES:
                    del self.waiting[MAX_SENTENCES // 2]
            self.latest[kind] = new
        if self.live and self.cycle and not self.cycle.reported:
            expected = self.rhythm.expected(self.cycle.of_day_ns)
            if expected is not None and expected <= self._contents(so_far := self._so_far()):
                epochs.append(self._report(so_far))
        return epochs

    def flush(self) -> list[Epoch]:
        """Report the open epoch as it is: at its deadline, or at the end of a file."""
        return [self._report(self._so_far())] if self.cycle and not self.cycle.reported else []

    def _forget(self, talkers: set[str]) -> None:
        self.waiting = [item for item in self.waiting if item.body[:2] not in talkers]
        self.latest = {k: item for k, item in self.latest.items() if item.body[:2] not in talkers}
        self.geometry = None
        if self.cycle:
            self.cycle.forget(talkers)

    def _contents(self, cycle: Cycle) -> frozenset[str]:
        return cycle.contents(with_spare=self.rivals.twin is not None)

    def _so_far(self) -> Cycle:
        assert self.cycle
        cycle = self.cycle
        if not self.waiting:
            return cycle
        copy = replace(cycle, own=dict(cycle.own), gsas=list(cycle.gsas), spare=list(cycle.spare))
        for item in self.waiting:
            copy.add(item)
        return copy

    def _on_position(self, new: Sentence, epochs: list[Epoch]) -> None:
        cycle, waiting, source = self.cycle, self.waiting, new.body[:5]
        if waiting:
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
            ended, cycle = cycle, Cycle(new.at_ns, new.of_day_ns, began_in_wgs84=self.in_wgs84)
            if waiting:
                self._share_out(waiting, ended, cycle)
            if ended:
                if not ended.reported:
                    epochs.append(self._report(ended))
                elif len(ended.gsas) > ended.gsas_reported:
                    self._note_geometry(ended)
                span_ns = ended.last_ns - ended.at_ns
                self.rhythm.learn(ended.of_day_ns, self._contents(ended), span_ns)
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
            self.leading_kinds = {item.kind for item in waiting} & {*UNTIMED, ubx.RELPOSNED}
        last_ns = ended.last_ns if ended else LONG_AGO
        for item in waiting:
            if ended is None:
                leads = not self.live or begun.at_ns - item.at_ns < SECOND // 2
            elif item.of_day_ns is not None and ended.of_day_ns == begun.of_day_ns:
                leads = item.kind in ended.own
            elif item.of_day_ns is not None:
                leads = item.of_day_ns != ended.of_day_ns and apart_ns(
                    item.of_day_ns, begun.of_day_ns
                ) < apart_ns(item.of_day_ns, ended.of_day_ns)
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
            or apart_ns(cycle.of_day_ns, self.geometry_of_day_ns) > _GEOMETRY_LIFE_NS
        ):
            # Every position sentence can say "no fix" for itself, but only GSA can say "2D".
            self.geometry = None

    def _recent(self, kind: str, of_day_ns: int | None, life_ns: int) -> Sentence | None:
        item = self.latest.get(kind)
        return item if item and apart_ns(item.of_day_ns, of_day_ns) <= life_ns else None

    def _report(self, cycle: Cycle) -> Epoch:
        assert self.cycle
        self.cycle.reported, self.deadline_ns = True, None
        self.cycle.gsas_reported = len(cycle.gsas)
        if cycle.gsas or self.geometry:
            self._note_geometry(cycle)
        own, of_day_ns = self.rivals.separate(cycle), cycle.of_day_ns
        fix = Reason.TWO_RECEIVERS if own is None else self._read(own, cycle)
        if of_day_ns is None:
            return Epoch(cycle.at_ns, None, None, fix)
        zda = cycle.own.get("ZDA") or self._recent("ZDA", of_day_ns, 2 * SECOND)
        day = read_day(cycle.own, zda, of_day_ns)
        epoch = Epoch(cycle.at_ns, of_day_ns, day, fix, self.rhythm.is_anchor(of_day_ns))
        if fix is not Reason.NO_HEIGHT:
            self.last_with_height = epoch
        return epoch

    def _read(self, own: ByKind, cycle: Cycle) -> Fix | Reason:
        fix = read_fix(own, self.geometry, self.has_said_3d, self.altitude)
        if isinstance(fix, Reason):
            return fix
        # A statement between two epochs may be about either, so a change of datum costs both.
        if not (self.in_wgs84 and cycle.began_in_wgs84):
            return Reason.WRONG_DATUM
        lacks_sigmas = fix.sigmas is NO_SIGMAS and "GST" in self.latest and not self.rivals.twin
        if lacks_sigmas and (gst := self._recent("GST", cycle.of_day_ns, _SIGMAS_LIFE_NS)):
            fix.earlier_sigmas = read_sigmas({"GST": gst})[0]
            if says_lost(fix.earlier_sigmas):
                return Reason.UNSAFE_FIX
        return fix
