"""The last two seconds of a trial or of a service, so that no finding rests on one odd moment."""

from collections import Counter, deque

from escort_agent.model.status import Status

# A source is back within a second of a stall, so the stall spoils less than half of this.
_KEPT_S = 2.0


def _troubles(status: Status) -> frozenset[str]:
    down = [f"{name}_down" for name, link in status.links.items() if not link.up]
    return frozenset(filter(None, [status.position_reason, *status.degraded, *down]))


class Looks:
    def __init__(self, every_s: float) -> None:
        self._kept = round(_KEPT_S / every_s)
        self._recent: deque[tuple[frozenset[str], Status]] = deque(maxlen=self._kept)
        self._well = 0

    def add(self, status: Status) -> None:
        troubles = _troubles(status)
        self._recent.append((troubles, status))
        self._well = 0 if troubles or not status.state else self._well + 1

    @property
    def full(self) -> bool:
        return len(self._recent) == self._kept

    @property
    def steadily_well(self) -> bool:
        return self._well > self._kept // 2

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
