"""The [display] section."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, NamedTuple

import msgspec

from escort_agent.config.escort import (
    SPEED_KEYS,
    EscortConfig,
    kmh_warning,
    stated_speeds,
    without_units,
)
from escort_agent.config.keys import Section, key, path_key, split_address
from escort_agent.model.errors import BadValue

# Six targets for a gloved finger, each with a name this long, fill a screen of 800 by 480.
MAX_PRESETS = 6
MAX_NAME_LENGTH = 24
TERMS = ("length_m", "width_m", *SPEED_KEYS)
STANDARD = "Standard escort"


class Preset(NamedTuple):
    name: str
    length_m: float
    width_m: float
    on_road_speed_limit_mps: float
    open_area_speed_limit_mps: float


class DisplayConfig(Section, frozen=True):
    presets: Annotated[
        tuple[dict[str, Any], ...],
        key(
            f"up to {MAX_PRESETS} escorts that the driver can start, each a [[display.presets]] "
            "table with a name, and with the zone and speed limits where they differ from [escort]"
        ),
    ] = ()
    map_file: Annotated[str, path_key("a GeoJSON map of the roads and open areas")] | None = None
    timezone: (
        Annotated[str, key('a zone such as "Australia/Perth"; the browser\'s if it is left out')]
        | None
    ) = None
    tls_listen: (
        Annotated[str, key("host:port for HTTPS, for a display on another computer")] | None
    ) = None
    tls_name: (
        Annotated[str, key("the certificate's name or address, if not the host of tls_listen")]
        | None
    ) = None
    cert_file: Annotated[str, path_key("the PEM certificate chain for HTTPS")] | None = None
    key_file: Annotated[str, path_key("its PEM key, unless cert_file holds it too")] | None = None

    def __post_init__(self) -> None:
        if self.tls_listen is None:
            if self.cert_file or self.key_file or self.tls_name:
                raise BadValue("display.tls_listen", "it is missing. Set it to host:port for HTTPS")
            return
        if not self.cert_file:
            raise BadValue("display.cert_file", "it is missing, and display.tls_listen needs it")
        if self.tls_address()[0] in ("0.0.0.0", "::"):
            advice = "Set it to the name or address in the certificate"
            raise BadValue("display.tls_name", f"a display cannot connect to that host. {advice}")

    def listen_address(self) -> tuple[str, int]:
        return split_address("display.tls_listen", self.tls_listen or "")

    def tls_address(self) -> tuple[str, int]:
        """Where a display connects to."""
        host, port = self.listen_address()
        return (
            split_address("display.tls_name", self.tls_name, port)
            if self.tls_name
            else (host, port)
        )

    def offered(self, escort: EscortConfig) -> list[Preset]:
        """The presets, completed from [escort]. Without any, [escort] itself if it is complete."""
        defaults = {name: getattr(escort, name) for name in TERMS}
        if not self.presets:
            return [] if None in defaults.values() else [Preset(STANDARD, **defaults)]
        if len(self.presets) > MAX_PRESETS:
            raise BadValue("display.presets", f"the screen has room for {MAX_PRESETS}. Remove some")
        presets: list[Preset] = []
        for number, table in enumerate(self.presets, 1):
            try:
                presets.append(_preset(table, defaults, [each.name for each in presets]))
            except ValueError as error:
                raise BadValue("display.presets", f"preset {number}: {error}") from None
        return presets

    def warnings(self, offered: Iterable[Preset]) -> Iterator[str]:
        """About the limits that the presets themselves give. [escort] has its own."""
        for table, preset in zip(self.presets, offered, strict=False):
            for name in sorted((table.keys() & SPEED_KEYS) - stated_speeds(table)):
                if text := kmh_warning(f"{name} of preset {preset.name!r}", getattr(preset, name)):
                    yield text


def _preset(table: dict[str, Any], defaults: dict[str, Any], taken: list[str]) -> Preset:
    if unknown := sorted(table.keys() - {"name", *TERMS}):
        raise ValueError(f"{unknown[0]!r:.50} is unknown. Choose from name, {', '.join(TERMS)}")
    name = table.get("name")
    name = name.strip() if isinstance(name, str) else ""
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise ValueError(f"give it a name of 1 to {MAX_NAME_LENGTH} characters, in quotes")
    if name in taken:
        raise ValueError(f"{name!r} is there twice. Give each preset its own name")
    values = defaults | without_units(table)
    for term in TERMS:
        if values[term] is None:
            raise ValueError(f"{term} is missing. Set it there, or in [escort]")
        try:
            msgspec.convert({term: values[term]}, EscortConfig)
        except msgspec.ValidationError:
            advice = f"Use what escort.{term} takes"
            raise ValueError(f"{term} = {table[term]!r:.50} is not valid. {advice}") from None
    return Preset(name, *(float(values[term]) for term in TERMS))
