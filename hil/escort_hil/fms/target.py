"""What `sim` and `check-fms` are aimed at, and the options that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import click

from escort_agent.adapters.config_file import config_from
from escort_agent.adapters.links.credentials import read_credentials
from escort_agent.config.link import LinkConfig
from escort_agent.model.errors import BadValue, ConfigError
from escort_hil.catalog import parse_settings
from escort_hil.models.drive import Route
from escort_hil.scenario import Tables

F = TypeVar("F", bound=Callable[..., Any])

_MOST_LATITUDE_DEG = 80  # Leaves room for a fleet within the 85 degrees that a route may reach.


@dataclass(frozen=True)
class Target:
    url: str | None = None
    """None for the bench's own FMS."""
    allow_remote: bool = False
    settings: Tables = field(default_factory=dict)
    """Sections of the agent's configuration."""
    place: tuple[float, float] = Route().latitude_deg, Route().longitude_deg

    def __post_init__(self) -> None:
        """Refuses before any name is looked up."""
        if "url" in self.settings.get("fms", {}):
            raise ConfigError("--set fms.url: give the address with --fms")
        if self.url is None and self.settings.get("fms"):
            raise ConfigError("--set fms: the bench's own FMS takes no settings. Add --fms URL")
        if self.url is not None:
            self.link(self.url)
        try:
            config_from({name: keys for name, keys in self.settings.items() if name != "fms"})
        except BadValue as error:
            raise ConfigError(f"--set {error}") from error

    def link(self, url: str, option: str = "--fms") -> LinkConfig:
        try:
            endpoint = LinkConfig(url=url, allow_plaintext=True).endpoint()
            if not (endpoint.is_loopback or self.allow_remote):
                raise ConfigError(
                    f"{option}: {endpoint.host} is not on loopback, and this command reports false "
                    "positions. If no real truck listens to that system, add --allow-remote"
                )
            link = config_from({"fms": self.settings.get("fms", {}) | {"url": url}}).fms
            assert link
            read_credentials(link, lambda: None)
        except BadValue as error:
            origin = option if error.key == "fms.url" else f"--set {error.key}"
            raise ConfigError(f"{origin}: {error.problem}") from error
        return link


def target_options(command: F) -> F:
    options = (
        click.option("--fms", metavar="URL", help="A ws, wss, mqtt or mqtts address. "
                     "The bench's own FMS if it is left out."),
        click.option("--allow-remote", is_flag=True, help="Allow an FMS that is not on loopback."),
        click.option("--at", metavar="LAT,LON", help="Where the vehicle is, in degrees."),
        click.option("--set", "settings", multiple=True, metavar="SECTION.KEY=VALUE",
                     help="A key of the agent's, such as fms.token_file. May be repeated."),
    )  # fmt: skip
    for option in reversed(options):
        command = option(command)
    return command


def target_from(
    takes: Callable[[str, str], bool],
    fms: str | None,
    allow_remote: bool,
    at: str | None,
    settings: tuple[str, ...],
) -> Target:
    """`takes` says which sections and keys have an effect on the command."""
    tables = parse_settings(settings)
    target = Target(fms, allow_remote, tables, Target.place if at is None else _place(at))
    for section, table in tables.items():
        for key in table:
            if not takes(section, key):
                raise ConfigError(f"--set {section}.{key} cannot be used here. Remove it")
    return target


def _place(text: str) -> tuple[float, float]:
    try:
        latitude_deg, longitude_deg = map(float, text.split(","))
        if abs(latitude_deg) <= _MOST_LATITUDE_DEG and abs(longitude_deg) <= 180:
            return latitude_deg, longitude_deg
    except ValueError:
        pass
    raise ConfigError(
        f"--at {text!r:.40}: write a latitude of at most {_MOST_LATITUDE_DEG} degrees and a "
        "longitude, as in --at=-23.36,119.74"
    )
