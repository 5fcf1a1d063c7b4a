"""Throw-away server certificates, made by the openssl program."""

import ssl
import subprocess
from pathlib import Path


def make_server(folder: Path, name: str, host: str) -> tuple[ssl.SSLContext, Path]:
    """A server's TLS context, and the certificate of the new authority that vouches for it."""
    authority, server = folder / f"{name}-ca", folder / name

    def certify(stem: Path, *options: str) -> None:
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc"]
        files = ["-keyout", f"{stem}.key", "-out", f"{stem}.pem", "-subj", f"/CN={stem.name}"]
        command = ["openssl", "req", "-x509", "-days", "2", *key, *files, *options]
        subprocess.run(command, check=True, capture_output=True)

    certify(authority, "-addext", "keyUsage=critical,keyCertSign")
    certify(
        server,
        *("-CA", f"{authority}.pem", "-CAkey", f"{authority}.key"),
        *("-addext", "basicConstraints=CA:FALSE", "-addext", f"subjectAltName=IP:{host}"),
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(f"{server}.pem", f"{server}.key")
    return context, Path(f"{authority}.pem")
