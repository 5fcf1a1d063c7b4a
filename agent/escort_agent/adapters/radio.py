"""The V2X radio: its UDP socket, and the file that holds its station id."""

import asyncio
import re
from collections.abc import Callable
from pathlib import Path

from escort_agent.adapters.base import Emit, Transport, keep_open, now_ns
from escort_agent.adapters.files import open_text
from escort_agent.adapters.udp import TOTAL_PER_S, Udp
from escort_agent.config.v2x import MAX_STATION_ID, V2xConfig
from escort_agent.model.errors import UserError
from escort_agent.model.events import Received, Send

_POLL_S = 0.25  # A new id reaches the next update or the one after, for four reads a second.
_MAX_CHARACTERS = 256  # An id has ten digits at most. The rest is for white space.


def read_station_id(path: Path) -> int:
    with open_text(path) as file:
        text = file.read(_MAX_CHARACTERS).strip()
    if re.fullmatch(r"[0-9]+|0[xX][0-9a-fA-F]+", text):
        station_id = int(text, 10 if text.isdigit() else 16)
        if station_id <= MAX_STATION_ID:
            return station_id
    raise UserError(f"{path} holds no station id. Write one number from 0 to {MAX_STATION_ID}")


class _RadioWithFile(Udp):
    def __init__(self, config: V2xConfig, path: Path, emit: Emit) -> None:
        super().__init__("v2x", emit, None, [config.radio()], sole_peer=True)
        self._path = path

    async def run(self) -> None:
        following = keep_open("station_file", self._emit, self._follow, (OSError, UserError))
        await asyncio.gather(super().run(), following)

    async def _follow(self, connected: Callable[[str], None]) -> None:
        known = None
        while True:
            station_id = await asyncio.to_thread(read_station_id, self._path)
            connected(str(self._path))
            if station_id != known:
                known = station_id
                self._emit(Received(now_ns(), "station_file", b"%d" % station_id))
            await asyncio.sleep(_POLL_S)


class _TwoWay:
    """The neighbours' CAMs have a socket of their own, so that none is taken for an echo."""

    def __init__(self, sending: Transport, config: V2xConfig, emit: Emit) -> None:
        self._sending = sending
        self._hearing = Udp(
            "cams",
            emit,
            config.heard(),
            [config.radio()],
            sole_peer=True,
            per_sender_per_s=TOTAL_PER_S,
        )

    async def run(self) -> None:
        await asyncio.gather(self._sending.run(), self._hearing.run())

    def send(self, message: Send) -> None:
        self._sending.send(message)


def open_radio(config: V2xConfig, emit: Emit) -> Transport:
    sending = _open_sending(config, emit)
    return _TwoWay(sending, config, emit) if config.listen else sending


def _open_sending(config: V2xConfig, emit: Emit) -> Transport:
    if config.station_id_file:
        return _RadioWithFile(config, Path(config.station_id_file), emit)
    return Udp("v2x", emit, config.echo(), [config.radio()], sole_peer=True)
