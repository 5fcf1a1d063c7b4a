"""The keys of a WebSocket or MQTT link. [fms] is one.

The configuration is recorded in the black box, so it names where a secret is and never holds one.
"""

import ipaddress
import re
from typing import Annotated, ClassVar, NamedTuple
from urllib.parse import unquote, urlsplit

from escort_agent.config.keys import Section, key, path_key, split_address
from escort_agent.model.errors import BadValue

_PORTS = {"ws": 80, "wss": 443, "mqtt": 1883, "mqtts": 8883}
_TLS_KEYS = ("ca_file", "cert_file", "key_file", "key_credential")
_SECRET_KEYS = ("token_file", "token_credential", "password_file", "password_credential")
_TOPIC_KEYS = ("publish_topic", "subscribe_topic", "fleet_topic", "status_topic")
_SECRET_PARAMETER = re.compile(r"(token|key|secret|pass|pwd|auth|sig|jwt|cred|bearer)[^&=]*=", re.I)
_MAX_TEXT = 1024  # Far more than any site needs, and far less than an MQTT string holds.


class Endpoint(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str

    @property
    def is_mqtt(self) -> bool:
        return self.scheme in ("mqtt", "mqtts")

    @property
    def is_tls(self) -> bool:
        return self.scheme in ("wss", "mqtts")

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


class LinkConfig(Section, frozen=True, kw_only=True):
    section: ClassVar[str] = "fms"
    """The link's name, for errors and topics. A subclass for another section sets its own."""

    url: Annotated[str, key("a ws://, wss://, mqtt:// or mqtts:// address")]
    allow_plaintext: Annotated[bool, key("allow ws:// or mqtt:// beyond loopback")] = False
    ca_file: (
        Annotated[str, path_key("the only certificate authorities to trust; else the system's")]
        | None
    ) = None
    cert_file: Annotated[str, path_key("this vehicle's client certificate, in PEM")] | None = None
    key_file: Annotated[str, path_key("its private key, unless cert_file holds it")] | None = None
    key_credential: Annotated[str, key("a systemd credential, in place of key_file")] | None = None
    token_file: (
        Annotated[str, path_key("holds a bearer token, which MQTT sends as the password")] | None
    ) = None
    token_credential: Annotated[str, key("a systemd credential, in place of token_file")] | None = (
        None
    )
    username: Annotated[str, key("the user name for MQTT or HTTP Basic")] | None = None
    password_file: Annotated[str, path_key("holds that user's password")] | None = None
    password_credential: (
        Annotated[str, key("a systemd credential, in place of password_file")] | None
    ) = None
    client_id: Annotated[str, key("the MQTT client id")] = "escort-{link}-{equipment_id}"
    publish_topic: Annotated[str, key("the MQTT topic that this vehicle sends on")] = (
        "escort/{equipment_id}/{link}/out"
    )
    subscribe_topic: Annotated[
        str, key("the MQTT topic of messages to this vehicle; retained ones are dropped")
    ] = "escort/{equipment_id}/{link}/in"
    fleet_topic: Annotated[
        str,
        key("the MQTT topic of messages to every vehicle, retained ones too; it may end in /#"),
    ] = "escort/fleet/{link}/in"
    status_topic: Annotated[str, key('the MQTT topic that retains "online" or "offline"')] = (
        "escort/{equipment_id}/{link}/status"
    )

    def __post_init__(self) -> None:
        endpoint = self.endpoint()
        self._check_tls(endpoint)
        self._check_login(endpoint)
        if endpoint.is_mqtt:
            self._check_mqtt(endpoint)

    def endpoint(self) -> Endpoint:
        """No error repeats the URL, in case it holds a secret."""
        if "@" in self.url or _SECRET_PARAMETER.search(unquote(self.url.partition("?")[2])):
            advice = "Use username with password_file, or token_file"
            raise self.bad("url", f"a login or secret in the address would be recorded. {advice}")
        shape = re.fullmatch(r"(\w+)://[^\s#]+", self.url)
        if shape and shape[1].lower() in _PORTS and self.url.isprintable():
            try:
                parts = urlsplit(self.url)
                host, port = split_address("url", parts.netloc, _PORTS[parts.scheme])
                if port:
                    return Endpoint(parts.scheme, host, port, parts.path)
            except ValueError:
                pass
        form = "ws://, wss://, mqtt:// or mqtts://, then host[:port][/path]"
        raise self.bad("url", f'write it as {form}, such as "wss://{self.section}.example/"')

    def expand(self, template: str, equipment_id: str) -> str:
        return template.replace("{equipment_id}", equipment_id).replace("{link}", self.section)

    def topic(self, template: str, equipment_id: str) -> str:
        """A topic in full: the URL's path, if it has one, comes first."""
        prefix = self.endpoint().path.strip("/")
        return (prefix and f"{prefix}/") + self.expand(template, equipment_id)

    def bad(self, name: str, problem: str) -> BadValue:
        return BadValue(f"{self.section}.{name}", problem)

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _check_tls(self, endpoint: Endpoint) -> None:
        if not endpoint.is_tls:
            advice = f"Use {endpoint.scheme}s://"
            if not (endpoint.is_loopback or self.allow_plaintext):
                problem = "anyone on the network could read or forge plain text"
                raise self.bad(
                    "url", f"{problem}. {advice}, or set {self.section}.allow_plaintext = true"
                )
            if unused := self._given(*_TLS_KEYS):
                raise self.bad(unused[0], f"{endpoint.scheme}:// has no TLS. {advice} in the url")
        private_keys = self._given("key_file", "key_credential")
        if len(private_keys) > 1:
            raise self.bad("key_credential", "key_file is set too. Keep one of them")
        if private_keys and not self.cert_file:
            raise self.bad("cert_file", f"it is missing. Name the certificate of {private_keys[0]}")

    def _check_login(self, endpoint: Endpoint) -> None:
        secrets = self._given(*_SECRET_KEYS)
        if len(secrets) > 1:
            raise self.bad(secrets[1], f"{secrets[0]} is set too. Keep one of them")
        if self._given("password_file", "password_credential") and not self.username:
            raise self.bad("username", f"it is missing. Name the user of {secrets[0]}")
        if self.username is not None and not _is_line(self.username):
            raise self.bad("username", f"use one line of 1 to {_MAX_TEXT} characters")
        if ":" in (self.username or "") and not endpoint.is_mqtt:
            raise self.bad("username", "HTTP Basic allows no colon in it. Use password_file")
        for name in self._given("key_credential", "token_credential", "password_credential"):
            if not re.fullmatch(r"\w[\w.@-]*", getattr(self, name)):
                raise self.bad(name, 'use the name in LoadCredential=, such as "fms-token"')

    def _check_mqtt(self, endpoint: Endpoint) -> None:
        if "?" in self.url or "+" in endpoint.path or len(endpoint.path) > _MAX_TEXT:
            raise self.bad("url", "an MQTT address ends with its port or a short topic prefix")
        seen: dict[str, str] = {}
        for name in (*_TOPIC_KEYS, "client_id"):
            text = self.expand(getattr(self, name), "\N{BULLET}")
            if name == "fleet_topic" and text.endswith("/#"):
                text = text.removesuffix("/#")
                self._check_subtopics(text)
            if not _is_line(text) or re.search(r"[+#{}]", text):
                rule = "with no wildcard, and no placeholder but {equipment_id} and {link}"
                raise self.bad(name, f"use one line of 1 to {_MAX_TEXT} characters, {rule}")
            if name in _TOPIC_KEYS and seen.setdefault(text, name) != name:
                raise self.bad(name, f"it is the same as {seen[text]}. Give each its own topic")

    def _check_subtopics(self, parent: str) -> None:
        """A retained answer must never be read as if it were a fleet definition."""
        for name in ("publish_topic", "subscribe_topic", "status_topic"):
            if self.expand(getattr(self, name), "\N{BULLET}").startswith(f"{parent}/"):
                raise self.bad("fleet_topic", f"it includes {name}. Give each its own topic")


def _is_line(text: str) -> bool:
    return 0 < len(text) <= _MAX_TEXT and text.isprintable()
