"""The sentences of one epoch, as they come in."""

from functools import lru_cache

from msgspec import Struct

from escort_agent.gnss import ubx
from escort_agent.gnss.datum import DATUM_KINDS
from escort_agent.gnss.sentences import Sentence, apart_ns
from escort_agent.model.moments import LONG_AGO, Monotonic
from escort_agent.model.units import MILLISECOND

# Several times an epoch's sentences of the kinds that are read. It bounds a stream with no
# positions.
MAX_SENTENCES = 64
UNTIMED = frozenset({"VTG", "GSA", "HDT", "THS", *DATUM_KINDS})
# An attitude sensor keeps its own rate: rarely the position's, and often faster.
_SAME_EPOCH_NS = dict.fromkeys(("PASHR", "PTNL", "HPR", "PSAT"), 60 * MILLISECOND)


@lru_cache(maxsize=32)
def _contents(gsas: int, *kinds: str) -> frozenset[str]:
    """Epochs that are alike share one set, which makes comparing them free."""
    return frozenset((*kinds, *(f"GSA{count}" for count in range(gsas))))


class Cycle(Struct):
    at_ns: Monotonic
    of_day_ns: int | None
    own: dict[str, Sentence] = {}
    """The best sentence of each kind that describes this epoch."""
    gsas: list[Sentence] = []
    spare: list[Sentence] = []
    """Others of those kinds with the same time, which may be another receiver's."""
    sources: set[str] = set()
    """The talker and kind of each position sentence."""
    doubled: bool = False
    last_ns: Monotonic = LONG_AGO
    reported: bool = False
    gsas_reported: int = 0
    began_in_wgs84: bool = True

    def add(self, new: Sentence, leading: bool = False) -> None:
        kind = new.kind
        if kind == "GSA":
            self.gsas.append(new)
            if len(self.gsas) > MAX_SENTENCES:
                del self.gsas[0]
            self.last_ns = new.at_ns
            return
        old = self.own.get(kind)
        if kind in UNTIMED or (kind == ubx.RELPOSNED and new.of_day_ns is None):
            if old and not leading and abs(new.at_ns - self.at_ns) >= abs(old.at_ns - self.at_ns):
                return
            self.own[kind] = new
        elif new.of_day_ns == self.of_day_ns:
            if old and old.of_day_ns == self.of_day_ns:
                if new.body != old.body and len(self.spare) < MAX_SENTENCES:
                    self.spare.append(new)
                return
            self.own[kind] = new
        elif old is None and apart_ns(new.of_day_ns, self.of_day_ns) < _SAME_EPOCH_NS.get(kind, 0):
            self.own[kind] = new
        else:
            return
        self.last_ns = new.at_ns

    def contents(self, with_spare: bool) -> frozenset[str]:
        kinds = _contents(len(self.gsas), *self.own)
        return kinds.union(f"second {item.kind}" for item in self.spare) if with_spare else kinds

    def forget(self, talkers: set[str]) -> None:
        kept = [item for item in (*self.own.values(), *self.spare) if item.body[:2] not in talkers]
        self.own, self.spare = {item.kind: item for item in reversed(kept)}, []
        self.gsas = [item for item in self.gsas if item.body[:2] not in talkers]
