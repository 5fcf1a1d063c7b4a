"""Finds the freshest valid leap table on this computer."""

import logging
from pathlib import Path

import tzdata

from escort_agent.adapters.files import read_text
from escort_agent.model.errors import BadValue, UserError
from escort_agent.model.leaps import LeapTable
from escort_agent.timescale.leap_formats import parse_leap_table

SYSTEM = Path("/usr/share/zoneinfo/leap-seconds.list")
PACKAGED = Path(tzdata.__file__).parent / "zoneinfo" / "leapseconds"
MAX_BYTES = 1 << 20  # A leap table takes a few kilobytes.

log = logging.getLogger(__name__)


def read_leap_table(path: Path) -> LeapTable:
    try:
        return parse_leap_table(read_text(path, MAX_BYTES), str(path))
    except ValueError as error:
        raise UserError(f"{path} is not a valid leap table: {error}") from error


def load_leap_table(configured: str | None = None) -> LeapTable:
    """The table that expires last; the configured one wins a tie.

    A damaged table is skipped with a warning, since another one can be used instead. A
    configured path that names no file is a mistake in the configuration.
    """
    if configured and not Path(configured).is_file():
        raise BadValue(
            "time.leap_file", f"there is no file {configured}. Correct or remove the key"
        )
    tables = []
    for path in (*([Path(configured)] if configured else []), SYSTEM, PACKAGED):
        try:
            if path.exists():
                tables.append(read_leap_table(path))
        except UserError as error:
            log.warning("%s", error)
    if not tables:
        raise BadValue("time.leap_file", "no valid leap table. Name one, or reinstall tzdata")
    return max(tables, key=lambda table: table.expires)
