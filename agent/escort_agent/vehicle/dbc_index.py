"""Finds the lines of a DBC that define one signal, and has cantools parse only those.

Real files are full of faults that cantools refuses, nearly all in messages that we never read.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cantools import database

# Far more than real DBCs need. They bound the time that a damaged one can take.
MAX_STATEMENT = 64 << 10
MAX_MULTIPLEXERS = 16
MAX_SELECTIONS = 1 << 16  # Every value of a 16-bit multiplexer.

_EXTENDED = 1 << 31
_COMMENT = re.compile(r'^[ \t]*CM_[^"\\\n]*"(?:[^"\\]++|\\.)*+"\s*;', re.MULTILINE | re.DOTALL)
_KEYWORD = re.compile(r"^[ \t]*([A-Z][A-Z_]*_)(?=[\s:]|$)", re.MULTILINE)
_MESSAGE = re.compile(r"BO_\s+([^\s:]+)\s+([^\s:]+)")
_SIGNAL = re.compile(r"SG_\s+([^\s:]+)\s*(m\d+M?|[Mm]\b)?")
_ABOUT_SIGNAL = re.compile(r"(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_)\s+(\d{1,10})\s+([^\s:]+)")
_LONG_NAME = re.compile(
    r'BA_\s+"System(?:Message|Signal)LongSymbol"\s+[A-Z_]+\s+(\d{1,10})\s+(?:(\w+)\s+)?"(\w+)"'
)
_FRAME_FORMAT = re.compile(r'BA_\w*\s+(?:BO_\s+)?"VFrameFormat"(?:\s+BO_\s+(\d{1,10}))?')
_HUGE_LAYOUT = re.compile(r"SG_\s[^(]*?(?::|\|)\s*+[-+]?0*+\d{6}")
_PREAMBLE = 'VERSION ""\n'


class DbcFault(Exception):
    """A line that the wanted signal depends on cannot be read."""


class _Line(NamedTuple):
    number: int
    text: str

    def fault(self) -> str:
        return f"line {self.number} is not valid: {self.text!r:.120}"


class _Message(NamedTuple):
    line: _Line
    number: str
    name: str
    signals: dict[str, _Line]


class DbcIndex:
    def __init__(self, text: str) -> None:
        self.declares_j1939 = False
        self._messages: list[_Message] = []
        self._about: dict[tuple[str, str], list[_Line]] = {}
        self._frame_formats: dict[str | None, list[_Line]] = {}
        self._long_names: dict[tuple[str, str | None], str] = {}
        for keyword, line in _statements(text):
            self._take(keyword, line)
        self._places: dict[str, tuple[_Message, str]] = {}
        self.units: dict[str, str] = {}
        """Every signal as Message.Signal, with its unit."""
        for message in self._messages:
            prefix = self._long_names.get((message.number, None), message.name)
            for signal, line in message.signals.items() if prefix else ():
                name = f"{prefix}.{self._long_names.get((message.number, signal), signal)}"
                if name.isprintable():
                    self._places[name] = message, signal
                    self.units[name] = line.text.partition('"')[2].partition('"')[0]

    def _take(self, keyword: str, line: _Line) -> None:
        if keyword == "BO_":
            # The signals below a broken line must not be taken for the previous message's.
            found = _MESSAGE.match(line.text)
            number, name = found.groups() if found else ("", "")
            self._messages.append(_Message(line, number, name, {}))
        elif self._messages and (found := _SIGNAL.match(line.text)):
            self._messages[-1].signals[found[1]] = line
        elif found := _ABOUT_SIGNAL.match(line.text):
            self._about.setdefault((found[1], found[2]), []).append(line)
        elif found := _LONG_NAME.match(line.text):
            self._long_names[found[1], found[2]] = found[3]
        elif found := _FRAME_FORMAT.match(line.text):
            self._frame_formats.setdefault(found[1], []).append(line)
        elif re.match(r'BA_\s+"ProtocolType"\s+"J1939"', line.text):
            self.declares_j1939 = True

    def why_empty(self) -> str:
        broken = next((each.line for each in self._messages if not each.name), None)
        return f"is not a valid DBC file: {broken.fault()}" if broken else "defines no signals"

    def near_miss(self, name: str) -> str:
        """The line of a broken message that has a signal of this name, to end a sentence with."""
        signal = name.partition(".")[2]
        lines = (each.line for each in self._messages if not each.name and signal in each.signals)
        return next((f", and {line.fault()}" for line in lines), "")

    def line_of(self, name: str) -> int:
        message, signal = self._places[name]
        return message.signals[signal].number

    def load(self, name: str) -> tuple[database.Message, database.Signal]:
        message, signal = self._places[name]
        if not re.fullmatch(r"[0-9]{1,10}", message.number):
            raise DbcFault(message.line.fault())
        number = int(message.number)
        # Many tools leave out the flag that marks a 29-bit identifier.
        number |= _EXTENDED if number > 0x7FF else 0
        needed = [signal]
        if _role(message.signals[signal]).startswith("m"):
            above = [n for n, line in message.signals.items() if _role(line).endswith(("M", "m"))]
            needed += [each for each in above if each != signal][:MAX_MULTIPLEXERS]
        lines = [message.line, *(message.signals[each] for each in needed)]
        for each in needed:
            # A multiplexer's value names do not matter, and each kind of line counts once.
            about = self._about.get((message.number, each), ())
            kinds = {line.text.split()[0]: line for line in about}
            lines += [line for kind, line in kinds.items() if kind != "VAL_" or each == signal]
        _check_sizes(lines)
        parts = [_tidy(line.text, message.number, number) for line in lines]
        formats = self._frame_formats.get(None, []) + self._frame_formats.get(message.number, [])
        extra = [_tidy(line.text, message.number, number) for line in formats[-4:]]
        if (parsed := _parse(parts + extra) or _parse(parts)) is None:
            first = next(end for end in range(len(parts)) if _parse(parts[: end + 1]) is None)
            raise DbcFault(lines[first].fault())
        found = next((each for each in parsed.signals if each.name == f"_{signal}"), None)
        if found is None or not _fits_floats(found):
            raise DbcFault(message.signals[signal].fault())
        return parsed, found


def _check_sizes(lines: list[_Line]) -> None:
    """cantools takes memory for each bit, and for each combination of multiplexers' values."""
    selections = 1.0
    for line in lines:
        if line.text.startswith("SG_MUL_VAL_"):
            ranges_text = re.sub(r"^(\S+\s+){3}\w*", "", line.text)
            ends = list(map(float, re.findall(r"(?:[-+]|\b)\d+", ranges_text)))
            ranges = zip(ends[::2], ends[1::2], strict=False)
            selections *= max(sum(max(abs(last) - first + 1, 0) for first, last in ranges), 1)
            if not selections <= MAX_SELECTIONS:
                raise DbcFault(f"line {line.number} selects it by over {MAX_SELECTIONS} values")
        elif _HUGE_LAYOUT.match(line.text):
            raise DbcFault(f"line {line.number} does not fit in a CAN frame")


def _fits_floats(signal: database.Signal) -> bool:
    """cantools reads a whole number of any size, and arithmetic with floats then overflows."""
    numbers = signal.scale, signal.offset, signal.minimum, signal.maximum, *(signal.choices or ())
    return not any(isinstance(number, int) and number.bit_length() > 512 for number in numbers)


def _statements(text: str) -> Iterator[tuple[str, _Line]]:
    """Each runs from a keyword at the start of a line to the next one."""
    text = text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0")
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    number, keyword, start = 1, "", 0
    for found in _KEYWORD.finditer(text + "\nEND_"):
        body = text[start : found.start()]
        if keyword in ("BO_", "SG_"):
            # These have no closing semicolon, so a stray line may follow one that is whole.
            first = body.partition("\n")[0]
            whole = ":" in first if keyword == "BO_" else first.count('"') == 2
            yield keyword, _Line(number, (first if whole else body).strip()[:MAX_STATEMENT])
        elif keyword:
            yield keyword, _Line(number, body.strip()[:MAX_STATEMENT])
        number, keyword, start = number + body.count("\n"), found[1], found.start()


def _role(line: _Line) -> str:
    """The mark of a multiplexer (M), of a signal that one selects (m3), or of both (m3M)."""
    found = _SIGNAL.match(line.text)
    return (found and found[2]) or ""


def _tidy(text: str, stated: str, number: int) -> str:
    """Respell what has one meaning but that cantools refuses. Names may begin with a digit."""
    if text.startswith("BO_"):
        # Frames are judged by their own length, and a mistyped one would take gigabytes.
        return re.sub(r"BO_\s+\S+\s+[^\s:]+\s*:\s*\d+.*", f"BO_ {number} M: 64 N", text, count=1)
    if text.startswith("SG_") and not text.startswith("SG_MUL_VAL_"):
        layout, quote, rest = text.partition('"')
        layout = re.sub(r"(?<=[(,\[|+\- ])\.(?=\d)", "0.", layout)
        layout = re.sub(r"^SG_\s+(\S+)\s+m\s*:", r"SG_ \1 M :", layout)
        unit, closed, _receivers = rest.partition('"')
        return re.sub(r"^SG_\s+", "SG_ _", layout) + f"{quote}{unit}{closed} N"
    text = re.sub(r"^(SG_MUL_VAL_\s+\d+\s+\S+\s+)", r"\1_", text)
    text = re.sub(rf"^(\w+)\s+{stated}\s+", rf"\1 {number} _", text)
    text = re.sub(rf"\bBO_\s+{stated}\b", f"BO_ {number}", text)
    before, semicolon, after = text.rpartition(";")
    return (before if semicolon and '"' not in after else text) + ";"


def _parse(lines: list[str]) -> database.Message | None:
    # Not strict: a signal may overlap its multiplexer, or pass the stated length of its message.
    dbc = database.Database(strict=False)
    try:
        dbc.add_dbc_string(_PREAMBLE + "\n".join(lines) + "\n")
        return dbc.messages[0]
    except Exception:  # cantools lets many types through from a malformed line.
        return None
