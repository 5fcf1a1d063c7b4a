"""Reads a link's certificates and its secret. No error shows what a file holds."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from escort_agent.adapters.files import open_bytes, read_text
from escort_agent.adapters.links.tls import TlsContext, UnixClock
from escort_agent.config.link import LinkConfig
from escort_agent.model.errors import UserError

MAX_FILE_BYTES = 1 << 20  # Several times Debian's bundle of all public authorities.
MAX_SECRET_BYTES = 8000  # Common HTTP servers refuse a header line over 8 KiB.
# Where LoadCredential= looks, so that `doctor` finds the same files outside the service.
_CREDENTIAL_STORE = "/etc/credstore"
_PEM_CERTIFICATE = re.compile(
    r"-----BEGIN CERTIFICATE-----[\w+/=\s]+-----END CERTIFICATE-----", re.A
)
_PEM_KEY = re.compile(r"-----BEGIN ([A-Z ]*PRIVATE KEY)-----(?:[^-]|-(?!-))+-----END \1-----")


@dataclass(frozen=True)
class Credentials:
    tls: ssl.SSLContext | None
    secret: str | None = field(repr=False)
    """The token or the password."""
    versions: list[tuple[int, int] | None]


def read_credentials(
    config: LinkConfig, clock: UnixClock, known: Credentials | None = None
) -> Credentials:
    """Returns `known` if no file has changed, because loading certificates is slow."""
    files = _files(config)
    versions = [_version(path) for _, path in files.values()]
    if known and known.versions == versions:
        return known
    secret = files.get("token") or files.get("password")
    return Credentials(
        _tls(config, files, clock) if config.endpoint().is_tls else None,
        _secret(config, *secret) if secret else None,
        versions,
    )


def changed_since(config: LinkConfig, unix_ns: int) -> list[Path]:
    """The files that have changed since this reading of the host's clock."""
    versions = {path: _version(path) for _, path in _files(config).values()}
    return [path for path, version in versions.items() if version and version[1] > unix_ns]


def _files(config: LinkConfig) -> dict[str, tuple[str, Path]]:
    """For each thing that is configured, the key that names it and its path."""
    store = Path(os.environ.get("CREDENTIALS_DIRECTORY") or _CREDENTIAL_STORE)
    files = {}
    for what in ("ca", "cert", "key", "token", "password"):
        if path := getattr(config, f"{what}_file"):
            files[what] = f"{what}_file", Path(path)
        elif name := getattr(config, f"{what}_credential", None):
            files[what] = f"{what}_credential", store / name
    return files


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_ctime_ns


def _text(config: LinkConfig, key: str, path: Path) -> str:
    try:
        return read_text(path, MAX_FILE_BYTES)
    except (UserError, ValueError) as error:
        if key.endswith("_credential"):
            raise config.bad(key, f"{error}. Add LoadCredential={path.name} to the unit") from None
        raise config.bad(key, f"{error}. Name a file that the agent's user can read") from None


def _secret(config: LinkConfig, key: str, path: Path) -> str:
    secret = _text(config, key, path).strip()
    if key.startswith("token"):
        valid, form = re.fullmatch(r"[!-~]+", secret) is not None, "in ASCII with no spaces"
    else:
        valid, form = secret.isprintable(), "on one line"
    if not valid or not 0 < len(secret.encode()) <= MAX_SECRET_BYTES:
        what = key.partition("_")[0]
        limit = f"up to {MAX_SECRET_BYTES} bytes"
        raise config.bad(key, f"{path} must hold the {what} and nothing else, {form}, {limit}")
    return secret


def _tls(
    config: LinkConfig, files: dict[str, tuple[str, Path]], clock: UnixClock
) -> ssl.SSLContext:
    context = TlsContext(clock)
    if "ca" in files:
        _trust(context, config, *files["ca"])
    else:
        context.load_default_certs()
    if "cert" in files:
        _identify(context, config, files["cert"][1], *files.get("key", files["cert"]))
    return context


def _trust(context: ssl.SSLContext, config: LinkConfig, key: str, path: Path) -> None:
    authorities: str | bytes = "\n".join(_PEM_CERTIFICATE.findall(_text(config, key, path)))
    if not authorities:
        with open_bytes(path) as file:
            authorities = file.read(MAX_FILE_BYTES)  # Windows exports a .cer as DER.
    try:
        # Without the host's clock, OpenSSL takes the first copy of an authority that was renewed.
        for certificate in _latest_first(authorities):
            context.load_verify_locations(cadata=certificate)
        context.load_verify_locations(cadata=authorities)
    except (ssl.SSLError, ValueError):
        raise config.bad(key, f"{path} holds no valid certificate. Use PEM or DER") from None


def _latest_first(authorities: str | bytes) -> list[bytes]:
    """Those that can sign for others, by their expiry."""
    reader = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    reader.load_verify_locations(cadata=authorities)
    ends = [ssl.cert_time_to_seconds(str(each["notAfter"])) for each in reader.get_ca_certs()]
    pairs = zip(ends, reader.get_ca_certs(binary_form=True), strict=True)
    return [certificate for _, certificate in sorted(pairs, reverse=True)]


def _identify(
    context: ssl.SSLContext, config: LinkConfig, certificate: Path, key: str, private_key: Path
) -> None:
    def refuse_passphrase() -> NoReturn:  # OpenSSL would ask for it on the terminal.
        raise config.bad(key, f"{private_key} has a passphrase. Remove it with `openssl pkey`")

    chain = _PEM_CERTIFICATE.findall(_text(config, "cert_file", certificate))
    if not chain:
        raise config.bad("cert_file", f"{certificate} holds no certificate. Use PEM")
    found = _PEM_KEY.search(_text(config, key, private_key))
    if not found:
        advice = f"Set {config.section}.key_file to the certificate's key, in PEM"
        raise config.bad(key, f"{private_key} holds no private key. {advice}")
    # OpenSSL takes these only by path, and only as ASCII. A file in memory keeps the key off disk.
    with os.fdopen(os.memfd_create("identity"), "wb", buffering=0) as file:
        file.write("\n".join([*chain, found[0], ""]).encode())
        try:
            context.load_cert_chain(f"/proc/self/fd/{file.fileno()}", password=refuse_passphrase)
        except ssl.SSLError:
            problem = f"{private_key} is not the key of {certificate}, or one of them is damaged"
            raise config.bad(key, problem) from None
