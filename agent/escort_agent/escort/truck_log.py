"""Notes each change of a truck's answer under the topic `truck`, within a bound.

truck NAME (ID) is ANSWER for escort ID[: REASON]
N more changes of trucks' answers: N ANSWER, ...
"""

from collections.abc import Iterable, Mapping

from msgspec import Struct

from escort_agent.escort.escort import Escort
from escort_agent.model.context import Context
from escort_agent.model.escort_status import Answer
from escort_agent.model.moments import Monotonic
from escort_agent.model.units import SECOND

# For each kind of answer, so that a fleet's worth of Activated cannot crowd out one Rejected.
NAMED_IN_A_WINDOW = 25
WINDOW_NS = 10 * SECOND  # The default time between requests, each of which every truck answers.


class TruckLog(Struct):
    noted: dict[str, dict[str, Answer]] = {}
    """For each escort, its trucks' answers as last noted."""
    changes: dict[Answer, int] = {}
    """In the window that is now open."""
    closes_ns: Monotonic | None = None

    def review(
        self, escorts: Iterable[Escort], names: Mapping[str, str | None], context: Context
    ) -> None:
        if context.is_due(self.closes_ns):
            self._close_window(context)
        before, self.noted = self.noted, {}
        for escort in escorts:
            self.noted[escort.id] = {key: truck.answer for key, truck in escort.trucks.items()}
            known = before.get(escort.id, {})
            for key, truck in escort.trucks.items():
                if truck.answer != known.get(key, "Unconfirmed") and self._admit(
                    truck.answer, context
                ):
                    text = f"truck {names.get(key) or key} ({key}) is {truck.answer}"
                    why = truck.reason or "its confirmation expired" * truck.expired
                    grave = truck.expired or truck.answer == "Rejected"
                    text += f" for escort {escort.id}" + (why and f": {why}")
                    context.note("warning" if grave else "info", "truck", text)

    def _admit(self, answer: Answer, context: Context) -> bool:
        self.closes_ns = self.closes_ns or context.now_ns + WINDOW_NS
        self.changes[answer] = self.changes.get(answer, 0) + 1
        return self.changes[answer] <= NAMED_IN_A_WINDOW

    def _close_window(self, context: Context) -> None:
        over = {answer: count - NAMED_IN_A_WINDOW for answer, count in self.changes.items()}
        if over := {answer: count for answer, count in over.items() if count > 0}:
            counts = ", ".join(f"{count} {answer}" for answer, count in over.items())
            text = f"{sum(over.values())} more changes of trucks' answers: {counts}"
            context.note("warning" if "Rejected" in over else "info", "truck", text)
        self.changes, self.closes_ns = {}, None
