"""The receiver stands still while another source says that the vehicle moves.

A frozen receiver and spinning wheels look the same. Only the receiver's next move tells them apart.
"""

import math

from msgspec import Struct

from escort_agent.fusion.doppler import SIGMA_MPS
from escort_agent.fusion.doubt import FADES_S
from escort_agent.fusion.sighting import ZERO, Pair, Sighting, pair
from escort_agent.fusion.sources import GATE, Sources

_STILL_MPS = 2 * SIGMA_MPS  # a parked receiver's speed is mostly below this
_SURELY_MOVING_MPS = 0.3  # six sigmas of the velocity
_STOPS_DEAD_MPS = 2.5  # from any faster, a vehicle cannot stop without moving on
_HARDEST_STOP_MPS2 = 10.0  # about 1 g
_HARD_STOP_MPS2 = 4.0  # harder braking leaves less than `_STOPS_DEAD_MPS` unaccounted for
_SLACK_M = 0.1  # the wheels and the receiver do not stop and start at quite the same moment
_SLIP_SHARE = 1.2  # the wheels may count that much too little, with a wrong scale or a skid
_GAINS_MPS = 15.0  # the most speed that a vehicle in a mine gathers unseen


class Stall(Struct):
    claimed_m: float = 0.0
    """How far the other source says that the vehicle has gone."""
    moved: Pair = ZERO
    seconds: float = 0.0
    hidden_m: float = 0.0
    """The part of that which the positions do not show."""
    last_mps: float = 0.0
    """The receiver's speed when its position last changed."""
    thawed_m: float = 0.0
    """What was claimed until the last fix. It counts again if the receiver stops at once."""
    frozen: bool = False
    """The vehicle is still said to move, and the positions should have shown it by now."""

    @property
    def is_pinned(self) -> bool:
        """The position has repeated to its last digit for longer than rounding explains."""
        return self.hidden_m > 0 and self.moved == ZERO

    def check(
        self, sources: Sources, seen: Sighting, estimate_mps: float, creeping: bool = False
    ) -> bool:
        """True if the receiver has just moved again, no further than the vehicle may have."""
        fix, repeats = seen.fix, not seen.step
        speed_mps = None if sources.velocity.dismissed else fix.speed_mps
        still = repeats or (speed_mps is not None and speed_mps < _STILL_MPS)
        claim_m = 0.0
        if repeats and creeping and fix.speed_mps:
            claim_m = fix.speed_mps * seen.seconds
        elif seen.wheel and not sources.wheels.dismissed:
            claim_m = seen.wheel_m
        elif repeats and speed_mps is not None and speed_mps > _SURELY_MOVING_MPS:
            claim_m = speed_mps * seen.seconds
        elif repeats and self.last_mps > _STOPS_DEAD_MPS:
            claim_m = self.last_mps * seen.seconds
        if not repeats:
            braked_mps = abs(seen.step) / seen.seconds - _HARDEST_STOP_MPS2 * seen.seconds / 2
            # A vehicle that braked has fallen short of where its earlier speed would have taken it.
            short_m = max(self.last_mps * seen.seconds - abs(seen.step), 0.0)
            if seen.continues:
                braked_mps = max(
                    braked_mps, self.last_mps - math.sqrt(2 * _HARD_STOP_MPS2 * short_m)
                )
            stated_mps = estimate_mps if speed_mps is None else speed_mps
            self.last_mps = max(stated_mps, min(self.last_mps, braked_mps))
        if self.thawed_m:
            self.claimed_m, self.thawed_m = self.thawed_m * (repeats and claim_m > 0), 0.0
        if not self.claimed_m and not (still and claim_m and (seen.continues or repeats)):
            return False
        moved = complex(*self.moved) + seen.step
        self.seconds += seen.seconds
        self.claimed_m += claim_m
        noise_m = GATE * math.sqrt(seen.accuracy.step_variance(self.seconds)) + _SLACK_M
        catches_up = self.is_pinned and abs(moved) > self.hidden_m / 2
        drives = not still and (speed_mps or 0) > _SURELY_MOVING_MPS
        if abs(moved) > noise_m or catches_up or drives:
            return self._moves(seen, abs(moved), noise_m)
        if not claim_m and not repeats:
            self.claimed_m *= math.exp(-seen.seconds / FADES_S)
        self.moved = pair(moved)
        self.hidden_m = max(self.claimed_m - abs(moved) - _SLACK_M - fix.position_step_m, 0.0)
        self.frozen = claim_m > 0 and self.hidden_m > noise_m
        if not (claim_m or self.hidden_m):
            self._end()
        return False

    def _moves(self, seen: Sighting, moved_m: float, noise_m: float) -> bool:
        was_hidden, claimed_m = self.hidden_m > noise_m or self.is_pinned, self.claimed_m
        gained_m = 0.0
        if not seen.wheel_m:  # nothing has counted this step, or any speed that was gathered
            gained_m = self.last_mps * seen.seconds
            gained_m += min(self.seconds**2, _GAINS_MPS * self.seconds) * (seen.wheel is None)
        if was_hidden and moved_m >= _SLIP_SHARE * claimed_m + gained_m + noise_m:
            self.moved, self.frozen = ZERO, False  # a jump, which makes up for none of the distance
            return False
        self._end()
        self.thawed_m = claimed_m * was_hidden
        return was_hidden

    def _end(self) -> None:
        self.claimed_m = self.seconds = self.hidden_m = 0.0
        self.moved, self.frozen = ZERO, False
