"""The mesh's socket and its two files: the site key and the routes."""

from pathlib import Path

from escort_agent.adapters.base import Emit, Transport
from escort_agent.adapters.files import read_text
from escort_agent.adapters.route_file import read_routes
from escort_agent.adapters.udp import Udp
from escort_agent.config.mesh import MeshConfig
from escort_agent.config.schema import Config
from escort_agent.mesh.channel import Mesh
from escort_agent.mesh.routes import RouteMap
from escort_agent.model.errors import BadValue, UserError

SHORTEST_KEY = 16  # About 100 bits, if the letters and digits are random.


def load_mesh(config: Config) -> Mesh:
    assert config.mesh
    key_file, routes_file = config.mesh.key_file, config.mesh.routes_file
    try:
        routes = read_routes(Path(routes_file)) if routes_file else RouteMap()
    except UserError as error:
        raise BadValue("mesh.routes_file", str(error)) from error
    return Mesh.start(config, routes, _read_key(Path(key_file)) if key_file else None)


def open_mesh(config: MeshConfig, emit: Emit) -> Transport:
    return Udp("mesh", emit, config.address(), config.peer_addresses())


def _read_key(path: Path) -> bytes:
    try:
        key = read_text(path, 1 << 20).strip()
    except UserError as error:
        raise BadValue("mesh.key_file", str(error)) from error
    if len(key) < SHORTEST_KEY or not key.isprintable():
        problem = f"{path} must hold one line of at least {SHORTEST_KEY} characters"
        raise BadValue("mesh.key_file", f"{problem}. Make one with: openssl rand -hex 32")
    return key.encode()
