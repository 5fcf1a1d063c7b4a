"""Reads the files of one run of the agent into lines, updates and gaps."""

from collections.abc import Callable, Iterator

from escort_agent.core.protection import STALLED_AFTER_NS
from escort_agent.model.errors import UserError
from escort_agent.model.events import Delivery, Note, Received, Reply, Save
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import SECOND
from escort_agent.recording import format
from escort_agent.recording.differences import read_update
from escort_agent.recording.reader import LOST, Reader
from escort_agent.recording.report.answers import Answers
from escort_agent.recording.report.clock import Clock
from escort_agent.recording.report.held import HOLD_NS, Held
from escort_agent.recording.report.items import Entry, Fix, Gap, Item, Key, Level, Moment, duration
from escort_agent.recording.report.notes import command_text, note_entry, truck_answer
from escort_agent.recording.report.opening import NO_VERDICT, NOT_STATED, read_opening
from escort_agent.recording.report.survey import File
from escort_agent.recording.report.zones import zones_in_state_file

_STEP_NS = SECOND // 2  # Less is drift, or a better measurement.
_MAX_UNNAMED = 10_000  # Ten escorts of the largest fleet.
_CLOSED = "the agent was stopped, or its next file is missing"
_COMMANDS = ("/in/startescort", "/in/stopescort", "/in/resumeescort", "/in/acknowledgealarm")


class Run:
    def __init__(self, first: File) -> None:
        self.ending = ""
        """Why nothing follows what has been read, as far as the file tells."""
        self._now = first.start
        self._first = first
        self._at_ns = first.at_ns
        self._clock = Clock(first.opening, first.offset_ns, first.sure)
        self._held = Held()
        self._answers = Answers(first.opening.vehicle, {})
        self._unnamed: dict[Key, tuple[Monotonic, Entry]] = {}
        """Trucks' answers that no note has named yet."""
        self._zones: dict[str, str] = {}
        """Those that have had their line."""
        self._hole = ""
        """Why records are missing just before the next one."""
        self._state_known = self._fms_down = False

    def read(self, file: File, progress: Callable[[int], None]) -> Iterator[Item]:
        reader = Reader(file.path, progress, salvage=True)
        try:
            for topic, at_ns, data in reader:
                if topic == LOST:
                    self._hole = f"{file.path} is damaged here"
                    continue
                try:
                    self._on_record(reader, topic, at_ns, data)
                except ValueError:
                    self._say("recording", f"a record on {topic} cannot be read", "warning")
                yield from self._held.release(self._at_ns)
        except UserError as error:
            self.ending = str(error)
        else:
            self.ending = self._hole or _ending(reader)

    def flush(self) -> Iterator[Item]:
        self._held.cut(self.time())
        return self._held.release(None)

    def _on_record(self, reader: Reader, topic: str, at_ns: Monotonic, data: bytes) -> None:
        if topic == format.SNAPSHOT:
            self._open(reader, at_ns, data)
            return
        if self._hole or at_ns - self._at_ns > STALLED_AFTER_NS:
            self._mark_gap(at_ns)
        self._at_ns = max(self._at_ns, at_ns)
        if topic in (format.UPDATES, "/out/save", "/out/note"):
            before = self._clock.offset_ns
            self._clock.follow(topic, at_ns, data)
            self._mark_step(before)
        if topic == format.UPDATES:
            update = read_update(data)
            measured = Moment.of(self._clock.parse(update.timestamp), self._clock.leaps)
            fix = Fix(self.time(), measured, update, "offline" if self._fms_down else "unknown")
            self._held.add(self._at_ns, fix)
        elif topic in ("/out/note", "/out/reply", "/out/save"):
            self._on_action(data)
        elif topic == "/in/fms" or topic in _COMMANDS:
            self._on_event(data)

    def time(self) -> Moment:
        """Small corrections to the clock never put a line before an earlier one."""
        self._now = max(self._now, self._clock.moment(self._at_ns))
        return self._now

    def _say(self, topic: str, text: str, level: Level = "info", key: Key | None = None) -> None:
        self._held.add(self._at_ns, Entry(self.time(), topic, text, level, key))

    def _open(self, reader: Reader, at_ns: Monotonic, data: bytes) -> None:
        opening, is_first = read_opening(data), not self.ending
        if not is_first and (self._hole or opening.now_ns > self._at_ns):
            why = "a file is missing" if self.ending == _CLOSED else self.ending
            self._hole = f"the agent was running, but {self._hole or why}"
        if self._hole or at_ns - self._at_ns > STALLED_AFTER_NS:
            self._mark_gap(at_ns, restating=True)
        self._at_ns, before = max(self._at_ns, at_ns), self._clock.offset_ns
        self._clock.open(opening)
        self._mark_step(before)
        if is_first:
            what = "started" if opening.is_start else "was already running when this file began"
            self._say("agent", f"{reader.maker} {what}: {reader.path}")
            if self._first.doubt:
                self._say("time", self._first.doubt, "info" if self._first.sure else "warning")
        if not self._state_known:
            self._state_known, self._answers = True, Answers(opening.vehicle, opening.names)
            for note in opening.standing:
                self._on_note(note, restated=not opening.is_start)
            self._zones = {}
            self._on_zones(opening.zones, restated=not opening.is_start)

    def _on_zones(self, zones: dict[str, str], restated: bool = False) -> None:
        for escort, text in zones.items():
            if escort not in self._zones:
                key = "escort", escort, ""  # It comes before the trucks, and ends with its escort.
                self._held.add(
                    self._at_ns, Entry(self.time(), "zone", text, "info", key, None, restated)
                )
        self._zones = zones

    def _mark_gap(self, at_ns: Monotonic, restating: bool = False) -> None:
        start, end, hole = self.time(), self._clock.moment(at_ns), self._hole
        length = duration(at_ns - self._at_ns)
        if hole:
            gap = Gap(start, end, f"nothing is recorded for {length}, until {end}: {hole}")
        else:
            text = f"the agent was held up for {length}, until {end}, and sent nothing"
            gap = Gap(start, end, text, stall=True)
            self._held.wait_from(at_ns)
        self._held.add(self._at_ns, gap)
        self._at_ns, self._hole = max(self._at_ns, at_ns), ""
        if hole:
            self._state_known = self._fms_down = False
            self._answers.said.clear()
            self._zones = {}
            if not restating:
                self._on_note(NO_VERDICT if self._first.opening.released else NOT_STATED)

    def _mark_step(self, before_ns: int | None) -> None:
        step_ns = (self._clock.offset_ns or 0) - (before_ns or 0)
        if abs(step_ns) > _STEP_NS:
            self._now = self._clock.moment(self._at_ns)
            way = "forward" if step_ns > 0 else "back"
            text = f"the agent's time stepped {way} by {duration(abs(step_ns))}"
            self._say("time", f"{text}, so the times above may be out by that much", "warning")

    def _on_action(self, data: bytes) -> None:
        match format.decode_action(data):
            case Reply(ok=True, text=text):
                self._say("driver", f"the agent accepted: {text}")
            case Reply(text=text):
                self._say("driver", f"the agent refused: {text}", "warning")
            case Note(topic="alarm", text=text) if text.startswith("the driver acknowledged"):
                pass  # The command itself says more.
            case Note() as note:
                self._on_note(note)
            case Save(data=saved):
                self._on_zones(zones_in_state_file(saved))

    def _on_note(self, note: Note, restated: bool = False) -> None:
        entry, answers = note_entry(note, self.time(), restated), self._answers
        match entry.key, entry.ends:
            case ("escort", escort), _:
                answers.escorts.add(escort)
            case _, ("escort", escort):
                answers.escorts.discard(escort)
            case ("link", "fms"), _:
                self._fms_down = note.text.startswith("fms is down")
                answers.said.clear()
        if answer := truck_answer(note):
            answers.said[answer[:2]] = answer[2]
            self._unnamed.pop(("escort", *answer[:2]), None)
        elif note.topic == "truck":
            # The agent has counted the trucks that it did not name. Their messages name them.
            for at_ns, said in self._unnamed.values():
                if self._at_ns - at_ns < HOLD_NS:
                    self._held.add(at_ns, said)
            self._unnamed.clear()
        if not (restated and entry.ends):
            self._held.add(self._at_ns, entry)

    def _on_event(self, data: bytes) -> None:
        match event := format.decode_event(data):
            case Delivery():
                self._held.settle(event)
            case Received():
                for entry in self._answers.read(event.data, self.time()):
                    if entry.topic != "truck" or self._first.opening.released:
                        self._held.add(self._at_ns, entry)
                    elif entry.key and len(self._unnamed) < _MAX_UNNAMED:
                        self._unnamed[entry.key] = self._at_ns, entry
            case _ if text := command_text(event):
                self._say("driver", text)


def _ending(reader: Reader) -> str:
    if reader.broken_at is not None:
        return f"{reader.path} is cut or damaged at byte {reader.broken_at}"
    if reader.closed:
        return _CLOSED
    return (
        f"{reader.path} was never closed, as after a power cut, a crash or a disk fault, "
        "or when a file is read while the agent is writing it"
    )
