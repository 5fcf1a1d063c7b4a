"""What the status shows of the receiver's stream."""

from escort_agent.gnss.assembly import Assembler
from escort_agent.gnss.epoch import Fix
from escort_agent.model.moments import Monotonic
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND

FRESH_NS = 3 * SECOND  # A 1 Hz receiver can miss two epochs before its status goes blank.


def report_receiver(
    assembler: Assembler, corrections_ns: Monotonic | None, status: Status, now_ns: Monotonic
) -> None:
    """`corrections_ns` is when corrections were last passed on to the receiver."""
    gnss, last = status.gnss, assembler.last_with_height
    if bad_checksums := assembler.framer.bad_checksums:
        status.dropped.setdefault("gnss", {})["bad_checksum"] = bad_checksums
    gnss.sentences = sorted(assembler.latest)
    gnss.ignored_talkers = sorted(assembler.rivals.ignored)
    gnss.shared_talker = assembler.rivals.twin is not None
    if corrections_ns is not None:
        gnss.correction_stream_age_s = (now_ns - corrections_ns) / SECOND
    if last and isinstance(last.fix, Fix) and now_ns - last.at_ns < FRESH_NS:
        gnss.correction_age_s = last.fix.correction_age_s
        if ambiguity_m := last.fix.height_ambiguity_m:
            gnss.ambiguous_height_m = last.fix.elevation_m, last.fix.elevation_m + ambiguity_m
