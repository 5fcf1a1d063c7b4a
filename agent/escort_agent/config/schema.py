"""The whole configuration. A section that is None is switched off."""

from pathlib import Path
from typing import Annotated

from escort_agent.config.can import CanConfig
from escort_agent.config.display import DisplayConfig
from escort_agent.config.escort import EscortConfig
from escort_agent.config.keys import Section, key, path_key, split_address
from escort_agent.config.link import LinkConfig
from escort_agent.config.mesh import MeshConfig
from escort_agent.config.mpai import MpaiConfig
from escort_agent.config.ntrip import NtripConfig
from escort_agent.config.recorder import RecorderConfig
from escort_agent.config.sources import FusionConfig, GnssConfig, TimeConfig, VehicleConfig
from escort_agent.config.v2x import V2xConfig
from escort_agent.model.errors import BadValue


class HttpConfig(Section, frozen=True):
    listen: Annotated[str, key("host:port for metrics, health and the cab display")] = (
        "127.0.0.1:9464"
    )

    def __post_init__(self) -> None:
        self.address()

    def address(self) -> tuple[str, int]:
        return split_address("http.listen", self.listen)


class StateConfig(Section, frozen=True):
    dir: Annotated[str, path_key("holds the state file, control socket and recordings")] = "state"

    @property
    def path(self) -> Path:
        return Path(self.dir)


class Config(Section, frozen=True):
    vehicle: VehicleConfig = VehicleConfig()
    escort: EscortConfig = EscortConfig()
    gnss: GnssConfig = GnssConfig()
    ntrip: NtripConfig | None = None
    can: CanConfig | None = None
    time: TimeConfig = TimeConfig()
    fusion: FusionConfig = FusionConfig()
    fms: LinkConfig | None = None
    v2x: V2xConfig | None = None
    mesh: MeshConfig | None = None
    mpai: MpaiConfig | None = None
    http: HttpConfig = HttpConfig()
    state: StateConfig = StateConfig()
    recorder: RecorderConfig = RecorderConfig()
    display: DisplayConfig = DisplayConfig()

    def __post_init__(self) -> None:
        self.display.offered(self.escort)

    @property
    def equipment_id(self) -> str:
        """This vehicle's id in lower case; all zeros where none is configured, as in a replay."""
        return (self.vehicle.equipment_id or "00000000-0000-0000-0000-000000000000").lower()

    def require_live(self) -> None:
        """The keys that the service needs, and that a replay can do without."""
        needed = (
            ("vehicle.equipment_id", self.vehicle.equipment_id, "this vehicle's UUID in the FMS"),
            ("gnss.port", self.gnss.port, 'the receiver, such as "/dev/ttyACM0"'),
            ("fms.url", self.fms, 'the FMS, such as "wss://fms.example/"'),
            (
                "time.servers",
                self.time.servers or self.time.policy == "gnss-only",
                'a stratum-1 server, such as ["ntp.example"], or set time.policy = "gnss-only"',
            ),
        )
        for name, value, advice in needed:
            if not value:
                raise BadValue(name, f"it is missing. Set it to {advice}")
