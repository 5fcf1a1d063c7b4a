"""A link running on its own loop, and the servers and certificates for it to meet."""

import asyncio
import logging
import ssl
import threading
import time
from contextlib import contextmanager, suppress

import paho.mqtt.client as paho
import trustme
from websockets.exceptions import ConnectionClosed
from websockets.headers import build_authorization_basic
from websockets.sync.server import serve

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.config_file import config_from
from escort_agent.adapters.links import open_link
from escort_agent.model.events import Delivery, Dropped, LinkChanged, Received, Send
from escort_agent.model.units import ns
from escort_hil import paho_client
from escort_hil.real.mosquitto import Mosquitto, Tls
from support.basics import EQUIPMENT_ID

USER, SECRET = "escort-7", "s3cret-Xq9"
TOPICS = f"escort/{EQUIPMENT_ID}/fms"
QUIET = logging.Logger("quiet", logging.CRITICAL + 1)


def until(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return value


def section(url, name="fms", **keys):
    table = {key: value if value is True else str(value) for key, value in keys.items()}
    if name == "mpai":
        table |= {"origin_latitude_deg": 0, "origin_longitude_deg": 0, "origin_elevation_m": 0}
    return getattr(config_from({name: {"url": url, **table}}), name)


class RunningLink:
    def __init__(self, url, link="fms", trial=False, clock=time.time, **keys):
        self.events = []
        self.name = link
        config = section(url, link, **keys)
        self.transport = open_link(
            link, config, EQUIPMENT_ID, self.events.append, clock, trial=trial
        )

    def __enter__(self):
        self.loop = asyncio.new_event_loop()
        self.crashes = []
        self.loop.set_exception_handler(lambda _, context: self.crashes.append(context))
        self._task = self.loop.create_task(self.transport.run())
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def _run(self):
        self.loop.run_until_complete(asyncio.wait([self._task]))
        self.loop.run_until_complete(asyncio.sleep(0.01))  # Lets sockets close.

    def __exit__(self, *_):
        self.loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()
        self.loop.close()
        assert self._task.cancelled(), self._task.exception()
        assert not self.crashes

    def on_loop(self, function):
        async def call():
            return function()

        return asyncio.run_coroutine_threadsafe(call(), self.loop).result(20)

    def send(self, data, stream="escort", life_s=None):
        """The start of its text stands for an update's Timestamp."""

        def send():
            expires_ns = None if life_s is None else now_ns() + ns(life_s)
            self.transport.send(Send(self.name, data, stream, None, data[:20].decode(), expires_ns))

        self.on_loop(send)

    def _all(self, kind):
        return [event for event in list(self.events) if isinstance(event, kind)]

    @property
    def changes(self):
        return self._all(LinkChanged)

    @property
    def received(self):
        return [event.data for event in self._all(Received)]

    @property
    def dropped(self):
        return [event.why for event in self._all(Dropped)]

    @property
    def outcomes(self):
        deliveries = self._all(Delivery)
        outcomes = {event.timestamp: event.outcome for event in deliveries}
        assert len(outcomes) == len(deliveries), "an update was reported twice"
        return outcomes

    def wait_up(self):
        until(lambda: self.changes and self.changes[-1].up)

    def wait_down(self):
        """The reason."""
        return until(lambda: [last for last in self.changes[-1:] if not last.up])[0].detail


class Authority:
    def __init__(self, folder):
        folder.mkdir()
        self._folder = folder
        self._ca = trustme.CA()
        self.file = folder / "ca.pem"
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, name, **options):
        """The paths of a certificate and its key."""
        issued = self._ca.issue_cert(name, **options)
        paths = self._folder / f"{name}.pem", self._folder / f"{name}.key"
        issued.cert_chain_pems[0].write_to_path(paths[0])
        issued.private_key_pem.write_to_path(paths[1])
        return paths


class WebSocketFms:
    def __init__(self, tls=None, login=None, **options):
        self.received, self.requests, self.connections = [], [], []
        self._allowed = login and (f"Bearer {login[1]}", build_authorization_basic(*login))
        context = None
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(tls.cert_file, tls.key_file)
            if tls.client_ca_file:
                context.load_verify_locations(tls.client_ca_file)
                context.verify_mode = ssl.CERT_REQUIRED
        options = {"ssl": context, "process_request": self._check, "logger": QUIET} | options
        self._server = serve(self._handle, "127.0.0.1", 0, close_timeout=0.1, **options)
        self.port = self._server.socket.getsockname()[1]
        self.url = f"{'wss' if tls else 'ws'}://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def _check(self, connection, request):
        self.requests.append(request)
        if self._allowed and request.headers.get("Authorization") not in self._allowed:
            return connection.respond(401, "Who are you?\n")
        return None

    def _handle(self, connection):
        self.connections.append(connection)
        with suppress(ConnectionClosed):
            for message in connection:
                self.received.append(message.encode())  # Fails unless it was a text frame.

    def send(self, data):
        until(lambda: self.connections)[-1].send(data, text=True)


class MqttClient:
    """paho-mqtt on the broker's open port, hearing every topic."""

    def __init__(self, broker):
        self.messages = []
        self._port = broker.open_port
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)

    def __enter__(self):
        subscribed = threading.Event()
        self._client.on_connect = lambda client, *_: client.subscribe("#")
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.on_message = lambda _, __, message: self.messages.append(message)
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert subscribed.wait(20)
        return self

    def __exit__(self, *_):
        paho_client.close(self._client)

    def heard(self, topic):
        return [message.payload for message in list(self.messages) if message.topic == topic]

    def publish(self, topic, data, retain=False):
        self._client.publish(topic, data, retain=retain)


class MqttFms(MqttClient):
    def __init__(self, broker):
        super().__init__(broker)
        self.broker, self.port, self.url = broker, broker.port, broker.url

    @property
    def received(self):
        return self.heard(f"{TOPICS}/out")

    def send(self, data):
        self.publish(f"{TOPICS}/in", data)


@contextmanager
def running_fms(scheme, folder, program, identity=None, client_ca_file=None, login=None):
    """`identity` is the server's certificate and key, and is used only by wss and mqtts."""
    tls = Tls(*identity, client_ca_file) if scheme in ("wss", "mqtts") else None
    if scheme.startswith("ws"):
        with WebSocketFms(tls, login) as fms:
            yield fms
    else:
        program("mosquitto")
        with Mosquitto(folder, tls=tls, login=login) as broker, MqttFms(broker) as fms:
            yield fms
