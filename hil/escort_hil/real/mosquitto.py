"""A real MQTT broker."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from escort_hil.real.daemon import HOST, Daemon, free_port, require


class Tls(NamedTuple):
    cert_file: Path
    key_file: Path
    client_ca_file: Path | None = None
    """Demand a client certificate from this authority."""


class Mosquitto(Daemon):
    """`url` is for the agent, with the TLS and login asked for. `open_port` has neither."""

    def __init__(
        self,
        folder: Path,
        port: int | None = None,
        tls: Tls | None = None,
        login: tuple[str, str] | None = None,
        settings: Sequence[str] = (),
    ) -> None:
        super().__init__("mosquitto", folder, port or free_port())
        self.url = f"{'mqtts' if tls else 'mqtt'}://{HOST}:{self.port}"
        while (open_port := free_port()) == self.port:
            pass
        self.open_port = open_port
        lines = [
            "user root",  # Started by root, it would become a user that cannot read the folder.
            "per_listener_settings true",
            "set_tcp_nodelay true",
            *settings,
            f"listener {self.open_port} {HOST}",
            "allow_anonymous true",
            f"listener {self.port} {HOST}",
            f"password_file {self._password_file(*login)}" if login else "allow_anonymous true",
        ]
        if tls:
            lines += [f"certfile {tls.cert_file}", f"keyfile {tls.key_file}"]
            if tls.client_ca_file:
                lines += [f"cafile {tls.client_ca_file}", "require_certificate true"]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def command(self) -> list[str]:
        return [self.program, "-c", "mosquitto.conf"]

    def _password_file(self, username: str, password: str) -> Path:
        path = self.folder / "passwords"
        path.write_text(f"{username}:{password}\n")
        subprocess.run([require("mosquitto_passwd"), "-U", path], check=True)
        return path
