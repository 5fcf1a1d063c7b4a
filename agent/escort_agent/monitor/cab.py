"""What the cab display can ask of the agent, and what it is told to offer the driver."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypeVar

import msgspec
from msgspec import Meta, Struct

from escort_agent.adapters import control, pairings
from escort_agent.adapters.base import Emit, now_ns
from escort_agent.adapters.display_files import check_timezone
from escort_agent.adapters.journal import log_note
from escort_agent.config.display import TERMS
from escort_agent.config.schema import Config
from escort_agent.model.events import (
    AcknowledgeAlarm,
    Dropped,
    Ground,
    GroundChanged,
    Note,
    Reply,
)
from escort_agent.model.status import Status
from escort_agent.model.vehicle_state import VehicleState
from escort_agent.monitor.controls import Controls, controls
from escort_agent.monitor.gate import Gate
from escort_agent.monitor.http import Refusal, Request, Response

if TYPE_CHECKING:
    from escort_agent.adapters.site_file import Site

T = TypeVar("T")
Ask: TypeAlias = Callable[[control.Command], Awaitable[Status | Reply]]

COMMAND_PATHS = (
    "/escort/start",
    "/escort/stop",
    "/escort/resume",
    "/alarm/acknowledge",
    "/pairing",
)
# At 60 km/h, the limit changes within about 4 m of a boundary.
_LOOK_UP_EVERY_S = 0.25


class _Empty(Struct, forbid_unknown_fields=True):
    pass


class _Choice(_Empty):
    preset: str | None = None


class _Acknowledgement(_Empty):
    cause: Annotated[str, Meta(pattern=r"^[a-z_]{1,40}\Z")]
    ago_s: Annotated[float, Meta(ge=0, le=1e9)] = 0.0


class Cab:
    def __init__(
        self, config: Config, emit: Emit, ask: Ask, state: Callable[[], VehicleState | None]
    ) -> None:
        """Raises BadValue for what is wrong in [display]."""
        self.config = display = config.display
        self._folder = config.state.path
        self._emit, self._ask, self._state = emit, ask, state
        self._presets = {preset.name: preset for preset in display.offered(config.escort)}
        self._gate = Gate([display.tls_address()[0]] if display.tls_listen else [])
        if display.timezone is not None:
            check_timezone(display.timezone)
        self.site: Site | None = None
        if display.map_file:
            from escort_agent.adapters.site_file import read_site

            self.site = read_site(Path(display.map_file))

    async def run(self) -> None:
        for warning in self.config.warnings(self._presets.values()):
            log_note(Note("warning", "config", f"CHECK THE SPEED LIMIT: {warning}"))
        with suppress(OSError):  # The state file reports a disk that cannot be written.
            await asyncio.to_thread(pairings.make_folder, self._folder)
        told: Ground | None = None
        while self.site:
            ground = None
            if state := self._state():
                ground = self.site.map.ground_at(state.latitude_deg, state.longitude_deg)
            if ground != told:
                told = ground
                self._emit(GroundChanged(now_ns(), ground))
            await asyncio.sleep(_LOOK_UP_EVERY_S)

    def controls(self, status: Status) -> Controls:
        return controls(status, [*self._presets.values()], self.config.timezone, bool(self.site))

    async def command(self, request: Request) -> Response:
        """Answer a POST to one of COMMAND_PATHS."""
        display = await self._admit(request)
        match request.path:
            case "/escort/start":
                return await self._pass_on(self._start(_body(request, _Choice)), display)
            case "/escort/stop" | "/escort/resume":
                _body(request, _Empty)
                stop = request.path == "/escort/stop"
                return await self._pass_on(control.Stop() if stop else control.Resume(), display)
            case "/alarm/acknowledge":
                said = _body(request, _Acknowledgement)
                self._emit(AcknowledgeAlarm(now_ns(), display, said.cause, said.ago_s))
        return Response(msgspec.json.encode({"display": display}), "application/json")

    async def _admit(self, request: Request) -> str:
        try:
            code = self._gate.code_of(request)
            paired = await asyncio.to_thread(pairings.read_pairings, self._folder)
            return self._gate.display_of(code, request.peer, paired, time.monotonic())
        except Refusal as refusal:
            self._emit(Dropped(now_ns(), "http", refusal.response.code.name.lower()))
            why = refusal.response.body.decode().strip()
            log_note(Note("warning", "pairing", f"refused a command from {request.peer}: {why}"))
            raise
        except OSError as error:
            text = f"the pairings cannot be read: {error.strerror}"
            raise Refusal(HTTPStatus.FORBIDDEN, text) from error

    def _start(self, choice: _Choice) -> control.Start:
        if choice.preset is None:
            return control.Start()
        if not (preset := self._presets.get(choice.preset)):
            known = ", ".join(self._presets) or "none"
            raise Refusal(HTTPStatus.BAD_REQUEST, f"there is no such preset. There are: {known}")
        return control.Start(**{name: getattr(preset, name) for name in TERMS})

    async def _pass_on(self, command: control.Command, display: str) -> Response:
        verb = type(command).__name__.lower()
        log_note(Note("info", "display", f"display {display} asks to {verb} the escort"))
        reply = await self._ask(command)
        assert isinstance(reply, Reply)
        if not reply.ok:
            raise Refusal(HTTPStatus.CONFLICT, reply.text)
        answer = {"text": reply.text, "escort_id": reply.escort_id}
        return Response(msgspec.json.encode(answer), "application/json")


def _body(request: Request, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(request.body.strip() or b"{}", type=kind)
    except (ValueError, RecursionError) as error:
        raise Refusal(HTTPStatus.BAD_REQUEST, f"the body is not understood: {error}") from error
