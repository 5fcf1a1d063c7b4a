"""A TLS client context that checks certificate dates against the agent's time, not the host's.

OpenSSL checks the chain and the name as usual. Python offers no way to tell it the time, so the
dates of the whole verified chain are checked here, as the last step of the handshake.
"""

import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeAlias

UnixClock: TypeAlias = Callable[[], float | None]
"""Unix seconds, or None while the time is not known."""

# From OpenSSL's x509_vfy.h.
NOT_YET_VALID, EXPIRED = 9, 10
_NO_CHECK_TIME = 0x200000
TIME_UNKNOWN = -1
# Within this, the host's clock is as good as ours, and OpenSSL may use it too.
_SAME_TIME_S = 2.0


class TlsContext(ssl.SSLContext):
    """For asyncio and for blocking sockets alike. Used by one thread at a time.

    It checks the chain and the name, from TLS 1.2 up. Unlike ssl.create_default_context(), it does
    not write session keys to a file that the environment names.
    """

    clock: UnixClock

    def __new__(cls, clock: UnixClock) -> Self:
        context = super().__new__(cls, ssl.PROTOCOL_TLS_CLIENT)
        context.clock = clock
        context.sslobject_class, context.sslsocket_class = _Object, _Socket
        return context

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        with self._without_a_wrong_host_clock():
            return super().wrap_bio(*arguments, **options)

    def wrap_socket(self, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        with self._without_a_wrong_host_clock():
            return super().wrap_socket(*arguments, **options)

    @contextmanager
    def _without_a_wrong_host_clock(self) -> Iterator[None]:
        """With a right clock, OpenSSL also prefers a renewed authority to its expired copy."""
        flags, now = self.verify_flags, self.clock()
        if now is None or abs(now - time.time()) > _SAME_TIME_S:
            self.verify_flags = ssl.VerifyFlags(flags | _NO_CHECK_TIME)
        try:
            yield
        finally:
            self.verify_flags = flags


class _Object(ssl.SSLObject):
    def do_handshake(self) -> None:
        super().do_handshake()
        _check_dates(self)


class _Socket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        super().do_handshake(block)
        _check_dates(self)


def _check_dates(connection: Any) -> None:
    now = connection.context.clock()
    if now is None:
        raise _refusal(TIME_UNKNOWN, "the time is not verified yet")
    # The public method came in Python 3.13, and gives undecoded certificates.
    for certificate in connection._sslobj.get_verified_chain():
        fields = certificate.get_info()
        if now < ssl.cert_time_to_seconds(fields["notBefore"]):
            raise _refusal(NOT_YET_VALID, f"certificate is not valid before {fields['notBefore']}")
        if now >= ssl.cert_time_to_seconds(fields["notAfter"]):
            raise _refusal(EXPIRED, f"certificate has expired, on {fields['notAfter']}")


def _refusal(code: int, text: str) -> ssl.SSLCertVerificationError:
    error = ssl.SSLCertVerificationError(ssl.SSL_ERROR_SSL, text)
    error.verify_code, error.verify_message = code, text
    return error
