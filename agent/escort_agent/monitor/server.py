"""Serves metrics, health, the status and the cab display, over HTTP and optionally HTTPS."""

import asyncio
import logging
import socket
import zlib
from collections.abc import Callable
from errno import EADDRINUSE, EADDRNOTAVAIL
from functools import partial
from http import HTTPStatus
from pathlib import Path

import msgspec

from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.adapters.display_files import load_tls
from escort_agent.config.keys import split_address
from escort_agent.config.schema import HttpConfig
from escort_agent.core.protection import as_of
from escort_agent.model.errors import BadValue
from escort_agent.model.events import Link
from escort_agent.model.status import Status
from escort_agent.model.units import SECOND
from escort_agent.monitor.cab import COMMAND_PATHS, Cab
from escort_agent.monitor.display import display
from escort_agent.monitor.exposition import CONTENT_TYPE, Exposition
from escort_agent.monitor.health import why_not_alive, why_not_ready
from escort_agent.monitor.http import Clients, Refusal, Request, Response, plain
from escort_agent.monitor.streams import Turns

_PAGE = Path(__file__).with_name("page")
_PAGE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_BIND_ADVICE = {
    EADDRINUSE: "the port is in use. Stop the program that has it, or change",
    EADDRNOTAVAIL: "this computer has no such address. Change",
}
# Connections that the kernel holds for us. A full queue is worked off in under a second.
_BACKLOG = 512


class HttpServer:
    def __init__(
        self, config: HttpConfig, emit: Emit, status: Callable[[], Status], cab: Cab
    ) -> None:
        self._config = config
        self._emit = emit
        self._status = status
        self._cab = cab
        self.exposition = Exposition()
        self._files = _read_page()
        if cab.site:
            self._files["/site"] = Response(cab.site.drawing, "application/json")
        self._page_version = zlib.crc32(b"".join(self._files[n].body for n in sorted(self._files)))
        self._turns = Turns()
        self._failure_logged = False

    async def run(self) -> None:
        listeners: dict[Link, tuple[str, str | None]] = {
            "http": ("http.listen", self._config.listen),
            "https": ("display.tls_listen", self._cab.config.tls_listen),
        }
        async with asyncio.TaskGroup() as group:
            group.create_task(self._cab.run())
            for link, (key, listen) in listeners.items():
                if listen:
                    session = partial(self._listen, link, key, listen)
                    errors, explain = (OSError, BadValue), partial(_explain, key, listen)
                    group.create_task(keep_open(link, self._emit, session, errors, explain))

    async def _listen(
        self, scheme: Link, key: str, listen: str, connected: Callable[[str], None]
    ) -> None:
        # A certificate that cannot be read takes this listener down, and never the updates.
        tls = await asyncio.to_thread(load_tls, self._cab.config) if scheme == "https" else None
        host, port = split_address(key, listen)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        # In a thread, because the host may be a name to look up.
        listener = await asyncio.to_thread(
            socket.create_server, (host, port), family=family, backlog=_BACKLOG
        )
        with listener:
            connected(f"{scheme}://{listen.rpartition(':')[0]}:{listener.getsockname()[1]}/")
            await Clients(self._respond, self._turns, tls).serve(listener)

    async def _respond(self, request: Request) -> Response:
        path = request.path
        methods = ("POST",) if path in COMMAND_PATHS else ("GET", "HEAD")
        if request.method not in methods:
            allow = ("Allow", ", ".join(methods))
            return plain(HTTPStatus.METHOD_NOT_ALLOWED, f"use {methods[0]} here", allow)
        try:
            if path in COMMAND_PATHS:
                return await self._cab.command(request)
            return self._files.get(path) or self._report(path)
        except Refusal as refusal:
            return refusal.response
        except Exception:
            if not self._failure_logged:  # Once, because the display asks three times a second.
                self._failure_logged = True
                logging.getLogger(__name__).exception("could not answer a request for %r", path)
            return plain(HTTPStatus.INTERNAL_SERVER_ERROR, "internal error: see the agent's log")

    def _report(self, path: str) -> Response:
        status = as_of(self._status(), now_ns())
        idle_s = max(0, now_ns() - status.handled_ns) / SECOND
        match path:
            case "/metrics":
                return Response(self.exposition.render(status), CONTENT_TYPE)
            case "/healthz":
                return _verdict(why_not_alive(idle_s))
            case "/readyz":
                reason = why_not_ready(status)
                return _verdict(why_not_alive(idle_s) or (reason and f"{reason}: {reason.text}"))
            case "/status":
                return Response(msgspec.json.encode(status), "application/json")
            case "/display":
                view = msgspec.structs.asdict(display(status, idle_s))
                view |= {"controls": self._cab.controls(status), "page_version": self._page_version}
                return Response(msgspec.json.encode(view), "application/json")
        return plain(HTTPStatus.NOT_FOUND, "not found: try /, /metrics, /healthz, /readyz, /status")


def _explain(key: str, listen: str, error: Exception) -> str:
    if isinstance(error, BadValue):
        return str(error)
    advice = _BIND_ADVICE.get(getattr(error, "errno", 0))
    return f"cannot listen on {listen}: {f'{advice} {key}' if advice else error}"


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
