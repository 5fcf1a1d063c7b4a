"""WebSocket and MQTT links, with or without TLS, behind one Transport.

link.py decides what is written and when, heartbeat.py whether the peer is reading it, departure.py
whether the kernel may go on sending it, dialer.py and spare.py how to reach the peer, and
websocket.py and mqtt.py how a message is framed on a wire.py socket.
"""

from functools import partial

from escort_agent.adapters.base import Emit, Transport
from escort_agent.adapters.links.dialer import Dialer
from escort_agent.adapters.links.link import MessageLink
from escort_agent.adapters.links.tls import UnixClock
from escort_agent.adapters.links.wire import MessageSession
from escort_agent.config.link import LinkConfig
from escort_agent.model.events import Link


def open_link(
    link: Link,
    config: LinkConfig,
    equipment_id: str,
    emit: Emit,
    clock: UnixClock,
    *,
    trial: bool = False,
) -> Transport:
    """Raises BadValue if a certificate or secret cannot be read.

    A `trial` link connects just as the service's does, but never marks the vehicle online.
    """
    dialer: Dialer[MessageSession]
    if config.endpoint().is_mqtt:
        from escort_agent.adapters.links.broker import Broker
        from escort_agent.adapters.links.mqtt import Mqtt

        dialer = Dialer(config, clock, partial(Mqtt, config, equipment_id, trial, Broker()))
    else:
        from escort_agent.adapters.links.websocket import WebSocket

        dialer = Dialer(config, clock, partial(WebSocket, config))
    return MessageLink(link, dialer, emit)
