"""The building blocks of a section.

Each key carries a description. Error messages, and the reference in the docs, are made from it.
"""

import re
from ipaddress import IPv6Address, ip_address
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from escort_agent.model.errors import BadValue

UUID_PATTERN = r"^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\Z"


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A TOML table. Checks that types cannot express go in __post_init__, and raise BadValue."""


def key(description: str, low: float | None = None, high: float | None = None) -> Meta:
    """Describe a key. A float needs both bounds, which also keep out nan and inf."""
    return Meta(description=description, ge=low, le=high)


def uuid_key(description: str) -> Meta:
    return Meta(description=description, pattern=UUID_PATTERN)


def path_key(description: str, but_not: tuple[str, ...] = ()) -> Meta:
    """A path, relative to the file that holds it. `but_not` lists values that are names."""
    return Meta(description=description, min_length=1, extra={"path_but_not": but_not})


def split_address(name: str, address: str, default_port: int | None = None) -> tuple[str, int]:
    """host:port, or [v6]:port, as its two parts. `name` is the key to blame."""
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, default_port if parts.port is None else parts.port
        if host and port is not None and re.fullmatch(r"[\w.:%\[\]-]+", address):
            host.encode("idna")
            return host, port
    except ValueError:
        pass
    raise BadValue(name, f"{address!r} is not an address. Write it as host:port")


def is_loopback(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return host == "localhost"
    return ((isinstance(address, IPv6Address) and address.ipv4_mapped) or address).is_loopback
