"""Log lines for the journal, or for a terminal."""

import logging

from escort_agent.events import Note

_log = logging.getLogger("escort_agent")


def configure_logging() -> None:
    logging.basicConfig(level=logging.ERROR, format="%(levelname)s %(message)s")
    _log.setLevel(logging.INFO)


def log_note(note: Note) -> None:
    text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in note.text)
    _log.log(logging.getLevelNamesMapping()[note.level.upper()], "%s", text)
