"""Tells a value that is stuck from one that is steady and has few digits."""

from msgspec import Struct

_SUSPECT_CHANCE = 0.15  # this only widens a sigma for a moment, so it may often be wrong
_STUCK_CHANCE = 1e-3  # this can leave a source out, so it must seldom be wrong
_STUCK_S = 1.0  # a fast receiver may work out a value only once a second
_MOST_COUNTED = 100  # so that the share follows a change in how steadily the vehicle goes


class Repeats(Struct):
    """A run of epochs in which the vehicle moves and a value stays the same to its last digit."""

    seconds: float = 0.0
    length: int = 0
    share: float = 0.5
    """Of the epochs before this run, those that repeated the one before."""
    counted: int = 2

    def follow(self, same: bool, moving: bool, seconds: float) -> None:
        if same and moving:
            self.seconds, self.length = self.seconds + seconds, self.length + 1
            return
        if moving and not self.is_stuck:
            self.counted = min(self.counted + 1, _MOST_COUNTED)
            self.share += (self.length - self.share * (self.length + 1)) / (
                self.counted + self.length
            )
        self.seconds, self.length = 0.0, 0

    def _is_rarer_than(self, chance: float) -> bool:
        """A value that has hardly been seen to change shows nothing by staying the same."""
        return self.share < 0.25 and self.share**self.length < chance

    @property
    def is_suspect(self) -> bool:
        return self.length > 0 and self._is_rarer_than(_SUSPECT_CHANCE)

    @property
    def is_stuck(self) -> bool:
        return self.seconds >= _STUCK_S and self._is_rarer_than(_STUCK_CHANCE)
