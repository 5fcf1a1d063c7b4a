"""Finds the messages in a saved stream: JSON lines, indented JSON or an array, in bounded memory.

Whatever stands before a message on its line, such as a logger's time or an MQTT topic, is skipped.
"""

import re
from collections.abc import Iterator
from typing import TextIO

from escort_agent.model.inbound import MAX_BYTES

CHUNK = 1 << 16

_UP_TO_A_BRACE = re.compile(r'[^{}"]*(?:"[^"\\]*(?:\\.[^"\\]*)*"[^{}"]*)*')
_NEW_MESSAGE = re.compile(r'^\{|\{\s*"Protocol"')
_BETWEEN_MESSAGES = re.compile(r"[\s\[\],\ufeff\x1a]*((#|//|```).*)?", re.DOTALL)


def find_messages(file: TextIO) -> Iterator[tuple[int, str]]:
    """Each message and its first line. Cut, oversized and stray text comes too, to be reported."""
    splitter = _Splitter()
    line, starts_line = 0, True
    while chunk := file.readline(CHUNK):
        line += starts_line
        yield from splitter.feed(chunk, line, starts_line)
        starts_line = chunk.endswith("\n")
    yield from splitter.finish()


class _Splitter:
    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._size = self._depth = self._first_line = self._skipped_line = 0
        self._open_string = ""
        """The start of a string that the end of a chunk has cut."""

    def feed(self, chunk: str, line: int, starts_line: bool) -> Iterator[tuple[int, str]]:
        if line == self._skipped_line:
            return
        if starts_line and self._depth and _NEW_MESSAGE.search(chunk):
            yield from self.finish()
        if starts_line and not self._depth:
            if _BETWEEN_MESSAGES.fullmatch(chunk):
                return
            if "{" not in chunk:
                self._skipped_line = line
                yield line, chunk
                return
        yield from self._scan(self._open_string + chunk, line)
        if self._size + len(self._open_string) > MAX_BYTES:
            self._skipped_line = line
            yield from self.finish()

    def finish(self) -> Iterator[tuple[int, str]]:
        if self._pieces:
            yield self._first_line, "".join(self._pieces) + self._open_string
        self._pieces, self._size, self._depth, self._open_string = [], 0, 0, ""

    def _scan(self, text: str, line: int) -> Iterator[tuple[int, str]]:
        self._open_string = ""
        at = 0
        while self._depth or (at := text.find("{", at)) >= 0:
            if not self._depth:
                self._first_line = line
            start, at = at, self._close(text, at)
            self._pieces.append(text[start:at])
            self._size += at - start
            if self._depth:
                self._open_string = text[at:]
                return
            yield from self.finish()

    def _close(self, text: str, at: int) -> int:
        """Follow the braces to the message's end, or as far as this text can be read."""
        while match := _UP_TO_A_BRACE.match(text, at):
            at = match.end()
            if at == len(text) or text[at] == '"':
                break
            self._depth += 1 if text[at] == "{" else -1
            at += 1
            if not self._depth:
                break
        return len(text) if self._depth and text.endswith("\n") else at
