"""What each truck knows of each escort, from the messages alone."""

import bisect
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from escort_hil.models.protocol import ACTIVATE, ACTIVATED, DEACTIVATED, TERM_NAMES, UPDATE
from escort_hil.models.utc import Calendar
from escort_hil.models.zone import MARGIN_SIGMAS, Report, Terms


class Trucks:
    """The FMS passes each request and update to all of them, and they keep their word."""

    def __init__(
        self,
        messages: Iterable[tuple[float, bytes]],
        calendar: Calendar,
        locate: Callable[[float, float], complex],
    ) -> None:
        """`messages` are all that the FMS received and sent, whether or not the vehicle got it."""
        self.terms: dict[str, Terms] = {}
        self.reports: dict[str, list[Report]] = defaultdict(list)
        self._changes: dict[tuple[str, str], list[tuple[float, bool]]] = defaultdict(list)
        self._calendar, self._locate = calendar, locate
        for at, data in sorted(messages, key=lambda timed: timed[0]):
            # A truck learns nothing from a message that it cannot read.
            with suppress(ValueError, AttributeError, KeyError, TypeError, RecursionError):
                self._read(at, json.loads(data))

    def holds(self, truck_id: str, escort_id: str, at: float) -> bool:
        """From its Activated until it answers the deactivation."""
        changes = self._changes[truck_id, escort_id]
        count = bisect.bisect_right(changes, at, key=lambda change: change[0])
        return bool(count) and changes[count - 1][1]

    def _read(self, at: float, message: dict[str, Any]) -> None:
        if request := message.get(ACTIVATE):
            terms = Terms(*(float(request[name]) for name in TERM_NAMES))
            self.terms.setdefault(request["EscortId"], terms)
        if update := (request or message).get(UPDATE):
            self.reports[update["EscortId"]].append(self._report(at, update))
        if answer := message.get(ACTIVATED) or message.get(DEACTIVATED):
            changes = self._changes[message["EquipmentId"], answer["EscortId"]]
            changes.append((at, answer.get("Status") == "Activated"))

    def _report(self, at: float, update: dict[str, Any]) -> Report:
        pose, sigmas = update["Pose"], defaultdict(float, update.get("Accuracy", {}))
        if not math.isfinite(sum((*pose.values(), *sigmas.values(), update["Speed"]))):
            raise ValueError("not a number")
        return Report(
            arrived=at,
            measured=self._calendar.moment(update["Timestamp"]),
            place=self._locate(pose["Latitude"], pose["Longitude"]),
            margin_m=MARGIN_SIGMAS * max(sigmas["Latitude"], sigmas["Longitude"]),
            heading_deg=pose["Heading"],
            heading_margin_deg=MARGIN_SIGMAS * sigmas["Heading"],
            least_speed_mps=max(0, update["Speed"] - MARGIN_SIGMAS * sigmas["Speed"]),
        )
