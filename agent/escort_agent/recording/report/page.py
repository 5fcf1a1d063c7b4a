"""The timeline as one HTML page, with no script and nothing to fetch."""

import html
from importlib.resources import files
from typing import IO

from escort_agent.adapters.journal import printable
from escort_agent.model.leaps import LeapTable
from escort_agent.model.words import counted
from escort_agent.recording.report.items import Entry, Fix, Span
from escort_agent.recording.report.plots import Plots
from escort_agent.recording.report.track import Track

# A browser lays out this many in a few seconds.
MAX_ROWS = 20_000

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Escort report</title><style>{}</style>
"""
_KEY = """<p><span class="good">protected, or delivered</span>\
<span class="idle">no escort</span><span class="bad">not protected, or not delivered</span>\
<span class="doubt">not confirmed</span><span class="unknown">unknown</span></p>
<p>A blank in Verdict is not recorded. A blank in Updates has no update on record.</p>"""
_TRACK_KEY = """<p>Each dot is an update. Its colour tells its delivery, and not the verdict. \
A hollow dot may be misplaced, because its sigma is larger than the dot.</p>"""


def _text(text: str) -> str:
    return html.escape(printable(text))


class Page:
    def __init__(self, file: IO[bytes], leaps: LeapTable) -> None:
        self._file, self._leaps = file, leaps
        self._plots, self._track = Plots(leaps), Track()
        self._rows: list[str] = []
        self._left_out: tuple[int, str] | None = None
        self._write(_HEAD.format(files(__package__).joinpath("page.css").read_text()))

    def begin(self, vehicle: str, remarks: list[str]) -> None:
        self._plots, self._track, self._rows, self._left_out = Plots(self._leaps), Track(), [], None
        self._write(f"<h1>Vehicle {_text(vehicle)}</h1>", *(f"<p>{_text(r)}</p>" for r in remarks))

    def add(self, item: Entry | Fix | Span) -> None:
        self._plots.add(item)
        if isinstance(item, Fix):
            self._track.add(item)
        elif isinstance(item, Entry) and len(self._rows) < MAX_ROWS:
            cells = "".join(
                f"<td>{_text(str(each))}" for each in (item.time, item.topic, item.text)
            )
            self._rows.append(f'<tr class="{"gap" if item.topic == "gap" else item.level}">{cells}')
        elif isinstance(item, Entry):
            count, first = self._left_out or (0, str(item.time))
            self._left_out = count + 1, first

    def end(self, totals: list[str]) -> None:
        self._write("<h2>Summary</h2>", *(f"<p>{_text(line)}</p>" for line in totals))
        self._write(self._plots.svg(), _KEY, "<h2>Track</h2>", _TRACK_KEY, self._track.svg())
        if self._track.is_thinned:
            self._write(
                "<p>Only some of the updates are drawn. A shorter range shows them all.</p>"
            )
        self._write("<h2>Timeline</h2>")
        if self._left_out:
            count, first = self._left_out
            lines = counted(count, "line")
            self._write(f"<p><b>This page has no room for the last {lines}, from {first}.</b>")
        self._write("<table><tr><th>UTC<th>Topic<th>What happened", *self._rows, "</table>")

    def _write(self, *lines: str) -> None:
        self._file.writelines(f"{line}\n".encode() for line in lines)
