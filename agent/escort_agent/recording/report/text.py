"""The timeline as lines of text."""

import os
from typing import TextIO

from escort_agent.adapters.journal import printable
from escort_agent.recording.report.items import Entry, Fix, Span


class Text:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._vehicles = 0

    def begin(self, vehicle: str, remarks: list[str]) -> None:
        self._write(*[""] * bool(self._vehicles), f"Vehicle {vehicle}", *remarks, "")
        self._vehicles += 1

    def add(self, item: Entry | Fix | Span) -> None:
        if isinstance(item, Entry):
            mark = " " if item.level == "info" else "!"
            self._write(f"{item.time!s:25} {mark} {item.topic:10} {item.text}")

    def end(self, totals: list[str]) -> None:
        self._write("", *totals, flush=True)

    def _write(self, *lines: str, flush: bool = False) -> None:
        encoding = self._stream.encoding
        text = (
            "\n".join(map(printable, lines)).encode(encoding, "backslashreplace").decode(encoding)
        )
        try:
            print(text, file=self._stream, flush=flush)
        except OSError as error:
            # Python flushes again as it exits, and would print a traceback then.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            # A reader such as `head` has seen enough, but the files must still be finished.
            if not isinstance(error, BrokenPipeError):
                raise
