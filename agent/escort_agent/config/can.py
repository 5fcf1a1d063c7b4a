"""The [can] section."""

import re
from typing import Annotated

from escort_agent.config.keys import Section, key, path_key
from escort_agent.model.errors import BadValue

SHIPPED_DBCS = ("j1939", "obd2")


class CanConfig(Section, frozen=True):
    interface: Annotated[str, key('"socketcan", "socketcand" or another python-can interface')] = (
        "socketcan"
    )
    channel: Annotated[str, key("the interface's channel")] = "can0"
    host: Annotated[str, key("the server's host, for socketcand")] = "127.0.0.1"
    port: Annotated[int, key("the server's port, for socketcand", 1, 65535)] = 29536
    bitrate: (
        Annotated[int, key("bits per second, for adapters that are not SocketCAN", 10_000, 10**6)]
        | None
    ) = None
    dbc: Annotated[str, path_key('"j1939", "obd2" or a DBC file', SHIPPED_DBCS)] = "j1939"
    j1939: (
        Annotated[bool, key("whether 29-bit messages are J1939, if the DBC does not say")] | None
    ) = None
    speed: Annotated[str, key("the speed signal, as Message.Signal")] | None = None
    speed_unit: (
        Annotated[str, key("the speed's unit in place of the DBC's, such as \"km/h\"")] | None
    ) = None
    speed_source_address: (
        Annotated[int, key("the only J1939 sender to take speed from", 0, 253)] | None
    ) = None
    direction: (
        Annotated[str, key('the direction or gear signal, as Message.Signal; "" for none')] | None
    ) = None
    reverse_values: Annotated[
        tuple[int, ...], key("the direction signal's raw values that mean reverse")
    ] = ()
    yaw_rate: Annotated[str, key('the yaw rate signal, as Message.Signal; "" for none')] | None = (
        None
    )
    yaw_rate_unit: (
        Annotated[str, key("the yaw rate's unit in place of the DBC's, such as \"deg/s\"")] | None
    ) = None
    yaw_rate_clockwise: Annotated[bool, key("the yaw rate is positive in a right turn")] = False
    stale_seconds: Annotated[float, key("how long a speed or yaw rate stays valid", 0.25, 2)] = 0.5
    poll: Annotated[bool, key("ask for OBD-II speed, which writes to the bus")] = False

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[!-;=?-~]+", self.channel):
            raise BadValue("can.channel", f'{self.channel!r} is not a channel name such as "can0"')
        if self.speed == "":
            raise BadValue("can.speed", "it is empty. Name a signal as Message.Signal")
