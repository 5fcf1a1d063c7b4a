"""What a link has found out about its MQTT broker, from one connection to the next."""

from enum import Enum, auto


class _Step(Enum):
    RETAIN = auto()
    TRY_PLAIN = auto()
    RETAIN_AGAIN = auto()
    PLAIN = auto()


# MQTT 3.1.1 cannot say that a broker refuses retained messages: it just hangs up. So does one that
# is restarting, and taking that for a refusal would leave "offline" retained for good. So the link
# gives up retaining only after a refusal, a success without, and a second refusal.
# (step, whether the broker accepted) -> (next step, whether to redial at once)
_NEXT = {
    (_Step.RETAIN, True): (_Step.RETAIN, False),
    (_Step.RETAIN, False): (_Step.TRY_PLAIN, True),
    (_Step.TRY_PLAIN, True): (_Step.RETAIN_AGAIN, True),
    (_Step.TRY_PLAIN, False): (_Step.RETAIN, False),
    (_Step.RETAIN_AGAIN, True): (_Step.RETAIN, False),
    (_Step.RETAIN_AGAIN, False): (_Step.PLAIN, True),
    (_Step.PLAIN, True): (_Step.PLAIN, False),
    (_Step.PLAIN, False): (_Step.PLAIN, False),
}


class Broker:
    def __init__(self) -> None:
        self._step = _Step.RETAIN
        self.is_proven = False
        """It granted the last subscription, so the next connection need not wait for that."""

    @property
    def retains(self) -> bool:
        return self._step in (_Step.RETAIN, _Step.RETAIN_AGAIN)

    def should_redial(self, accepted: bool) -> bool:
        self._step, redial = _NEXT[self._step, accepted]
        return redial
