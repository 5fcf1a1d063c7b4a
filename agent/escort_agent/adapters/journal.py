"""Log lines for the journal, or for a terminal.

A thread writes them, so a log that nobody reads cannot hold up an update.
"""

import atexit
import logging
import os
import queue
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from escort_agent.model.events import Note
from escort_agent.model.words import counted

LINES_A_MINUTE = 12  # For each topic, so that one flapping link cannot fill the log.
MAX_LINE = 1000  # Characters. A line may quote outside text of any length.
_SYSLOG_PRIORITY = {"info": 6, "warning": 4, "error": 3}

# Room for a burst of notes. It bounds the memory that a stuck log can cost.
_notes: queue.Queue[Note | None] = queue.Queue(1000)


def printable(text: str) -> str:
    """Outside text can then neither begin a line nor steer a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


@dataclass
class _Topic:
    since_s: float
    lines: int = 0
    last: Note | None = None


class Limiter:
    """Lets through a few lines a minute on each topic, and then the last, which still holds."""

    def __init__(self) -> None:
        self._topics: dict[str, _Topic] = {}

    def admit(self, note: Note, now_s: float) -> list[Note]:
        due = self.due(now_s)
        topic = self._topics.setdefault(note.topic, _Topic(now_s))
        topic.lines, topic.last = topic.lines + 1, note
        return [*due, note] if topic.lines <= LINES_A_MINUTE else due

    def due(self, now_s: float) -> list[Note]:
        ended = [name for name, topic in self._topics.items() if now_s - topic.since_s >= 60]
        return [
            Note(
                last.level,
                last.topic,
                f"{last.text} (the last of {counted(held, 'line')} held back)",
            )
            for topic in map(self._topics.pop, ended)
            if (held := topic.lines - LINES_A_MINUTE) > 0 and (last := topic.last)
        ]


def log_note(note: Note) -> None:
    with suppress(queue.Full):
        _notes.put_nowait(note)


class _AsNotes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        severe = record.levelno >= logging.ERROR
        log_note(Note("error" if severe else "warning", record.name, self.format(record)))


def configure_logging() -> None:
    logging.basicConfig(level=logging.ERROR, format="%(message)s", handlers=[_AsNotes()])
    logging.getLogger("escort_agent").setLevel(logging.WARNING)
    writer = threading.Thread(target=_write_lines, name="log", daemon=True)
    writer.start()
    atexit.register(_finish, writer)


def _finish(writer: threading.Thread) -> None:
    with suppress(queue.Full):
        _notes.put_nowait(None)
    writer.join(1)


def _write_lines() -> None:
    limiter, to_journal, ending = Limiter(), _stderr_is_journal(), False
    while not ending:
        try:
            note = _notes.get(timeout=5)
            ending = note is None
            notes = limiter.admit(note, time.monotonic()) if note else limiter.due(float("inf"))
        except queue.Empty:
            notes = limiter.due(time.monotonic())
        for note in notes:
            prefix = f"{time.strftime('%H:%M:%S')} {note.level:7} "
            if to_journal:
                prefix = f"<{_SYSLOG_PRIORITY[note.level]}>"
            with suppress(OSError):
                os.write(2, f"{prefix}{printable(note.text)[:MAX_LINE]}\n".encode())


def _stderr_is_journal() -> bool:
    """systemd names the stream that it connected, since the variable is also inherited."""
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
