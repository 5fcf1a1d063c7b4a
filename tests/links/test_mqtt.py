import time

import pytest

from escort_agent.adapters.links.broker import Broker
from escort_hil.real.mosquitto import Mosquitto
from support.basics import EQUIPMENT_ID
from support.link_faults import CONNACK, SUBACK, Relay, scripted, tcp_server
from support.links import SECRET, TOPICS, MqttClient, MqttFms, RunningLink, running_fms, until

STATUS = f"{TOPICS}/status"
SYSTEMS = [f"/system-{number}" for number in range(6)]


@pytest.fixture
def fms(tmp_path, program):
    with running_fms("mqtt", tmp_path, program) as server:
        yield server


def retained(fms):
    with MqttClient(fms.broker) as latecomer:
        latecomer.publish("end", b"!")
        until(lambda: latecomer.heard("end"))
    return {message.topic: message.payload for message in latecomer.messages if message.retain}


def test_the_status_is_retained_and_updates_are_not(fms):
    with RunningLink(fms.url) as link:
        link.wait_up()
        link.send(b"update")
        until(lambda: fms.received)
        assert retained(fms) == {STATUS: b"online"}
    until(lambda: fms.heard(STATUS) == [b"online", b"offline"])
    assert retained(fms) == {STATUS: b"offline"}


def test_the_will_marks_a_lost_vehicle_offline_until_it_is_back(fms):
    relay = Relay(fms.port)
    with tcp_server(relay.handle) as port, RunningLink(f"mqtt://127.0.0.1:{port}"):
        until(lambda: fms.heard(STATUS))
        relay.cut()
        until(lambda: fms.heard(STATUS) == [b"online", b"offline"])
        assert retained(fms) == {STATUS: b"offline"}
        relay.refusing = False
        until(lambda: fms.heard(STATUS) == [b"online", b"offline", b"online"])


def test_a_retained_message_is_read_only_from_the_fleet_topic(fms):
    fms.publish(f"{TOPICS}/in", b"yesterday's answer", retain=True)
    fms.publish("escort/fleet/fms/in", b"the fleet", retain=True)
    until(lambda: len(fms.messages) == 2)
    with RunningLink(fms.url) as link:
        link.wait_up()
        fms.publish(f"{TOPICS}/in", b"", retain=True)
        fms.publish(f"{TOPICS}/in", b"a live answer", retain=True)
        until(lambda: len(link.received) == 2)
    assert link.received == [b"the fleet", b"a live answer"]
    assert link.dropped == ["retained"]


def test_each_haulage_system_can_retain_its_definition_on_a_subtopic(fms):
    fleets = {f"escort/fleet/fms/in{end}": end.encode() or b"all" for end in ("", *SYSTEMS)}
    for topic, fleet in fleets.items():
        fms.publish(topic, fleet, retain=True)
    fms.publish(f"{TOPICS}/in", b"yesterday's answer", retain=True)
    until(lambda: len(fms.messages) == len(fleets) + 1)
    with RunningLink(fms.url, fleet_topic="escort/fleet/{link}/in/#") as link:
        until(lambda: len(link.received) == len(fleets) and link.dropped)
    assert (sorted(link.received), link.dropped) == (sorted(fleets.values()), ["retained"])


def test_a_broker_restart_renews_the_subscription(fms):
    with RunningLink(fms.url) as link:
        link.wait_up()
        fms.broker.stop()
        link.wait_down()
        fms.broker.start()
        link.wait_up()
        with MqttClient(fms.broker) as client:
            client.publish(f"{TOPICS}/in", b"again")
            assert until(lambda: link.received) == [b"again"]


def test_fms_and_mpai_share_a_broker(fms):
    with RunningLink(fms.url) as link, RunningLink(fms.url, link="mpai") as mpai:
        link.wait_up()
        mpai.wait_up()
        mpai.send(b"report")
        link.send(b"update")
        until(lambda: fms.received and fms.heard(f"escort/{EQUIPMENT_ID}/mpai/out"))
        assert fms.received == [b"update"]
        assert fms.heard(STATUS) == [b"online"]
        assert len(link.changes) == len(mpai.changes) == 1


def test_the_path_is_a_prefix_of_the_sites_own_topics(fms):
    with RunningLink(f"{fms.url}/pit/north/", publish_topic="up/{equipment_id}") as link:
        link.wait_up()
        link.send(b"update")
        until(lambda: fms.heard(f"pit/north/up/{EQUIPMENT_ID}"))
        assert fms.heard(f"pit/north/{STATUS}") == [b"online"]


def test_a_token_is_the_password_of_the_equipment_id(tmp_path, program, secret_file):
    with (
        running_fms("mqtt", tmp_path, program, login=(EQUIPMENT_ID, SECRET)) as fms,
        RunningLink(fms.url, token_file=secret_file) as link,
    ):
        assert until(lambda: link.changes)[0].up


def test_a_message_ahead_of_the_suback_is_kept():
    with (
        scripted(CONNACK, b"\x30\x05\x00\x01t{}" + SUBACK) as port,
        RunningLink(f"mqtt://127.0.0.1:{port}") as link,
    ):
        assert until(lambda: link.received) == [b"{}"]


@pytest.mark.parametrize("count", [3, 9])
def test_no_message_between_the_suback_and_the_pings_answer_is_lost(count):
    messages = [b"%d" % number for number in range(count)]
    packets = b"".join(b"\x30\x04\x00\x01t" + message for message in messages)
    with (
        scripted(CONNACK, SUBACK[:6] + packets + SUBACK[6:]) as port,
        RunningLink(f"mqtt://127.0.0.1:{port}") as link,
    ):
        until(lambda: messages[-1] in link.received)
        assert link.received == messages


def test_a_broker_that_answers_the_ping_before_it_refuses_the_subscription_is_never_up():
    with (
        scripted(CONNACK, SUBACK[6:] + SUBACK[:5] + b"\x80") as port,
        RunningLink(f"mqtt://127.0.0.1:{port}") as link,
    ):
        assert "refused a subscription" in link.wait_down()
        assert not any(change.up for change in link.changes)


@pytest.mark.parametrize(
    ("code", "then", "words"),
    [
        (2, b"", "Set fms.client_id"),
        (99, b"", "code 99"),
        (0, SUBACK[:5] + b"\x80", "refused a subscription to escort/fleet/fms/in"),
        (0, SUBACK + b"\x30\xff\xff\xff\xff", "over four bytes"),
        (0, SUBACK + b"\x30\x02\x00\x09", "topic longer"),
        (0, SUBACK + b"\x32\x00", "packet 0x32"),
    ],
)
def test_a_refusal_or_a_broken_packet_is_explained(code, then, words):
    with (
        scripted(CONNACK[:-1] + bytes([code]), then) as port,
        RunningLink(f"mqtt://127.0.0.1:{port}") as link,
    ):
        assert words in link.wait_down()


def test_it_subscribes_before_it_says_online_so_that_the_fleet_definition_is_not_missed():
    heard = []
    with (
        scripted(CONNACK, lambda packets: heard.append(packets) or SUBACK) as port,
        RunningLink(f"mqtt://127.0.0.1:{port}") as link,
    ):
        link.wait_up()
    assert heard[0].index(f"{TOPICS}/in".encode()) < heard[0].index(b"online")


def test_a_trial_connects_as_the_service_does_but_never_says_online(fms):
    hellos = []
    for trial in (False, True):
        with (
            scripted(lambda hello: hellos.append(hello) or CONNACK, SUBACK) as port,
            RunningLink(f"mqtt://127.0.0.1:{port}", trial=trial) as link,
        ):
            link.wait_up()
    assert hellos[0] == hellos[1]
    with RunningLink(fms.url, trial=True) as link:
        link.wait_up()
        assert retained(fms) == {STATUS: b"offline"}
    assert b"online" not in fms.heard(STATUS)


def test_a_broker_that_refuses_retained_messages(tmp_path, program):
    program("mosquitto")
    with (
        Mosquitto(tmp_path, settings=["retain_available false"]) as broker,
        MqttFms(broker) as fms,
        RunningLink(fms.url) as link,
    ):
        link.wait_up()
        link.send(b"update")
        until(lambda: link.outcomes == {"update": "delivered"} and fms.received)
        assert fms.heard(STATUS)[-1] == b"online"
        assert [change.detail for change in link.changes] == [
            f"{fms.url} (the broker refuses retained messages)"
        ]


def test_a_broker_that_takes_a_retained_will_but_hangs_up_on_a_retained_message():
    def broker(client):
        client.recv(4096)
        client.sendall(CONNACK)
        packets = client.recv(4096)
        if not packets[2 + packets[1]] & 1:  # The status follows the subscription.
            client.sendall(SUBACK)
            while client.recv(4096):
                pass

    with tcp_server(broker) as port, RunningLink(f"mqtt://127.0.0.1:{port}") as link:
        assert until(lambda: link.changes)[0].up


@pytest.mark.parametrize("refusals", range(1, 6))
def test_a_broker_that_hangs_up_while_it_restarts_still_gets_a_retained_status(refusals):
    broker = Broker()
    for _ in range(refusals):
        broker.should_redial(accepted=False)
    while broker.should_redial(accepted=True):
        pass
    assert broker.retains


@pytest.mark.parametrize("slow", [CONNACK, SUBACK], ids=["connack", "suback"])
def test_a_slow_broker_is_not_made_to_evict_the_attempt_that_counts(slow, monkeypatch):
    monkeypatch.setattr("escort_agent.adapters.links.dialer.NEXT_ATTEMPT_S", 0.3)
    clients = []

    def broker(client):
        for answer in (CONNACK, SUBACK):
            client.recv(4096)
            if answer is CONNACK:
                clients.append(client)
            time.sleep(0.8 * (answer is slow))
            if clients[-1] is not client:
                return
            client.sendall(answer)
        while client.recv(4096):
            pass

    with tcp_server(broker) as port, RunningLink(f"mqtt://127.0.0.1:{port}") as link:
        assert until(lambda: link.changes)[0].up
