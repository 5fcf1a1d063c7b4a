"""The source of corrections. Its TLS and secrets follow the rules of [fms]."""

import re
from typing import Annotated, ClassVar, Literal
from urllib.parse import urlsplit

from msgspec.structs import asdict

from escort_agent.config.keys import Section, key, path_key, split_address
from escort_agent.config.link import Endpoint, LinkConfig
from escort_agent.model.errors import BadValue

_PORTS = {"ntrip": 2101, "ntrips": 443, "tcp": None, "tcps": None}
_MOUNTPOINT = re.compile(r"/[\w.~+-]{1,100}", re.A)  # NTRIP allows 100 characters


class NtripConfig(Section, frozen=True, kw_only=True):
    url: Annotated[
        str, key("ntrip:// or ntrips:// with host:port/mountpoint, or tcp:// or tcps://host:port")
    ]
    version: Annotated[
        Literal[1, 2], key("the NTRIP version to ask in; an answer in either is understood")
    ] = 2
    gga_seconds: Annotated[
        float, key("how often the caster is told the vehicle's position; 0 for never", 0, 3600)
    ] = 10.0
    username: Annotated[str, key("the user name at the caster")] | None = None
    password_file: Annotated[str, path_key("holds that user's password")] | None = None
    password_credential: (
        Annotated[str, key("a systemd credential, in place of password_file")] | None
    ) = None
    allow_plaintext: Annotated[bool, key("allow ntrip:// or tcp:// beyond loopback")] = False
    ca_file: (
        Annotated[str, path_key("the authorities to trust, in place of the system's")] | None
    ) = None
    cert_file: Annotated[str, path_key("a client certificate for the caster, in PEM")] | None = None
    key_file: Annotated[str, path_key("its private key, unless cert_file holds it")] | None = None
    key_credential: Annotated[str, key("a systemd credential, in place of key_file")] | None = None

    def __post_init__(self) -> None:
        self.link()
        if self.username and not self.is_caster:
            raise BadValue("ntrip.username", "a TCP source has no login. Use ntrip:// in the url")
        if 0 < self.gga_seconds < 1:
            raise BadValue("ntrip.gga_seconds", "use 1 or more, or 0 to send no position")

    @property
    def is_caster(self) -> bool:
        return self.url.lower().startswith("ntrip")

    def link(self) -> LinkConfig:
        """The same keys, as the code that dials the FMS takes them."""
        keys = asdict(self)
        del keys["version"], keys["gga_seconds"]
        return _Link(**keys)


class _Endpoint(Endpoint):
    @property
    def is_tls(self) -> bool:
        return self.scheme in ("ntrips", "tcps")


class _Link(LinkConfig, frozen=True, kw_only=True):
    section: ClassVar[str] = "ntrip"

    def endpoint(self) -> Endpoint:
        """No error repeats the URL, in case it holds a secret."""
        if "@" in self.url:
            problem = "a login in the address would be recorded"
            raise self.bad("url", f"{problem}. Use username with password_file")
        try:
            parts = urlsplit(self.url)
            host, port = split_address("url", parts.netloc, _PORTS[parts.scheme])
            is_caster = parts.scheme.startswith("ntrip")
            path_fits = _MOUNTPOINT.fullmatch(parts.path) if is_caster else parts.path in ("", "/")
            if port and path_fits and re.fullmatch(r"[^\s?#]+", self.url):
                return _Endpoint(parts.scheme, host, port, parts.path)
        except (ValueError, KeyError):
            pass
        form = '"ntrips://caster.example:443/MOUNTPOINT", or "tcp://base.example:9000"'
        raise self.bad("url", f"write it as {form}. ntrip:// is without TLS, and tcps:// with it")
