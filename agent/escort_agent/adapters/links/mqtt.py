"""The part of MQTT 3.1.1 that a link needs: a clean session at QoS 0, and a last will.

paho-mqtt is not used here because it connects on the calling thread, queues what it cannot write,
and holds an inbound packet of up to 256 MiB whole. The tests use it at the broker's other side.
"""

import asyncio
from collections import deque

from escort_agent.adapters.links import problems
from escort_agent.adapters.links.broker import Broker
from escort_agent.adapters.links.credentials import Credentials
from escort_agent.adapters.links.wire import LinkError, Pong, Signal, Wire
from escort_agent.config.link import LinkConfig
from escort_agent.model.inbound import MAX_BYTES
from escort_agent.model.moments import Monotonic

# A broker sends the will after 1.5 times this long without a packet. With a ping each second, less
# would mark a vehicle offline before the link itself gives up, and more would tell the FMS later.
KEEP_ALIVE_S = 3
ONLINE, OFFLINE = b"online", b"offline"
# Messages that may come before the handshake ends: each topic's retained one, and a live one.
# After that many it ends at once, so that none is lost and memory is bounded.
_MAX_EARLY = 4

# First bytes of packets (section 2.2), and the flags of CONNECT (section 3.1.2.3).
_CONNECT, _CONNACK, _PUBLISH, _SUBSCRIBE, _SUBACK = 0x10, 0x20, 0x30, 0x82, 0x90
_PINGREQ, _PINGRESP, _DISCONNECT = 0xC0, 0xD0, 0xE0
_RETAIN = 0x01
_CLEAN_SESSION, _QOS_1_WILL, _RETAINED_WILL, _PASSWORD, _USERNAME = 0x02, 0x0C, 0x20, 0x40, 0x80
_LEVEL = b"\x04"
_PACKET_ID = b"\x00\x01"
_QOS_0 = b"\x00"
_SUBSCRIPTION_REFUSED = 0x80
_LOGIN_REFUSALS = {4: "bad user name or password", 5: "not authorised"}
_OTHER_REFUSALS = {
    1: "the broker does not speak MQTT 3.1.1",
    2: "the broker refused the client id. Set {section}.client_id",
    3: "the broker says that it is unavailable",
}


class Mqtt:
    def __init__(
        self,
        config: LinkConfig,
        equipment_id: str,
        trial: bool,
        broker: Broker,
        wire: Wire,
        credentials: Credentials,
    ) -> None:
        self.wire = wire
        self._config = config
        self._credentials = credentials
        self._trial = trial
        self._broker, self._retains = broker, broker.retains
        self.remark = "" if self._retains else " (the broker refuses retained messages)"
        self._is_subscribed = False
        self._pongs = -1  # The first answers the handshake's own ping.
        self._equipment_id = equipment_id
        self._out, self._in, self._fleet, self._status = (
            config.topic(template, equipment_id).encode()
            for template in (
                config.publish_topic,
                config.subscribe_topic,
                config.fleet_topic,
                config.status_topic,
            )
        )
        self._early: deque[bytes | Signal | Pong] = deque()

    async def handshake(self) -> None:
        self._write(_CONNECT, self._connect_body())
        if await self.wire.read(2) != bytes([_CONNACK, 2]):
            raise LinkError(problems.wrong_protocol(self._config))
        _, code = await self.wire.read(2)
        if code in _LOGIN_REFUSALS:
            raise problems.login_refused(self._config, _LOGIN_REFUSALS[code])
        if code:
            refusal = _OTHER_REFUSALS.get(code, f"the broker refused with code {code}")
            raise LinkError(refusal.format(section=self._config.section))
        topics = b"".join(_sized(topic) + _QOS_0 for topic in (self._in, self._fleet))
        # A broker takes packets in order, so no answer to what is sent from here on is missed.
        # That includes the fleet definition with which an FMS answers "online".
        # The ping's answer shows that the broker has accepted the status.
        status = self._status_packet(OFFLINE if self._trial else ONLINE)
        self.wire.write(_packet(_SUBSCRIBE, _PACKET_ID + topics) + status + _packet(_PINGREQ))
        is_proven, self._broker.is_proven = self._broker.is_proven, False
        while not (is_proven or self._is_accepted) and len(self._early) < _MAX_EARLY:
            if (item := await self._read_packet()) is not Signal.OTHER:
                self._early.append(item)
            await asyncio.sleep(0)

    @property
    def _is_accepted(self) -> bool:
        """A broker that has to look up a client's rights may answer the ping first."""
        return self._is_subscribed and self._pongs >= 0

    def should_redial(self, error: BaseException | None) -> bool:
        if isinstance(error, TimeoutError):
            return False
        redial = self._broker.should_redial(accepted=error is None)
        self._broker.is_proven &= not redial
        return redial

    def send(self, data: bytes, expires_ns: Monotonic | None = None, ping: int = 0) -> bool:
        packet = _packet(_PUBLISH, _sized(self._out) + data)
        return self.wire.write(packet + _packet(_PINGREQ) if ping else packet, expires_ns)

    def ping(self, number: int) -> None:
        self._write(_PINGREQ)

    def goodbye(self) -> None:
        self.wire.write(self._status_packet(OFFLINE))
        self._write(_DISCONNECT)

    async def receive(self) -> bytes | Signal | Pong:
        return self._early.popleft() if self._early else await self._read_packet()

    def _connect_body(self) -> bytes:
        client_id = self._config.expand(self._config.client_id, self._equipment_id)
        flags = _CLEAN_SESSION | _QOS_1_WILL | _RETAINED_WILL * self._retains
        fields, secret = [client_id.encode(), self._status, OFFLINE], self._credentials.secret
        if self._config.username or secret:  # MQTT allows no password without a user name.
            flags |= _USERNAME
            fields.append((self._config.username or self._equipment_id).encode())
        if secret:
            flags |= _PASSWORD
            fields.append(secret.encode())
        header = _sized(b"MQTT") + _LEVEL + bytes([flags]) + KEEP_ALIVE_S.to_bytes(2)
        return header + b"".join(map(_sized, fields))

    async def _read_suback(self) -> None:
        await self.wire.skip(len(_PACKET_ID))
        for topic, code in zip((self._in, self._fleet), await self.wire.read(2), strict=True):
            if code == _SUBSCRIPTION_REFUSED:
                fix = "Allow this vehicle to read it"
                raise LinkError(f"the broker refused a subscription to {topic.decode()}. {fix}")
        self._is_subscribed = True
        self._broker.is_proven = self._is_accepted

    async def _read_header(self) -> tuple[int, int]:
        """A packet's first byte, and the size of the rest."""
        (first,) = await self.wire.read(1)
        size = 0
        for shift in (0, 7, 14, 21):
            (digit,) = await self.wire.read(1)
            size |= (digit & 0x7F) << shift
            if digit < 0x80:
                return first, size
        raise LinkError("the broker broke the MQTT protocol: a length of over four bytes")

    async def _read_packet(self) -> bytes | Signal | Pong:
        first, size = await self._read_header()
        if (first, size) == (_PINGRESP, 0):
            self._pongs += 1
            if self._pongs:
                return Pong(self._pongs)
            self._broker.is_proven = self._is_accepted
            return Signal.OTHER
        if (first, size) == (_SUBACK, len(_PACKET_ID) + 2):
            await self._read_suback()
            return Signal.OTHER
        if first & ~_RETAIN != _PUBLISH:
            raise LinkError(f"the broker broke the MQTT protocol: packet {first:#04x}")
        topic_size = int.from_bytes(await self.wire.read(2))
        size -= 2 + topic_size
        if size < 0:
            raise LinkError("the broker broke the MQTT protocol: a topic longer than its packet")
        topic = await self.wire.read(topic_size)
        if size > MAX_BYTES:
            await self.wire.skip(size)
            return Signal.OVERSIZED
        message = await self.wire.read(size)
        # A kept answer or command may be days old: it must not start or confirm an escort.
        if first & _RETAIN and not self._is_for_fleet(topic):
            return Signal.RETAINED
        return message or Signal.OTHER  # An empty one only clears what was retained.

    def _is_for_fleet(self, topic: bytes) -> bool:
        if self._fleet.endswith(b"/#"):  # That matches its parent too (section 4.7.1.2).
            return (topic + b"/").startswith(self._fleet.removesuffix(b"#"))
        return topic == self._fleet

    def _status_packet(self, status: bytes) -> bytes:
        return _packet(_PUBLISH | _RETAIN * self._retains, _sized(self._status) + status)

    def _write(self, first: int, body: bytes = b"") -> None:
        self.wire.write(_packet(first, body))


def _packet(first: int, body: bytes = b"") -> bytes:
    header, size = bytearray([first]), len(body)
    while size >= 0x80:
        header.append(size & 0x7F | 0x80)
        size >>= 7
    return bytes([*header, size]) + body


def _sized(data: bytes) -> bytes:
    return len(data).to_bytes(2) + data
