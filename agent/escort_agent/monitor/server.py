"""Serves metrics, health, the status and the cab display on `http.listen`."""

import asyncio
import logging
import socket
from collections.abc import Callable
from errno import EADDRINUSE, EADDRNOTAVAIL
from http import HTTPStatus
from pathlib import Path

import msgspec

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.config.schema import HttpConfig
from escort_agent.model.events import Action, Send
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND
from escort_agent.monitor.display import display
from escort_agent.monitor.exposition import CONTENT_TYPE, Exposition
from escort_agent.monitor.health import why_not_alive, why_not_ready
from escort_agent.monitor.http import Clients, Response, plain

_PAGE = Path(__file__).with_name("page")
_PAGE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_BIND_ADVICE = {
    EADDRINUSE: "the port is in use. Stop the program that has it, or change http.listen",
    EADDRNOTAVAIL: "this computer has no such address. Change http.listen",
}
# Long enough for an update to have left before the status is read.
_AFTER_UPDATE_S = 0.05
# Connections that the kernel holds for us. A full queue is worked off in under a second.
_BACKLOG = 512


class HttpServer:
    def __init__(self, config: HttpConfig, emit: Emit, status: Callable[[], Status]) -> None:
        self._config = config
        self._emit = emit
        self._status = status
        self._exposition = Exposition()
        self._files = _read_page()
        self._failure_logged = False

    async def run(self) -> None:
        await keep_open("http", self._emit, self._listen, explain=self._explain)

    def observe(self, action: Action) -> None:
        """Call after an update is sent, to have it counted in the histograms."""
        if isinstance(action, Send) and action.link == "fms" and action.stream:
            asyncio.get_running_loop().call_later(
                _AFTER_UPDATE_S, lambda: self._exposition.observe(self._status())
            )

    async def _listen(self, connected: Callable[[str], None]) -> None:
        host, port = self._config.address()
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        # In a thread, because the host may be a name to look up.
        listener = await asyncio.to_thread(
            socket.create_server, (host, port), family=family, backlog=_BACKLOG
        )
        with listener:
            shown_host = self._config.listen.rpartition(":")[0]
            connected(f"http://{shown_host}:{listener.getsockname()[1]}/")
            await Clients(self._respond).serve(listener)

    def _explain(self, error: Exception) -> str:
        advice = _BIND_ADVICE.get(getattr(error, "errno", 0), error)
        return f"cannot listen on {self._config.listen}: {advice}"

    async def _respond(self, path: str) -> Response:
        try:
            return self._files.get(path) or await self._report(path)
        except Exception:
            if not self._failure_logged:  # Once, because the display asks three times a second.
                self._failure_logged = True
                logging.getLogger(__name__).exception("could not answer a request for %r", path)
            return plain(HTTPStatus.INTERNAL_SERVER_ERROR, "internal error: see the agent's log")

    async def _report(self, path: str) -> Response:
        status = self._status()
        idle_s = max(0, now_ns() - status.handled_ns) / SECOND
        match path:
            case "/metrics":
                return Response(await self._exposition.render(status), CONTENT_TYPE)
            case "/healthz":
                return _verdict(why_not_alive(idle_s))
            case "/readyz":
                reason = why_not_ready(status)
                return _verdict(why_not_alive(idle_s) or (reason and f"{reason}: {reason.text}"))
            case "/status":
                return Response(msgspec.json.encode(status), "application/json")
            case "/display":
                return Response(msgspec.json.encode(display(status, idle_s)), "application/json")
        return plain(HTTPStatus.NOT_FOUND, "not found: try /, /metrics, /healthz, /readyz, /status")


def _verdict(problem: str | None) -> Response:
    if problem:
        return plain(HTTPStatus.SERVICE_UNAVAILABLE, problem)
    return plain(HTTPStatus.OK, "ok")


def _read_page() -> dict[str, Response]:
    """The display's files by path. They are read once, so no request ever names a file on disk."""
    files = {
        f"/{file.name}": Response(file.read_bytes(), _PAGE_TYPES[file.suffix])
        for file in _PAGE.iterdir()
        if file.suffix in _PAGE_TYPES
    }
    return files | {"/": files["/index.html"]}
