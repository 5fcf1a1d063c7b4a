"""Whether positions are in WGS84, by DTM or Garmin's PGRMM."""

from escort_agent.gnss.sentences import Sentence, number, reader

DATUM_KINDS = frozenset({"DTM", "PGRMM"})

_dtm = reader("DTM", "datum lat lon altitude")


def is_wgs84(statement: Sentence) -> bool:
    """Offsets are never taken off: makers disagree on their sign, and many leave them at zero."""
    name, *offsets = _dtm(statement)
    name = name.upper().replace(" ", "").replace("-", "")
    if statement.kind == "PGRMM":
        return name in ("WGS84", "NAD83")  # Garmin's NAD83 is WGS84 with a shift of zero
    return name in ("W84", "WGS84", "") and not any(number(text, -1e9, 1e9) for text in offsets)
