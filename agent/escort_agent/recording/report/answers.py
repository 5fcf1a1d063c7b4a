"""What the FMS and the trucks said, from their messages, where the agent's notes do not tell."""

from collections.abc import Iterator

from escort_agent.escort.messages import Message
from escort_agent.escort.reading import Forgiving
from escort_agent.recording.report.items import Entry, Moment

_MAX_TEXT = 200  # Of a name or a reason from outside, so that one cannot swamp the timeline.
# Ten escorts of the largest fleet. Forgetting only makes a repeated answer show again.
_MAX_REMEMBERED = 10_000


class Answers:
    """Gives a line for each change. Requests and answers are repeated every few seconds."""

    def __init__(self, vehicle: str, names: dict[str, str | None]) -> None:
        self.escorts: set[str] = set()
        """This vehicle's. A link may carry the answers to other vehicles too."""
        self.said: dict[tuple[str, str], str] = {}
        """By escort and speaker."""
        self._vehicle = vehicle
        self._names = dict(names)

    def read(self, data: bytes, time: Moment) -> Iterator[Entry]:
        try:
            message = Forgiving().decode(data)
        except (ValueError, RecursionError):
            if self._is_news("", "unreadable", "yes"):
                yield Entry(time, "fms", "sent a message that cannot be read", "warning")
            return
        if max(len(self.said), len(self._names)) > _MAX_REMEMBERED:
            self.said, self._names = {}, {}
        self.said.pop(("", "unreadable"), None)
        if fleet := message.fleet_definition_v2:
            self._names |= {each.equipment_id.lower(): each.hid for each in fleet.equipment}
        yield from self._requests(message, time)
        for escort, answer, reason in self._answers(message):
            for speaker in message.equipment():
                if escort in self.escorts and self._is_news(escort, speaker, answer):
                    yield self._entry(time, escort, speaker, answer, reason)

    def _requests(self, message: Message, time: Moment) -> Iterator[Entry]:
        start, stop = message.activate_escort_request_v1, message.deactivate_escort_request_v1
        if start and start.escorter_id.lower() == self._vehicle:
            escort, verb = start.escort_id.lower(), "start"
        elif stop and stop.escort_id.lower() in self.escorts:
            escort, verb = stop.escort_id.lower(), "stop"
        else:
            return
        if self._is_news(escort, "request", verb):
            yield Entry(time, "fms", f"sent a request to {verb} escort {escort}")

    def _answers(self, message: Message) -> Iterator[tuple[str, str, str | None]]:
        if answer := message.activate_escort_response_v1:
            yield answer.escort_id.lower(), answer.status, answer.reason
        elif stopped := message.deactivate_escort_response_v1:
            yield stopped.escort_id.lower(), "Deactivated", None
        for escort in sorted(self.escorts):
            if message.out_of_sync_v1:
                yield escort, "OutOfSync", None
            elif synced := message.sync_active_escorts_response_v1:
                yield escort, f"{synced.status} to a synchronisation", synced.reason

    def _is_news(self, escort: str, speaker: str, said: str) -> bool:
        before, self.said[escort, speaker] = self.said.get((escort, speaker)), said
        return before != said

    def _entry(self, time: Moment, escort: str, key: str, answer: str, why: str | None) -> Entry:
        topic, who = "truck", f"truck {(self._names.get(key) or key)[:_MAX_TEXT]} ({key})"
        if key == self._vehicle:
            topic, who = "fms", "for the whole fleet, the FMS"
        text = f"{who} answered {answer} for escort {escort}" + (
            f": {why[:_MAX_TEXT]}" if why else ""
        )
        grave = answer.startswith(("Rejected", "OutOfSync"))
        return Entry(time, topic, text, "warning" if grave else "info", ("escort", escort, key))
