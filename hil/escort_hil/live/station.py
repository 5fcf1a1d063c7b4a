"""One vehicle in real time: its peers, its agent, and the faults that act on them."""

import asyncio
import math
import signal
import ssl
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Any

from escort_agent.adapters import control
from escort_agent.adapters.config_file import config_from
from escort_agent.adapters.state_file import NAME as STATE_FILE
from escort_agent.model.errors import UserError
from escort_agent.model.events import Link
from escort_hil import scenario as steps
from escort_hil.live import hardware as ports
from escort_hil.live.can_bus import CanInterface, SocketcandServer, claim_vcan
from escort_hil.live.certificates import make_server
from escort_hil.live.clock import Clock
from escort_hil.live.hardware import Hardware
from escort_hil.live.mqtt import MqttPeer
from escort_hil.live.process import AgentProcess, fetch_status, replace_file, to_toml
from escort_hil.live.serial_line import Pty, SerialPort
from escort_hil.live.sockets import Address, UdpPeer, free_udp, reserve_tcp, text
from escort_hil.live.websocket import WebSocketPeer
from escort_hil.models.fms import Outbox
from escort_hil.scenario import Tables
from escort_hil.world import STATION_FILE, Arrival, World


class Station:
    serial: Pty | SerialPort
    bus: SocketcandServer | CanInterface
    fms: WebSocketPeer | MqttPeer
    http: Address

    def __init__(
        self, world: World, folder: Path, clock: Clock, hardware: Hardware, stack: AsyncExitStack
    ) -> None:
        self.world, self.folder = world, folder
        self._clock, self._hardware, self._stack = clock, hardware, stack
        self.agent = AgentProcess(folder / "config.toml", world.trace, clock.now)
        self.mesh_listen = free_udp()
        self.tasks: set[asyncio.Task[None]] = set()
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._senders: dict[Link, Callable[[bytes], None]] = {}
        self._certificates: list[ssl.SSLContext] = []
        self._answers_from = ports.UNIT_ANSWERED_FROM_S if hardware.unit else -math.inf

    async def open(self, mesh_peers: list[Address]) -> None:
        """Start the peers and then the agent. Until the clock runs, the peers say nothing."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self.http = self._hardware.unit or reserve_tcp(self._stack)
        wiring = {
            **self._wire_vehicle(),
            **await self._wire_datagrams(mesh_peers),
            "fms": self._wire_fms(),
            "mpai": await self._wire_ams(),
            "http": {"listen": text(self.http)},
        }
        self._stack.push_async_callback(self._close)
        config = self.world.configure(self.folder, wiring)
        if not self._hardware.unit:
            config_from(config)
            self.agent.config_path.write_text(to_toml(config))
        await self.follow_faults(0)

    def play(self, watch: bool) -> None:
        clock, world = self._clock, self.world
        self._spawn(self._play_serial())
        self._spawn(clock.play(world.can(), self.bus.write))
        self._spawn(self._play_faults())
        for step in world.vehicle.steps:
            self._spawn(self._take(step))
        if watch:
            self._spawn(self._watch())

    async def _close(self) -> None:
        while self.tasks:
            for task in self.tasks:
                task.cancel()
            await asyncio.wait(self.tasks)
        await self.agent.stop()
        await self.fms.close()
        self.serial.close()
        self.bus.close()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        def done(task: asyncio.Task[None]) -> None:
            self.tasks.discard(task)
            if not task.cancelled() and (error := task.exception()) and not self.failure.done():
                self.failure.set_exception(error)

        task = asyncio.create_task(work)
        self.tasks.add(task)
        task.add_done_callback(done)

    def _address(self, port_for_unit: int) -> Address:
        return self._hardware.listen, port_for_unit if self._hardware.unit else 0

    def _wire_vehicle(self) -> Tables:
        hardware, world = self._hardware, self.world
        self.serial = Pty(self.folder / "receiver")
        if hardware.serial:
            self.serial = SerialPort(hardware.serial, hardware.baud)
        if hardware.can:
            self.bus = CanInterface(*hardware.can, hardware.bitrate)
        elif not world.faults.has("bus_off") and (vcan := claim_vcan(self._stack)):
            self.bus = vcan
        else:
            self.bus = SocketcandServer(reserve_tcp(self._stack), world.trace)
        return {"gnss": {"port": self.serial.path, "baud": hardware.baud}, "can": self.bus.wiring}

    async def _wire_datagrams(self, mesh_peers: list[Address]) -> Tables:
        stack, world = self._stack, self.world
        radio = UdpPeer(lambda data, _: self._record(world.trace.radio, data))
        await radio.listen(stack, self._address(ports.RADIO_PORT))
        servers = [
            await UdpPeer(partial(self._ntp, n + 1)).listen(stack, self._address(ports.NTP_PORT))
            for n in range(world.vehicle.ntp.servers)
        ]
        dispatcher = await UdpPeer(lambda *_: None).listen(stack)
        self._senders["mesh"] = lambda data: dispatcher.transport.sendto(data, self.mesh_listen)
        return {
            "v2x": {"url": f"udp://{text(radio.address)}"},
            "time": {"servers": [text(server.address) for server in servers]},
            "mesh": {"listen": text(self.mesh_listen), "peers": [*map(text, mesh_peers)]},
        }

    def _wire_fms(self) -> Tables:
        link, address = self.world.vehicle.fms.link, self._address(ports.FMS_PORT)
        address, wiring = reserve_tcp(self._stack, address), {}
        handlers = lambda: self._spawn(self._greet()), self._from_agent
        if link == "wss":
            right, authority = make_server(self.folder, "fms", address[0])
            self._certificates = [right, make_server(self.folder, "impostor", address[0])[0]]
            wiring["ca_file"] = str(authority)
        if link == "mqtt":
            self.fms = MqttPeer(self.folder, address[1], *handlers)
        else:
            self.fms = WebSocketPeer(address, *handlers, next(iter(self._certificates), None))
        self._senders["fms"] = self.fms.send
        return wiring | {"url": self.fms.url}

    async def _wire_ams(self) -> Tables | None:
        if not self.world.vehicle.has("mpai"):
            return None
        record = partial(self._record, self.world.trace.mpai)
        ams = WebSocketPeer(reserve_tcp(self._stack), lambda: None, record)
        await ams.open()
        self._stack.push_async_callback(ams.close)
        self._senders["mpai"] = ams.send
        return {"url": ams.url}

    def _record(self, arrivals: list[Arrival], data: bytes) -> None:
        """A unit that is not restarted also sends before the run, and that is not judged."""
        now = self._clock.now()
        if now >= 0 or not self._hardware.unit:
            arrivals.append(Arrival(max(now, 0), data))

    def _ntp(self, server: int, request: bytes, _sender: Address) -> bytes | None:
        running = self._clock.running.is_set()
        return self.world.ntp(request, self._clock.now(), server) if running else None

    async def _greet(self) -> None:
        await self._clock.sleep_until(self._answers_from)
        self._post("fms", self.world.greeting(self._clock.now()))

    def _from_agent(self, data: bytes) -> None:
        self._record(self.world.trace.fms, data)
        if self._clock.running.is_set() and self._clock.now() >= self._answers_from:
            self._post("fms", self.world.fms.received(self._clock.now(), data))

    def _post(self, link: Link, outbox: Outbox) -> None:
        if link == "fms":
            self.world.trace.from_fms += outbox
        in_order = sorted(outbox, key=lambda timed: timed[0])
        self._spawn(self._clock.play(in_order, self._senders[link]))

    async def _play_serial(self) -> None:
        trace = self.world.trace
        for at, data in self.world.serial():
            await self._clock.sleep_until(at)
            self.serial.write(data)
            trace.bench_late_s = max(trace.bench_late_s, self._clock.now() - at)

    async def _play_faults(self) -> None:
        for at in self.world.faults.edges():
            await self._clock.sleep_until(at)
            await self.follow_faults(at)

    async def follow_faults(self, at: float) -> None:
        active = partial(self.world.faults.active, at)
        self.serial.close() if active("unplugged") else self.serial.open()
        self.bus.close() if active("bus_off") else await self.bus.open()
        if isinstance(self.fms, WebSocketPeer):
            if self._certificates:
                await self.fms.present(self._certificates[bool(active("fms_wrong_certificate"))])
            self.fms.hang(bool(active("fms_half_open")))
        await (self.fms.close() if active("fms_down") else self.fms.open())
        if self.world.faults.has("host_clock"):
            self.agent.fake_wall_clock(self.world.faults.amount(at, "host_clock"))
        if active("killed", "state_corrupt"):
            await self.agent.stop(signal.SIGKILL)
        elif not self._hardware.unit:
            await self.agent.start()
        if active("state_corrupt"):
            state = Path(self.world.config["state"]["dir"])
            state.mkdir(exist_ok=True)
            (state / STATE_FILE).write_bytes(b"\0corrupt")
        if self.world.faults.has("disk_full"):
            self.agent.fill_disk(bool(active("disk_full")))

    async def _take(self, step: steps.Step) -> None:
        await self._clock.sleep_until(step.at)
        match step:
            case steps.DriverStart():
                await self._command(control.Start())
            case steps.DriverStop():
                await self._command(control.Stop())
            case steps.StationId():
                replace_file(self.folder / STATION_FILE, str(step.id))
            case _:
                self._post(*self.world.messages_for(step))

    async def _command(self, request: control.Start | control.Stop) -> None:
        """What `escort-agent escort` does, without the uncertain time that it takes to start."""
        try:
            await asyncio.to_thread(control.command, config_from(self.world.config), request)
        except UserError as error:
            self.world.trace.misconduct.append(f"the driver's command was refused: {error}")

    async def _watch(self) -> None:
        await self._clock.sleep_until(0)
        while True:
            if status := await fetch_status(self.http):
                self.world.trace.add_status(self._clock.now(), status)
            await asyncio.sleep(self.world.status_period_s)
