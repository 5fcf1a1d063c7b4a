"""Settings, the files that they name, and a stand-in name server."""

import socket
import ssl
import threading
import time

import pytest
from cryptography.hazmat.primitives import serialization

from escort_agent.adapters.links.credentials import read_credentials
from escort_agent.model.errors import BadValue
from escort_hil.real.mosquitto import Tls
from support.links import SECRET, RunningLink, WebSocketFms, section, until

TLS = "wss://fms.example/"
MQTT = "mqtts://fms.example"


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("ws://127.0.0.1:8765/", "ws://127.0.0.1:8765"),
        ("ws://[::1]/a?site=2", "ws://[::1]:80"),
        ("mqtt://LOCALHOST", "mqtt://localhost:1883"),
        ("WSS://fms.example", "wss://fms.example:443"),
        ("mqtts://fms.example/pit", "mqtts://fms.example:8883"),
    ],
)
def test_addresses(url, endpoint):
    assert str(section(url).endpoint()) == endpoint


@pytest.mark.parametrize(
    "url", ["ws://fms.example", "mqtt://fms.example", "ws://localhost.example"]
)
def test_plain_text_beyond_loopback_needs_a_setting(url):
    with pytest.raises(BadValue, match=r"fms\.allow_plaintext = true"):
        section(url)
    assert not section(url, allow_plaintext=True).endpoint().is_tls


@pytest.mark.parametrize("name", ["fms", "mpai"])
@pytest.mark.parametrize(
    ("url", "keys", "blamed"),
    [
        (f"wss://escort:{SECRET}@fms.example/", {}, "url"),
        (f"wss://escort:a/{SECRET}@fms.example/", {}, "url"),
        (f"{TLS}?a=1&access_token={SECRET}", {}, "url"),
        (f"{TLS}?api%4Bey={SECRET}", {}, "url"),
        (f"{TLS}#{SECRET}", {}, "url"),
        (f"wss://escort:{SECRET}", {}, "url"),
        (f"https://fms.example/{SECRET}", {}, "url"),
        ("fms.example:443", {}, "url"),
        ("wss://fms.example:0", {}, "url"),
        ("wss://[fms.example", {}, "url"),
        ("wss://fms.example/\r\nHeader:x", {}, "url"),
        (f"{MQTT}/a/+", {}, "url"),
        (TLS, {"token": SECRET}, "token"),
        ("ws://localhost", {"ca_file": "ca.pem"}, "ca_file"),
        (TLS, {"key_file": "key.pem"}, "cert_file"),
        (TLS, {"cert_file": "c", "key_file": "k", "key_credential": "k"}, "key_credential"),
        (TLS, {"password_file": "password"}, "username"),
        (TLS, {"username": "a\nb"}, "username"),
        (TLS, {"username": "a:b"}, "username"),
        (TLS, {"token_file": "a", "token_credential": "b"}, "token_credential"),
        (TLS, {"token_credential": "folder/token"}, "token_credential"),
        (MQTT, {"subscribe_topic": "escort/#"}, "subscribe_topic"),
        (MQTT, {"publish_topic": "{vehicle}/out"}, "publish_topic"),
        (MQTT, {"subscribe_topic": "mine/#"}, "subscribe_topic"),
        (MQTT, {"fleet_topic": "escort/#"}, "fleet_topic"),
        (MQTT, {"fleet_topic": "escort/{equipment_id}/{link}/in/#"}, "fleet_topic"),
        (MQTT, {"fleet_topic": "fleet/+/#"}, "fleet_topic"),
        (MQTT, {"fleet_topic": "#"}, "fleet_topic"),
        (MQTT, {"status_topic": ""}, "status_topic"),
        (MQTT, {"publish_topic": "a", "fleet_topic": "a"}, "fleet_topic"),
    ],
)
def test_a_bad_setting_names_its_key_and_no_secret(name, url, keys, blamed):
    with pytest.raises(BadValue) as refused:
        section(url, name, **keys)
    assert refused.value.key == f"{name}.{blamed}"
    assert SECRET not in str(refused.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(authority, secret_file, encoding):
    secret_file.write_text(f"{SECRET}\n", encoding, newline="\r\n")
    pem = f"Zürich root\n{authority.file.read_text()}"
    authority.file.write_text(pem, encoding, newline="\r\n")
    certificate, key = authority.issue("escort.example")
    certificate.write_text(key.read_text() + certificate.read_text(), encoding, newline="\r\n")
    keys = {"token_file": secret_file, "ca_file": authority.file, "cert_file": certificate}
    credentials = read_credentials(section(TLS, **keys), time.time)
    assert credentials.secret == SECRET
    assert SECRET not in repr(credentials)
    assert len(credentials.tls.get_ca_certs()) == 1


def test_an_authority_in_der(authority):
    authority.file.write_bytes(ssl.PEM_cert_to_DER_cert(authority.file.read_text()))
    assert (
        len(read_credentials(section(TLS, ca_file=authority.file), time.time).tls.get_ca_certs())
        == 1
    )


@pytest.mark.parametrize("key", ["token_file", "password_file", "ca_file", "cert_file"])
@pytest.mark.parametrize("text", [None, "", f"{SECRET}\nmore", SECRET * 1000], ids=range(4))
def test_a_useless_file_is_named_and_not_quoted(tmp_path, key, text):
    path = tmp_path / "file"
    if text is not None:
        path.write_text(text)
    with pytest.raises(BadValue, match=f"mpai.{key}: .*{path}") as refused:
        read_credentials(section(TLS, "mpai", username="escort", **{key: path}), time.time)
    assert SECRET not in str(refused.value)


def test_a_missing_credential_says_how_to_load_it(tmp_path, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    with pytest.raises(BadValue, match="LoadCredential=fms-token"):
        read_credentials(section(TLS, token_credential="fms-token"), time.time)


def test_private_keys_that_cannot_be_used(authority):
    certificate, key = authority.issue("escort.example")
    with pytest.raises(BadValue, match="holds no private key"):
        read_credentials(section(TLS, cert_file=certificate), time.time)
    with pytest.raises(BadValue, match="is not the key of"):
        read_credentials(
            section(TLS, cert_file=certificate, key_file=authority.issue("b")[1]), time.time
        )
    locked = serialization.load_pem_private_key(key.read_bytes(), None).private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"passphrase"),
    )
    key.write_bytes(locked)
    with pytest.raises(BadValue, match="has a passphrase"):
        read_credentials(section(TLS, cert_file=certificate, key_file=key), time.time)


def test_the_last_address_serves_while_the_name_server_hangs(monkeypatch, authority):
    released, look_ups = threading.Event(), []

    def look_up(host, *_, **__):
        look_ups.append(host)
        if len(look_ups) == 2:
            return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.0.1", 0))]
        if len(look_ups) > 2:
            released.wait()
        raise socket.gaierror(socket.EAI_NONAME, "unknown")

    with WebSocketFms(Tls(*authority.issue("fms.example"))) as fms:
        monkeypatch.setattr(socket, "getaddrinfo", look_up)
        with RunningLink(f"wss://fms.example:{fms.port}", ca_file=authority.file) as link:
            until(lambda: fms.connections)[0].close()
            until(lambda: len(link.changes) == 4)
    released.set()
    assert [change.up for change in link.changes] == [False, True, False, True]
    assert "does not resolve" in link.changes[0].detail
