"""The test that every source takes, and every change in a source's standing.

A source that fails is disputed: it is left out, and the sigmas cover its story. Once two others
agree against it, or it does what no vehicle can, its story no longer counts. It earns its way back
by passing well for a while, and must then be proven again before it is relied on alone.
"""

from typing import Literal, TypeAlias, get_args

from msgspec import Struct, field

from escort_agent.model.source_status import Exclusion, SourceName, SourceStatus

GATE = 4.0
"""In sigmas. Honest noise passes it in all but one of 16,000 tests."""
HINT = 2.5
"""In sigmas. Past this a source is still used, but the sigmas begin to cover its story."""
_PROBATION_S = 2.0  # two epochs even at 1 Hz, so that one lucky value does not bring it back
_LASTING_S = 1.5  # more than one epoch even at 1 Hz
_LARGEST_RATIO = 1e6  # it is published, and must stay a finite number

Standing: TypeAlias = Literal["good", "disputed", "outvoted", "implausible"]
Finding: TypeAlias = Literal["agrees", "disagrees", "confirmed", "outvoted", "implausible"]

# A standing that a row does not name stays as it is.
_AFTER: dict[Finding, dict[Standing, Standing]] = {
    "agrees": {"disputed": "good"},
    "disagrees": {"good": "disputed"},
    "confirmed": {"disputed": "good", "outvoted": "good", "implausible": "good"},
    "outvoted": {"good": "outvoted", "disputed": "outvoted"},
    "implausible": {"good": "implausible", "disputed": "implausible", "outvoted": "implausible"},
}


class Source(Struct):
    standing: Standing = "good"
    heard: bool = False
    proven: bool = False
    """It has passed a test that a dead or wrongly fitted sensor would fail."""
    ratio: float | None = None
    agreed_s: float = 0.0
    disputed_s: float = 0.0

    @property
    def dismissed(self) -> bool:
        """Its story no longer counts."""
        return self.standing in ("outvoted", "implausible")

    @property
    def is_faulty(self) -> bool:
        """Worth telling the driver about. Most disputes are over within an epoch or two."""
        return self.heard and (self.dismissed or self.disputed_s >= _LASTING_S)

    def measure(self, innovation: float, variance: float) -> bool:
        """Whether the innovation is within the gate. The standing does not change."""
        self.ratio = ratio = min(innovation * innovation / (GATE * GATE * variance), _LARGEST_RATIO)
        return ratio <= 1

    def test(self, innovation: float, variance: float, seconds: float) -> bool:
        """Whether the source is in use after this test, which counts for `seconds` of probation."""
        if not self.measure(innovation, variance):
            self.find("disagrees")
            self.disputed_s += seconds
        elif self.standing != "good":
            self.agreed_s += seconds * (innovation * innovation <= HINT * HINT * variance)
            self.find("confirmed" if self.agreed_s >= _PROBATION_S else "agrees")
        return self.standing == "good"

    def find(self, finding: Finding) -> None:
        self.standing = _AFTER[finding].get(self.standing, self.standing)
        if finding != "agrees":
            self.agreed_s = 0.0
        if self.standing == "good":
            self.disputed_s = 0.0
        elif self.dismissed:
            self.proven = False

    def status(self, needs_proof: bool) -> SourceStatus:
        cause: Exclusion | None = None
        if not self.heard:
            return SourceStatus(False, "silent", None)
        if self.standing != "good":
            cause = self.standing
        elif needs_proof and not self.proven:
            cause = "unproven"
        return SourceStatus(cause is None, cause, self.ratio and round(self.ratio, 4))


class Sources(Struct):
    position: Source = field(default_factory=Source)
    height: Source = field(default_factory=Source)
    velocity: Source = field(default_factory=Source)
    wheels: Source = field(default_factory=Source)
    yaw_rate: Source = field(default_factory=Source)
    antennas: Source = field(default_factory=Source)
    gear: Source = field(default_factory=Source)

    def lose_receiver(self) -> None:
        for source in (self.position, self.height, self.velocity, self.antennas):
            source.heard = False

    def status(self) -> dict[SourceName, SourceStatus]:
        return {
            name: getattr(self, name).status(needs_proof=name in ("yaw_rate", "antennas"))
            for name in get_args(SourceName)
        }
