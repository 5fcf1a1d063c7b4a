"""Loads the certificate and the time zone that [display] names."""

import ssl
from pathlib import Path

from escort_agent.config.display import DisplayConfig
from escort_agent.model.errors import BadValue


def load_tls(config: DisplayConfig) -> ssl.SSLContext:
    assert config.cert_file
    for name, path in (("cert_file", config.cert_file), ("key_file", config.key_file)):
        try:
            if path:
                Path(path).open("rb").close()
        except OSError as error:
            raise BadValue(f"display.{name}", f"cannot read {path}: {error.strerror}") from error
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        # Without a password of ours, OpenSSL would ask for one at the terminal.
        context.load_cert_chain(config.cert_file, config.key_file, password="")
    except ssl.SSLError as error:
        problem = "it needs a PEM certificate, and that certificate's key with no passphrase"
        raise BadValue("display.cert_file", f"{problem}. Check it and display.key_file") from error
    return context


def check_timezone(name: str) -> None:
    import zoneinfo

    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError) as error:
        advice = 'Use one that `timedatectl list-timezones` gives, such as "Australia/Perth"'
        raise BadValue("display.timezone", f"{name!r:.50} is no time zone. {advice}") from error
