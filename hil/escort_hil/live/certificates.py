"""Throw-away certificates, made by the openssl program."""

import ssl
import subprocess
import tempfile
import time
from pathlib import Path

# The years 2000 to 2100, because the agent checks dates by a scenario's time, and not the host's.
_FROM_UNIX_S, _UNTIL_UNIX_S = 946_684_800, 4_102_444_800
# `openssl ca` needs this, and is the only command that takes a start date before OpenSSL 3.4.
_CA_CONFIG = """[ca]
default_ca = bench
[bench]
database = index
new_certs_dir = .
rand_serial = yes
default_md = sha256
policy = policy
x509_extensions = extensions
[policy]
commonName = supplied
[extensions]
"""
_AUTHORITY = "basicConstraints = critical,CA:TRUE\nkeyUsage = critical,keyCertSign\n"


def certify(
    stem: Path,
    issuer: Path | None,
    host: str | None,
    from_unix_s: float = _FROM_UNIX_S,
    until_unix_s: float = _UNTIL_UNIX_S,
) -> Path:
    """Writes STEM.pem and STEM.key: a server's if `host` is given, and else an authority's."""
    stem = stem.absolute()
    first, last = (
        time.strftime("%Y%m%d%H%M%SZ", time.gmtime(at)) for at in (from_unix_s, until_unix_s)
    )
    request = ["req", "-new", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc"]
    request += ["-subj", f"/CN={stem.name}", "-keyout", f"{stem}.key", "-out", "request"]
    sign = ["ca", "-batch", "-config", "config", "-in", "request", "-notext", "-out", f"{stem}.pem"]
    sign += ["-startdate", first, "-enddate", last, "-keyfile", f"{issuer or stem}.key"]
    sign += ["-cert", f"{issuer}.pem"] if issuer else ["-selfsign"]
    with tempfile.TemporaryDirectory() as scratch:
        extensions = f"subjectAltName = IP:{host}\n" if host else _AUTHORITY
        Path(scratch, "config").write_text(_CA_CONFIG + extensions)
        Path(scratch, "index").touch()
        for arguments in (request, sign):
            subprocess.run(["openssl", *arguments], cwd=scratch, check=True, capture_output=True)
    return stem


def make_server(folder: Path, name: str, host: str) -> tuple[ssl.SSLContext, Path]:
    """A server's TLS context, and the certificate of the new authority that vouches for it."""
    authority = certify(folder / f"{name}-ca", None, None)
    server = certify(folder / name, authority, host)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(f"{server}.pem", f"{server}.key")
    return context, Path(f"{authority}.pem")
