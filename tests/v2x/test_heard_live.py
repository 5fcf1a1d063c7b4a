"""A neighbour's CAM, from the socket to what the running agent sends its display."""

import json
import socket
from urllib.request import urlopen

from support.basics import free_port
from support.live import live_bench


def test_a_forwarded_cam_reaches_the_plan_view(tmp_path):
    port = free_port(socket.SOCK_DGRAM)
    agent = {"v2x": {"listen": f"127.0.0.1:{port}"}}
    with live_bench(tmp_path, agent=agent) as bench, socket.socket(type=socket.SOCK_DGRAM) as radio:

        def forward_and_look():
            ours = bench.cams[-1]
            for data in ours, ours[:2] + (4711).to_bytes(4) + ours[6:]:
                radio.sendto(data, ("127.0.0.1", port))
            with urlopen(f"{bench.url}/display", timeout=20) as response:
                return (json.load(response)["plan"] or {}).get("stations")

        bench.wait_for(lambda: bench.cams, "a CAM")
        (station,) = bench.wait_for(forward_and_look, "the neighbour")
    assert station["name"] == "Special vehicle 4711"
