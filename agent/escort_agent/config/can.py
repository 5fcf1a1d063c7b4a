"""The [can] section."""

from typing import Annotated

from escort_agent.config.keys import Section, key, path_key


class CanConfig(Section, frozen=True):
    interface: Annotated[str, key("a python-can interface")] = "socketcan"
    channel: Annotated[str, key("the interface's channel")] = "can0"
    host: Annotated[str, key("the server's host, for socketcand")] = "127.0.0.1"
    port: Annotated[int, key("the server's port, for socketcand", 1, 65535)] = 29536
    dbc: Annotated[str, path_key('"j1939", "obd2" or a DBC file', ("j1939", "obd2"))] = "j1939"
    speed: Annotated[str, key("the speed signal, as Message.Signal")] | None = None
    direction: Annotated[str, key("the direction signal, as Message.Signal")] | None = None
    yaw_rate: Annotated[str, key("the yaw rate signal, as Message.Signal")] | None = None
