"""The [v2x] section."""

from typing import Annotated, Literal, TypeAlias

from escort_agent.config.keys import Section, key, path_key, split_address
from escort_agent.model.errors import BadValue

Format: TypeAlias = Literal["cam", "btp", "geonet", "cohda", "json"]
Role: TypeAlias = Literal[
    "default", "special_transport", "road_work", "rescue", "emergency", "safety_car",
    "commercial", "road_operator",
]  # fmt: skip

MAX_STATION_ID = 2**32 - 1
_ID_SOURCES = ("station_id", "rotate_seconds", "station_id_file", "echo_listen")


class V2xConfig(Section, frozen=True):
    url: Annotated[str, key("the radio, as udp://host:port")] = "udp://127.0.0.1:4401"
    format: Annotated[Format, key("what the radio takes")] = "cam"
    station_id: Annotated[int, key("a fixed station id", 0, MAX_STATION_ID)] | None = None
    rotate_seconds: Annotated[float, key("draw a new station id this often", 1, 86_400)] | None = (
        None
    )
    station_id_file: Annotated[str, path_key("a file that holds the radio's station id")] | None = (
        None
    )
    echo_listen: (
        Annotated[str, key("host:port where the radio echoes its own CAM, to follow its id")] | None
    ) = None
    role: Annotated[Role, key("the CAM's vehicle role")] = "safety_car"
    station_type: Annotated[
        int, key("ETSI's StationType: 5 car, 7 light truck, 8 heavy truck, 10 special", 0, 11)
    ] = 10
    light_bar: Annotated[bool, key("report the light bar as on while an escort runs")] = False
    sign: Annotated[bool, key('ask the radio to sign each CAM; for the "cohda" format')] = False
    listen: Annotated[str, key("host:port where the radio forwards the CAMs it hears")] | None = (
        None
    )

    def __post_init__(self) -> None:
        self.radio()
        if self.echo() == self.heard() and self.listen:
            raise BadValue("v2x.listen", "v2x.echo_listen has the same address. Use another port")
        if self.sign and self.format != "cohda":
            raise BadValue(
                "v2x.sign", 'only the "cohda" format can ask. Set signing up in the radio'
            )
        sources = [name for name in _ID_SOURCES if getattr(self, name) is not None]
        if len(sources) > 1:
            problem = f"v2x.{sources[0]} also says where the station id comes from. Keep one"
            raise BadValue(f"v2x.{sources[1]}", problem)

    def radio(self) -> tuple[str, int]:
        if not self.url.startswith("udp://"):
            raise BadValue("v2x.url", f"{self.url!r} is not UDP. Write it as udp://host:port")
        host, port = split_address("v2x.url", self.url.removeprefix("udp://").rstrip("/"))
        if port == 0:
            raise BadValue("v2x.url", "nothing listens on port 0. Name the radio's port")
        return host, port

    def heard(self) -> tuple[str, int] | None:
        return None if self.listen is None else split_address("v2x.listen", self.listen)

    def echo(self) -> tuple[str, int] | None:
        if self.echo_listen is None:
            return None
        return split_address("v2x.echo_listen", self.echo_listen)
