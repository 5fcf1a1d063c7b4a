"""Keeps apart two receivers that share one stream, as behind a multiplexer.

Two talkers are two receivers if they give different places for one time, or run side by side on
different times. The better one is followed, and the other's talker is ignored. Twins, which use the
same talker, are told apart within each epoch by their kind of fix and their place.

The other receiver is never used for a missed epoch, because its antenna is somewhere else.
"""

from typing import ClassVar

from msgspec import Struct

from escort_agent.gnss import ubx
from escort_agent.gnss.cycle import Cycle
from escort_agent.gnss.epoch import Fix
from escort_agent.gnss.fixes import read_sigmas
from escort_agent.gnss.positions import MINUTE_OF_LATITUDE_M, READERS
from escort_agent.gnss.sentences import (
    POSITION_KINDS,
    ByKind,
    Sentence,
    apart_ns,
    coordinate_deg,
    last_digit,
    reader,
)
from escort_agent.model.units import SECOND
from escort_agent.model.vehicle_state import Quality

GONE_NS = 30 * SECOND
"""A receiver that is not heard for this long has left the stream. A restart takes less."""
_MAX_SOURCES = 16  # Several times what two receivers have. It bounds a stream of odd talkers.
_RANKS = {
    Quality.AUTONOMOUS: 1,
    Quality.DIFFERENTIAL: 2,
    Quality.RTK_FLOAT: 3,
    Quality.RTK_FIXED: 4,
}
_PLACES = {kind: reader(kind, "lat lat_dir lon lon_dir") for kind in POSITION_KINDS - {ubx.PVT}}


def _merit(item: Sentence) -> tuple[int, int]:
    """The rank of its kind of fix, 0 for none, and then its satellites."""
    fix = READERS[item.kind](item, "ellipsoid")
    return (_RANKS[fix.quality], fix.satellites or 0) if isinstance(fix, Fix) else (0, 0)


def _place(item: Sentence) -> tuple[float, float, float] | None:
    """Latitude, longitude and the worth of their last digit, in degrees."""
    if item.kind == ubx.PVT:
        fix = ubx.read_pvt(item)
        return (fix.latitude_deg, fix.longitude_deg, 1e-7) if isinstance(fix, Fix) else None
    north, north_side, east, east_side = _PLACES[item.kind](item)
    latitude = coordinate_deg(north, north_side, ("N", "S"), 90)
    longitude = coordinate_deg(east, east_side, ("E", "W"), 180)
    if latitude is None or longitude is None:
        return None
    return latitude, longitude, max(last_digit(north), last_digit(east)) / 60


def _elsewhere(one: Sentence, other: Sentence) -> bool:
    """By more than rounding, and a centimetre for a receiver's own arithmetic."""
    a, b = _place(one), _place(other)
    if a is None or b is None:
        return False
    return max(abs(a[0] - b[0]), abs(a[1] - b[1])) > a[2] + b[2] + 0.01 / MINUTE_OF_LATITUDE_M / 60


def _are_two(new: Sentence, before: Sentence | None, other: Sentence, between: bool) -> bool:
    """`before` is the last from `new`'s source, and `between` says that `other` came after it."""
    if new.of_day_ns is None or other.of_day_ns is None:
        # One has no time yet. A single receiver would not have a fix in the other.
        return between and new.kind == other.kind and _merit(new)[0] != _merit(other)[0]
    if new.of_day_ns == other.of_day_ns:
        one_has_no_fix = bool(_merit(new)[0]) != bool(_merit(other)[0])
        return _elsewhere(new, other) or (new.kind == other.kind and one_has_no_fix)
    return (
        before is not None
        and between
        and new.kind == other.kind
        and other.of_day_ns != before.of_day_ns
        and apart_ns(new.of_day_ns, before.of_day_ns) <= SECOND
    )


class Twin(Struct):
    rank: int
    of_day_ns: int | None
    """When the two were last seen together."""


class Rivals(Struct):
    KINDS: ClassVar[frozenset[str]] = frozenset({"GGA", "GNS", ubx.PVT})

    heard: dict[str, Sentence] = {}
    """The last sentence of each talker and kind, the oldest first."""
    unheard_ns: dict[str, int] = {}
    """For how long each has been silent, by the others' time."""
    ignored: set[str] = set()
    first_ignored: set[str] = set()
    followed: str | None = None
    followed_rank: int = 0
    """The best that the followed talker has had. Only a better one takes its place."""
    twin: Twin | None = None
    was_split: bool = False
    """Whether the last epoch had two places from one talker."""

    def hear(self, new: Sentence) -> bool:
        """Takes each sentence of KINDS. True if another talker is ignored from now on."""
        source, heard = new.body[:5], self.heard
        if len(heard) == 1 and source in heard and not self.ignored:
            heard[source] = new
            return False
        order, before = list(heard), heard.pop(source, None)
        since = order[order.index(source) + 1 :] if before else []
        self._age(new, before)
        ignored = set(self.ignored)
        for name, other in heard.items():
            fresh = name in since or other.of_day_ns == new.of_day_ns
            if fresh and name[:2] != source[:2] and _are_two(new, before, other, name in since):
                self._choose(new, other)
        heard[source], self.unheard_ns[source] = new, 0
        return not self.ignored <= ignored

    def _age(self, new: Sentence, before: Sentence | None) -> None:
        """Counted in steps, so that one receiver's wrong time cannot make the other look gone."""
        step_ns = min(apart_ns(new.of_day_ns, before.of_day_ns), SECOND) if before else 0
        for name in list(self.heard):
            self.unheard_ns[name] += step_ns
            if self.unheard_ns[name] > GONE_NS or len(self.heard) >= _MAX_SOURCES:
                del self.heard[name], self.unheard_ns[name]
        if self.followed is None:  # `ignored` is empty, or comes from a log's preview
            if self.ignored and new.body[:2] not in self.ignored:
                self.followed = new.body[:2]
            return
        if self.followed not in {new.body[:2], *(name[:2] for name in self.heard)}:
            self.ignored, self.followed, self.followed_rank = set(), None, 0
        elif new.body[:2] == self.followed:
            self.followed_rank = max(self.followed_rank, _merit(new)[0])

    def _choose(self, new: Sentence, other: Sentence) -> None:
        worse, better = sorted((new, other), key=_merit)
        if self.followed == worse.body[:2]:
            self.followed_rank = max(self.followed_rank, _merit(worse)[0])
        if self.followed is None or _merit(better)[0] > self.followed_rank:
            self.followed, self.followed_rank = better.body[:2], _merit(better)[0]
        self.ignored = (self.ignored | {new.body[:2], other.body[:2]}) - {self.followed}
        self.first_ignored = self.first_ignored or set(self.ignored)

    def separate(self, cycle: Cycle) -> ByKind | None:
        """The sentences of one receiver; None if they may be the worse twin's."""
        own = cycle.own
        if not (cycle.spare or self.twin or self.was_split):
            gga, rmc = own.get("GGA"), own.get("RMC")
            if len(cycle.sources) == 1 or (
                len(cycle.sources) == 2 and gga and rmc and gga.body[:2] == rmc.body[:2]
            ):
                return own
        every = [*own.values(), *cycle.spare]
        leads = [item for kind in READERS for item in every if item.kind == kind]
        if not leads:
            return own
        same_kind = [item for item in leads if item.kind == leads[0].kind]
        lead = max(same_kind, key=lambda item: _merit(item)[0])
        self._look_for_twin(lead, [item for item in same_kind if item.body[:5] == lead.body[:5]])
        if self.twin and 0 < _merit(lead)[0] <= self.twin.rank:
            return None
        return self._belonging_to(lead, every)

    def _look_for_twin(self, lead: Sentence, alike: list[Sentence]) -> None:
        """`alike` are the epoch's sentences with the lead's talker and kind, itself included."""
        twin, time = self.twin, lead.of_day_ns
        rank, worst = _merit(lead)[0], min(_merit(item)[0] for item in alike)
        # A fast receiver that prints whole seconds also gives several places for one time, and so
        # does one wrong time.
        split = "." in lead.body.split(",")[1] and any(_elsewhere(item, lead) for item in alike)
        if worst < rank or (split and self.was_split):
            self.twin = Twin(twin.rank if twin and rank <= twin.rank else worst, time)
        elif twin and len(alike) > 1:
            twin.of_day_ns = time
        elif twin and apart_ns(time, twin.of_day_ns) > GONE_NS:
            self.twin = None
        self.was_split = split

    def _belonging_to(self, lead: Sentence, every: list[Sentence]) -> ByKind:
        doubted = self.twin is not None or sum(item.kind == "RMC" for item in every) > 1
        own = {lead.kind: lead}
        # The lead's own talker first, and of those the ones that have a place.
        for item in sorted(every, key=lambda item: (item.body[:2] != lead.body[:2], _bare(item))):
            in_doubt = item.kind in POSITION_KINDS and (doubted or item.body[:2] != lead.body[:2])
            if not (in_doubt and _elsewhere(item, lead)):
                own.setdefault(item.kind, item)
        if self.twin:
            own.pop("VTG", None)  # nothing in it says whose it is
            if gsts := [item for item in every if item.kind == "GST"]:
                own["GST"] = min(gsts, key=lambda gst: read_sigmas({"GST": gst})[0][0] or 1e9)
        return own


def _bare(item: Sentence) -> bool:
    return item.kind in POSITION_KINDS and _place(item) is None
