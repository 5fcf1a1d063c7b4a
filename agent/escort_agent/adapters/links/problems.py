"""Says why a link is down, in words that tell an installer what to fix."""

import errno
import os
import ssl
from enum import Enum, auto

from escort_agent.adapters.links import tls
from escort_agent.adapters.links.wire import LinkError
from escort_agent.config.link import LinkConfig

_WRONG_NAME, _WRONG_ADDRESS = 62, 64  # From OpenSSL's x509_vfy.h.


class Stage(Enum):
    TCP = auto()
    TLS = auto()
    HANDSHAKE = auto()
    CONNECTED = auto()


def explain(error: Exception, config: LinkConfig, stage: Stage = Stage.CONNECTED) -> str:
    match error:
        case LinkError():
            return str(error)
        case ssl.SSLCertVerificationError():
            return _untrusted(error, config)
        case ssl.SSLError() if stage is not Stage.CONNECTED:
            return _tls_failed(error, config)
        case ConnectionRefusedError():
            return f"connection refused. Check that the server runs, and {config.section}.url"
        case TimeoutError():
            return _silent(config, stage)
        case EOFError() | ConnectionError() | ssl.SSLError():
            return _hung_up(config, stage)
    cause = os.strerror(getattr(error, "errno", None) or errno.EIO).lower()
    return f"{cause}. Check this computer's network"


def unresolved(config: LinkConfig) -> str:
    return f"the name does not resolve. Check {config.section}.url and this computer's DNS"


def login_refused(config: LinkConfig, answer: str) -> LinkError:
    keys = f"{config.section}.token_file, or username and password_file"
    return LinkError(f"the server refused the login ({answer}). Check {keys}")


def wrong_protocol(config: LinkConfig) -> str:
    protocol = "MQTT" if config.endpoint().is_mqtt else "WebSocket"
    return f"the server does not answer in {protocol}. {_check_url(config)}"


def _check_url(config: LinkConfig) -> str:
    return f"Check the scheme and port in {config.section}.url"


def _untrusted(error: ssl.SSLCertVerificationError, config: LinkConfig) -> str:
    if error.verify_code == tls.TIME_UNKNOWN:
        cause = "the certificate's dates cannot be checked until the time is verified"
        return f"{cause}. Check time.servers and the receiver"
    if error.verify_code in (tls.NOT_YET_VALID, tls.EXPIRED):
        advice = "Renew the certificate, or its authority's"
    elif error.verify_code in (_WRONG_NAME, _WRONG_ADDRESS):
        advice = f"Put a name that the certificate lists in {config.section}.url"
    else:
        advice = f"Set {config.section}.ca_file to the authority that signed it"
    return f"the server's certificate is not trusted ({error.verify_message.rstrip('.')}). {advice}"


def _tls_failed(error: ssl.SSLError, config: LinkConfig) -> str:
    reason = (error.reason or "no reason given").replace("_", " ").lower()
    if "alert" in reason and ("certificate" in reason or "unknown ca" in reason):
        return f"the server wants another client certificate ({reason}). {_check_cert(config)}"
    return f"TLS failed ({reason}). {_check_url(config)}"


def _check_cert(config: LinkConfig) -> str:
    return f"Check {config.section}.cert_file"


def _silent(config: LinkConfig, stage: Stage) -> str:
    match stage:
        case Stage.TCP:
            return f"no answer. Check the network, any firewall, and {config.section}.url"
        case Stage.CONNECTED:
            return "data went unacknowledged for 1 s. The network is down or too slow"
    return f"connected, but the handshake got no answer. {_check_url(config)}"


def _hung_up(config: LinkConfig, stage: Stage) -> str:
    endpoint = config.endpoint()
    if stage is Stage.CONNECTED:
        twin = f". If this repeats, another client may have the same {config.section}.client_id"
        return "closed by the other end" + (twin if endpoint.is_mqtt else "")
    # Under TLS 1.3 a server refuses a client certificate only after our side is done with TLS.
    if stage is Stage.HANDSHAKE and endpoint.is_tls:
        cause = "It may want a client certificate, or another one"
        return f"the server hung up after TLS. {cause}. {_check_cert(config)}"
    return f"the server hung up during the handshake. {_check_url(config)}"
