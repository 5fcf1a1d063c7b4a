"""Whether a fix is 3D, by GSA and the count of satellites."""

from collections.abc import Sequence
from functools import lru_cache

from msgspec import Struct

from escort_agent.gnss.epoch import Fix
from escort_agent.gnss.sentences import Sentence, positive, reader
from escort_agent.model.reasons import Reason

_gsa = reader("GSA", "mode_fix_type vdop")
_gsa_satellites = reader("GSA", " ".join(f"sv_id{slot:02}" for slot in range(1, 13)))


class Geometry(Struct, frozen=True):
    """What the GSA sentences of one epoch say together."""

    dimensions: str
    """As GSA spells it: 1 for no fix, 2 or 3."""
    vdop: float | None
    could_be_3d: bool = True
    constellations: int = 1


@lru_cache(maxsize=16)
def _in_3d(vdop: str) -> Geometry:
    return Geometry("3", positive(vdop, 49))


def read_geometry(gsas: Sequence[Sentence]) -> Geometry | None:
    """There is one GSA for each constellation, and an unused constellation says "no fix"."""
    best = None
    for gsa in gsas:
        dimensions, vdop = _gsa(gsa)
        if dimensions == "3":
            return _in_3d(vdop)
        if dimensions in ("1", "2") and (best is None or dimensions > best[0]):
            best = dimensions, positive(vdop, 49)
    if best is None:
        return None
    satellites = sum(bool(slot.strip("0 ")) for gsa in gsas for slot in _gsa_satellites(gsa))
    return Geometry(*best, satellites >= 4 and best[1] is not None, len(gsas))


def check_dimensions(fix: Fix, geometry: Geometry | None, has_said_3d: bool) -> Reason | None:
    too_few = fix.satellites is not None and fix.satellites < 4
    if geometry is None:
        return Reason.FIX_2D if too_few else None
    fix.vdop = geometry.vdop or fix.vdop
    if geometry.dimensions == "1":
        return Reason.NO_FIX
    if geometry.dimensions == "2":
        # Some Quectel and Telit modems say 2 with a dozen satellites, and never say 3.
        if has_said_3d or not geometry.could_be_3d or (too_few and geometry.constellations == 1):
            return Reason.FIX_2D
        fix.doubtful_height = True
    return None
