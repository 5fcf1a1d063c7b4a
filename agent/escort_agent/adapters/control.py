"""The control socket: one line of JSON from the client, one back, and the connection closes.

It listens in the state directory, and also at a spare address that needs no disk.
"""

import asyncio
import fcntl
import itertools
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias, TypeVar

import msgspec
from msgspec import Struct

from escort_agent.adapters import control_address
from escort_agent.adapters.base import Emit, keep_open, now_ns
from escort_agent.config.escort import Length, OpenLimit, RoadLimit, Width
from escort_agent.config.schema import Config
from escort_agent.core.protection import as_of
from escort_agent.model.errors import UserError
from escort_agent.model.events import Dropped, Reply, ResumeEscort, StartEscort, StopEscort
from escort_agent.model.status import Status

T = TypeVar("T")

SOCKET_NAME = "control.sock"
LOCK_NAME = "control.lock"
MAX_REQUEST_BYTES = 1024  # The longest request is under 200.
MAX_CLIENTS = 32  # Bounds the memory that idle clients can take.
TIMEOUT_S = 5.0  # Longer than the state file's wait for the disk, which a reply follows.
_CHECK_EVERY_S = 1.0  # How soon the socket is back after its folder is cleared.


class NotRunning(UserError):
    pass


class _Request(Struct, frozen=True, tag=str.lower, forbid_unknown_fields=True):
    pass


class Show(_Request, frozen=True):
    pass


class Start(_Request, frozen=True):
    length_m: Length | None = None
    width_m: Width | None = None
    on_road_speed_limit_mps: RoadLimit | None = None
    open_area_speed_limit_mps: OpenLimit | None = None


class Stop(_Request, frozen=True):
    pass


class Resume(_Request, frozen=True):
    pass


Command: TypeAlias = Start | Stop | Resume
Request: TypeAlias = Show | Command
_REQUESTS: msgspec.json.Decoder[Request] = msgspec.json.Decoder(Request)


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A name for the socket that fits an address's 108 bytes, however long the folder's is."""
    descriptor = os.open(folder, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


class ControlServer:
    def __init__(self, config: Config, emit: Emit, status: Callable[[], Status]) -> None:
        self._folder = config.state.path
        self._emit = emit
        self._status = status
        self._numbers = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[Reply]] = {}
        self._clients = 0

    async def run(self) -> None:
        await asyncio.gather(
            keep_open("control", lambda _: None, self._listen_spare),
            keep_open("control", self._emit, self._listen, explain=self._explain),
        )

    def reply(self, reply: Reply) -> None:
        future = self._waiting.get(reply.request)
        if future and not future.done():
            future.set_result(reply)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, BlockingIOError):
            return f"another agent is using {self._folder}. Give each its own state.dir"
        return f"cannot make {self._folder / SOCKET_NAME}: {getattr(error, 'strerror', error)}"

    async def _listen(self, connected: Callable[[str], None]) -> None:
        path = self._folder / SOCKET_NAME
        self._folder.mkdir(0o750, parents=True, exist_ok=True)
        with ExitStack() as stack:
            # The kernel frees the lock when its holder dies, so any socket found is a stale one.
            lock = os.open(self._folder / LOCK_NAME, os.O_CREAT | os.O_RDONLY, 0o600)
            stack.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.unlink(missing_ok=True)
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            listener.bind(stack.enter_context(_address(self._folder)))
            stack.callback(path.unlink, missing_ok=True)
            path.chmod(0o660)  # Nobody can connect yet, because it is not listening.
            server = await asyncio.start_unix_server(
                self._serve, sock=listener, limit=MAX_REQUEST_BYTES
            )
            stack.callback(server.close)
            made = path.stat()
            connected(str(path))
            while os.path.samestat(made, path.stat()):  # Else the folder has been cleared.
                await asyncio.sleep(_CHECK_EVERY_S)

    async def _listen_spare(self, connected: Callable[[str], None]) -> None:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(control_address.spare(self._folder))
            server = await asyncio.start_unix_server(
                self._serve_spare, sock=listener, limit=MAX_REQUEST_BYTES
            )
            try:
                await asyncio.Event().wait()
            finally:
                server.close()

    async def _serve_spare(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        if control_address.may_command(control_address.peer(writer.get_extra_info("socket"))):
            await self._serve(reader, writer)
        else:
            self._drop("not_permitted")
            writer.transport.abort()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients += 1
        try:
            if self._clients > MAX_CLIENTS:
                self._drop("too_many_clients")
                return
            writer.transport.set_write_buffer_limits(0)  # So that drain waits for the last byte.
            async with asyncio.timeout(TIMEOUT_S):
                request = _REQUESTS.decode(await reader.readuntil())
                writer.write(msgspec.json.encode(await self.answer(request)) + b"\n")
                await writer.drain()
        except TimeoutError:
            self._drop("slow_client")
        except asyncio.LimitOverrunError:
            self._drop("oversized")
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            self._drop("malformed")
        except (asyncio.IncompleteReadError, OSError, asyncio.CancelledError):
            pass  # The client left, or the service is stopping, which asyncio would log as a fault.
        finally:
            self._clients -= 1
            writer.transport.abort()

    async def answer(self, request: Request) -> Status | Reply:
        if isinstance(request, Show):
            return as_of(self._status(), now_ns())
        number = next(self._numbers)
        self._waiting[number] = asyncio.get_running_loop().create_future()
        try:
            if isinstance(request, Start):
                self._emit(StartEscort(now_ns(), number, **msgspec.structs.asdict(request)))
            else:
                kind = StopEscort if isinstance(request, Stop) else ResumeEscort
                self._emit(kind(now_ns(), number))
            return await self._waiting[number]
        finally:
            del self._waiting[number]

    def _drop(self, why: str) -> None:
        self._emit(Dropped(now_ns(), "control", why))


def fetch_status(config: Config, timeout_s: float = TIMEOUT_S) -> Status:
    return _ask(config.state.path, Show(), Status, timeout_s)


def is_listening(folder: Path) -> bool:
    with suppress(OSError), socket.socket(socket.AF_UNIX) as client:
        client.settimeout(TIMEOUT_S)
        _connect(client, folder)
        return True
    return False


def command(config: Config, request: Command) -> Reply:
    """The service's reply. A refusal is a UserError."""
    reply = _ask(config.state.path, request, Reply, TIMEOUT_S)
    if not reply.ok:
        raise UserError(reply.text)
    return reply


def _connect(client: socket.socket, folder: Path) -> None:
    try:
        with _address(folder) as address:
            client.connect(address)
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError, PermissionError):
        with suppress(ConnectionRefusedError):
            client.connect(control_address.spare(folder))
            if control_address.may_serve(control_address.peer(client), folder):
                return
        raise


def _ask(folder: Path, request: Request, kind: type[T], timeout_s: float) -> T:
    path = folder / SOCKET_NAME
    try:
        with socket.socket(socket.AF_UNIX) as client:
            client.settimeout(timeout_s)
            _connect(client, folder)
            client.sendall(msgspec.json.encode(request) + b"\n")
            with client.makefile("rb") as stream:
                return msgspec.json.decode(stream.readline(), type=kind)
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError) as error:
        advice = "Start it, or give the --config that it runs with"
        raise NotRunning(
            f"the agent is not running: nothing listens on {path}. {advice}"
        ) from error
    except PermissionError as error:
        raise UserError(f"no permission to use {path}. Join the group that owns it") from error
    except msgspec.ValidationError as error:
        advice = "Restart the service, in case it is of another version"
        raise UserError(f"the agent's answer is not understood: {error}. {advice}") from error
    except (OSError, msgspec.DecodeError) as error:
        raise UserError(f"the agent does not answer on {path}: {error}") from error
