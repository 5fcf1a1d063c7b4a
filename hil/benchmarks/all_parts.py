"""The agent with every part switched on and in use, for the measures of CPU and memory."""

import asyncio
import itertools
import json
import math
import random
import ssl
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import ALL_PARTS_ON, bench
from escort_agent.adapters.site_file import MAX_POINTS
from escort_hil.live.certificates import certify
from escort_hil.live.process import fetch_status
from escort_hil.live.rig import Rig
from escort_hil.live.serial_line import Pty
from escort_hil.live.sockets import LOOPBACK, Address, UdpPeer, free_udp, reserve_tcp, text
from escort_hil.models.drive import Route

_LINKS = {"gnss", "can", "ntrip", "fms", "v2x", "mesh", "mpai", "http", "https", "recorder"}
_CORRECTION_BYTES = 600  # A second of MSM4 for four constellations.
_NEIGHBOUR_STAYS_S = 60
_NEIGHBOUR_NORTH_DEG = 0.001  # 111 m
_ROADS = 200


class Polling(NamedTuple):
    """How often the display and Prometheus ask. The defaults are those that are shipped."""

    display_s: float = 0.3
    metrics_s: float = 5.0


def _largest_map() -> str:
    """Winding roads 100 m apart around the start of the drive, with as many points as may be."""
    start, points = Route(), MAX_POINTS // _ROADS
    features = []
    for road in range(-_ROADS // 2, _ROADS // 2):
        line = [
            (start.longitude_deg + n / 2000, start.latitude_deg + (road + math.sin(n) / 4) / 1100)
            for n in range(-points // 2, points // 2)
        ]
        geometry = {"type": "LineString", "coordinates": [[round(d, 7) for d in p] for p in line]}
        features.append({"type": "Feature", "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features})


async def _cast(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError, EOFError, asyncio.CancelledError):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"ICY 200 OK\r\n")
        positions = asyncio.create_task(_discard(reader))
        while not positions.done():
            writer.write(b"\xd3" + random.randbytes(_CORRECTION_BYTES))
            await asyncio.sleep(1)
    writer.transport.abort()


async def _discard(reader: asyncio.StreamReader) -> None:
    with suppress(OSError):
        while await reader.read(1 << 12):
            pass


async def _poll(address: Address, path: str, every_s: float, tls: ssl.SSLContext | None) -> None:
    while True:
        with suppress(OSError, EOFError):
            reader, writer = await asyncio.open_connection(*address, ssl=tls)
            try:
                while True:
                    writer.write(f"GET {path} HTTP/1.1\r\nHost: {LOOPBACK}\r\n\r\n".encode())
                    head = await reader.readuntil(b"\r\n\r\n")
                    if not head.startswith(b"HTTP/1.1 200"):
                        raise RuntimeError(f"{path} answered {head!r}")
                    await reader.readexactly(int(head.split(b"Content-Length:")[1].split()[0]))
                    await asyncio.sleep(every_s)
            finally:
                writer.transport.abort()
        await asyncio.sleep(0.1)


async def _start_neighbour(
    now: Callable[[], float], stack: AsyncExitStack
) -> dict[str, dict[str, Any]]:
    """It repeats the agent's CAMs and mesh packets as its own. Each minute it is a new vehicle."""
    heard = free_udp()

    def number() -> int:
        return 2 + int(now() / _NEIGHBOUR_STAYS_S)

    def on_cam(cam: bytes, _: Address) -> None:
        radio.transport.sendto(cam[:2] + number().to_bytes(4) + cam[6:], heard)

    def on_packet(data: bytes, _: Address) -> bytes | None:
        packet = json.loads(data)
        if packet["Type"] != "LocationAwareness":
            return None
        for point in (packet["Location"], *packet.get("Tail", ()), *packet.get("Path", ())):
            point[0] += _NEIGHBOUR_NORTH_DEG
        packet |= {"TransmitterID": number(), "MessageID": f"n{packet['MessageID']}"}
        return json.dumps(packet).encode()

    radio, node = await UdpPeer(on_cam).listen(stack), await UdpPeer(on_packet).listen(stack)
    return {
        "v2x": {"url": f"udp://{text(radio.address)}", "listen": text(heard)},
        "mesh": {"peers": [text(node.address)]},
    }


async def _take_corrections(rig: Rig) -> None:
    receiver = rig.stations[0].serial
    assert isinstance(receiver, Pty)
    for second in itertools.count():
        await rig.clock.sleep_until(second)
        receiver.read()


@asynccontextmanager
async def all_parts(seconds: float, polling: Polling, **tables: Any) -> AsyncIterator[Rig]:
    """Raises at the end if a part turns out not to have been at work."""
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="escort-bench-")))
        authority = certify(folder / "authority", None, None)
        server = certify(folder / "server", authority, LOOPBACK)
        serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        serving.load_cert_chain(f"{server}.pem", f"{server}.key")
        caster, display = reserve_tcp(stack), reserve_tcp(stack)
        stack.callback((await asyncio.start_server(_cast, *caster, ssl=serving)).close)
        (folder / "map.geojson").write_text(_largest_map())
        agent = ALL_PARTS_ON | await _start_neighbour(lambda: rig.clock.now(), stack)
        agent["ntrip"] = {"url": f"ntrips://{text(caster)}/BASE", "ca_file": f"{authority}.pem"}
        agent["display"] = {
            "map_file": str(folder / "map.geojson"),
            "timezone": "Australia/Perth",
            "tls_listen": text(display),
            "cert_file": f"{server}.pem",
            "key_file": f"{server}.key",
        }
        tables["agent"] = agent | tables.get("agent", {})
        fms = {"link": "wss", "announces": True}
        rig = await stack.enter_async_context(bench(seconds, fms=fms, **tables))
        trusting = ssl.create_default_context(cafile=f"{authority}.pem")
        async with asyncio.TaskGroup() as group:
            users = [
                group.create_task(_poll(display, "/display", polling.display_s, trusting)),
                group.create_task(_poll(rig.stations[0].http, "/metrics", polling.metrics_s, None)),
                group.create_task(_take_corrections(rig)),
            ]
            yield rig
            for user in users:
                user.cancel()
        await _check_at_work(rig)


async def _check_at_work(rig: Rig) -> None:
    status = await fetch_status(rig.stations[0].http)
    if not status:
        raise RuntimeError(f"the agent does not answer: {rig.stations[0].world.trace.misconduct}")
    idle = _LINKS - {name for name, link in status["links"].items() if link["up"]}
    in_use = {"received CAMs": status["stations"], "mesh neighbour": status["mesh"]["neighbours"]}
    if idle := idle | {name for name, seen in in_use.items() if not seen}:
        raise RuntimeError(f"not at work: {', '.join(sorted(idle))}")
