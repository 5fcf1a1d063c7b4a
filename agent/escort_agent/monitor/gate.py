"""Decides whether a request may command the agent."""

import hmac
import math
from collections.abc import Iterable, Mapping
from http import HTTPStatus

from escort_agent.adapters.pairings import Pairing, digest_of
from escort_agent.config.keys import is_loopback, split_address
from escort_agent.model.errors import BadValue
from escort_agent.monitor.http import Refusal, Request

MAX_ATTEMPTS = 5
ATTEMPT_WINDOW_S = 60.0
_MAX_PEERS = 256
_CHALLENGE = ("WWW-Authenticate", "Bearer")


class Gate:
    def __init__(self, names: Iterable[str]) -> None:
        """`names` are the host names that the configuration gives this computer."""
        self._names = {name.lower() for name in names}
        self._failures: dict[str, list[float]] = {}
        """When each peer last gave a wrong code. The peer that did so longest ago comes first."""
        self._last_peers: dict[str, str] = {}
        """Where each display last gave its code from."""

    def code_of(self, request: Request) -> str:
        """Refuses a request that came the wrong way, before it can count as an attempt."""
        if not (request.tls or is_loopback(request.peer)):
            raise Refusal(HTTPStatus.FORBIDDEN, "commands are taken on loopback or over TLS only")
        host = request.headers.get("host", "").lower()
        if not self._is_ours(host, request):
            advice = "Use the address that `escort-agent pair` prints"
            raise Refusal(HTTPStatus.FORBIDDEN, f"the Host header is not this agent's. {advice}")
        # A browser names the page behind every POST. Other programs send no Origin.
        own = f"{'https' if request.tls else 'http'}://{host}"
        if request.headers.get("origin", own).lower() != own:
            raise Refusal(HTTPStatus.FORBIDDEN, "commands are taken from the agent's own page only")
        scheme, _, code = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not code:
            raise _not_paired()
        return code

    def _is_ours(self, host: str, request: Request) -> bool:
        """Another site can point a name of its own at this computer. The port may be forwarded."""
        try:
            name, _ = split_address("Host", host, default_port=0)
        except BadValue:
            return False
        by_loopback = is_loopback(name) and is_loopback(request.peer)
        return by_loopback or name == request.local or name in self._names

    def display_of(self, code: str, peer: str, paired: Mapping[str, Pairing], now_s: float) -> str:
        """The name of the display that has this code."""
        digest = digest_of(code)
        name = next((n for n, p in paired.items() if hmac.compare_digest(p.digest, digest)), None)
        self._last_peers = {n: at for n, at in self._last_peers.items() if n in paired}
        # Wrong codes from another program on the same computer must not lock the driver out.
        if name and self._last_peers.get(name) == peer:
            return name
        recent = [at_s for at_s in self._failures.get(peer, []) if now_s - at_s < ATTEMPT_WINDOW_S]
        if len(recent) >= MAX_ATTEMPTS:
            wait_s = math.ceil(recent[0] + ATTEMPT_WINDOW_S - now_s)
            text = f"too many wrong codes. Try again in {wait_s} s"
            raise Refusal(HTTPStatus.FORBIDDEN, text, ("Retry-After", str(wait_s)))
        if name:
            self._last_peers[name] = peer
            return name
        self._failures.pop(peer, None)
        self._failures[peer] = [*recent, now_s]
        if len(self._failures) > _MAX_PEERS:
            del self._failures[next(iter(self._failures))]
        raise _not_paired()


def _not_paired() -> Refusal:
    text = "this display is not paired. Open the address that `escort-agent pair` prints"
    return Refusal(HTTPStatus.UNAUTHORIZED, text, _CHALLENGE)
