"""The last two seconds of a trial, so that no finding rests on one odd moment."""

from collections import Counter, deque

from escort_agent.model.status import Status

EVERY_S = 0.02
# A source is back within a second of a stall, so the stall spoils fewer than half of these.
_KEPT = 100


def _troubles(status: Status) -> frozenset[str]:
    down = [f"{name}_down" for name, link in status.links.items() if not link.up]
    return frozenset(filter(None, [status.position_reason, *status.degraded, *down]))


class Looks:
    def __init__(self) -> None:
        self._recent: deque[tuple[frozenset[str], Status]] = deque(maxlen=_KEPT)
        self._well = 0

    def add(self, status: Status) -> None:
        troubles = _troubles(status)
        self._recent.append((troubles, status))
        self._well = 0 if troubles or not status.state else self._well + 1

    @property
    def steadily_well(self) -> bool:
        return self._well > _KEPT // 2

    def usual(self) -> Status:
        """The newest status with the commonest troubles."""
        counts = Counter(troubles for troubles, _ in reversed(self._recent))
        return dict(self._recent)[counts.most_common(1)[0][0]]

    def passing(self) -> list[str]:
        """The troubles that `usual` hides. Those of the start do not count, once they are over."""
        if self.steadily_well:
            return []
        seen = {trouble for troubles, _ in self._recent for trouble in troubles}
        return sorted(seen - _troubles(self.usual()))
