import socket
import ssl
import subprocess
import time
from datetime import UTC, datetime

import pytest

from escort_agent.adapters.links.tls import TlsContext
from escort_hil.live.certificates import certify
from support.link_faults import Relay, tcp_server
from support.links import Authority, RunningLink, running_fms, until


@pytest.fixture(params=["wss", "mqtts"])
def serving(request, tmp_path, program):
    return lambda *tls: running_fms(request.param, tmp_path, program, *tls)


def refusal(fms, url=None, **keys):
    with RunningLink(url or fms.url, **keys) as link:
        link.send(b"update")
        detail = link.wait_down()
    assert not any(change.up for change in link.changes)
    assert fms.received == []
    return detail


def test_another_authority_is_refused(serving, authority, tmp_path):
    with serving(Authority(tmp_path / "other").issue("127.0.0.1")) as fms:
        for keys in ({"ca_file": authority.file}, {}):
            detail = refusal(fms, **keys)
            assert "certificate is not trusted" in detail
            assert "Set fms.ca_file" in detail


def test_a_certificate_for_another_name_is_refused(serving, authority):
    with serving(authority.issue("fms.example")) as fms:
        assert "a name that the certificate lists" in refusal(fms, ca_file=authority.file)


def test_an_expired_certificate_is_refused(serving, authority):
    with serving(authority.issue("127.0.0.1", not_after=datetime(2020, 1, 1, tzinfo=UTC))) as fms:
        assert "has expired" in refusal(fms, ca_file=authority.file)


def test_a_host_name_is_checked_as_written(serving, authority):
    with serving(authority.issue("localhost")) as fms:
        url = fms.url.replace("127.0.0.1", "localhost")
        with RunningLink(url, ca_file=authority.file) as link:
            link.wait_up()
        assert link.changes[0].detail == url


def test_a_client_certificate_with_its_key_in_a_credential(serving, authority, monkeypatch):
    certificate, key = authority.issue("escort.example")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(key.parent))
    keys = {"ca_file": authority.file, "cert_file": certificate, "key_credential": key.name}
    with serving(authority.issue("127.0.0.1"), authority.file) as fms:
        assert "fms.cert_file" in refusal(fms, ca_file=authority.file)
        with RunningLink(fms.url, **keys) as link:
            link.wait_up()
            link.send(b"update")
            assert until(lambda: fms.received) == [b"update"]


def test_plain_text_to_a_tls_port_names_the_scheme(serving, authority):
    with serving(authority.issue("127.0.0.1")) as fms:
        assert "scheme and port in fms.url" in refusal(fms, fms.url.replace("s://", "://"))


DAY_S = 86_400


def days_on(days):
    """A clock that is this far ahead of the host's."""
    return lambda: time.time() + days * DAY_S


def chain(folder, root=(-99, 99), middle=(-99, 99), leaf=(-99, 99), host="127.0.0.1"):
    """Each is valid between two days from now. Gives the server's identity and the root's file."""
    issuer = None
    for name, days in (("root", root), ("middle", middle), ("leaf", leaf)):
        dates = [time.time() + day * DAY_S for day in days]
        issuer = certify(folder / name, issuer, host if name == "leaf" else None, *dates)
    both = folder / "both.pem"
    both.write_text((folder / "leaf.pem").read_text() + (folder / "middle.pem").read_text())
    return (both, folder / "leaf.key"), folder / "root.pem"


@pytest.mark.parametrize(("valid", "today"), [((20, 40), 30), ((-40, -20), -30)])
def test_a_wrong_host_clock_does_not_refuse_a_valid_chain(serving, tmp_path, valid, today):
    identity, root = chain(tmp_path, valid, valid, valid)
    with serving(identity) as fms, RunningLink(fms.url, ca_file=root, clock=days_on(today)) as link:
        assert until(lambda: link.changes)[0].up


@pytest.mark.parametrize("which", ["root", "middle", "leaf"])
@pytest.mark.parametrize(("today", "words"), [(2, "has expired"), (-2, "not valid before")])
def test_a_wrong_host_clock_does_not_excuse_any_date(tmp_path, program, which, today, words):
    identity, root = chain(tmp_path, **{which: (-1, 1)})
    with running_fms("wss", tmp_path, program, identity) as fms:
        assert words in refusal(fms, ca_file=root, clock=days_on(today))
        assert fms.requests == []


def test_a_wrong_host_clock_leaves_chain_and_name_checked(serving, tmp_path, authority):
    identity, root = chain(tmp_path, host="127.0.0.2")
    with serving(identity) as fms:
        assert "a name that" in refusal(fms, ca_file=root, clock=days_on(30))
        assert "Set fms.ca_file" in refusal(fms, ca_file=authority.file, clock=days_on(30))


def test_nothing_is_trusted_until_the_time_is_verified(tmp_path, program):
    (identity, root), now = chain(tmp_path), None
    with (
        running_fms("wss", tmp_path, program, identity) as fms,
        RunningLink(fms.url, ca_file=root, clock=lambda: now) as link,
    ):
        assert "until the time is verified" in link.wait_down()
        assert fms.requests == []
        now = time.time()
        link.wait_up()


def test_a_blocking_client_gets_the_same_checks(tmp_path, program):
    identity, root = chain(tmp_path, leaf=(20, 40))

    def shake_hands(today):
        context = TlsContext(days_on(today))
        context.load_verify_locations(root)
        with socket.create_connection(("127.0.0.1", fms.port)) as plain:
            context.wrap_socket(plain, server_hostname="127.0.0.1").close()

    with running_fms("wss", tmp_path, program, identity) as fms:
        shake_hands(30)
        with pytest.raises(ssl.SSLCertVerificationError, match="expired"):
            shake_hands(41)


def test_tls_connects_over_a_slow_round_trip(serving, authority):
    with serving(authority.issue("127.0.0.1")) as fms:
        relay = Relay(fms.port)
        relay.delay_s = 0.4
        with (
            tcp_server(relay.handle) as port,
            RunningLink(fms.url.replace(str(fms.port), str(port)), ca_file=authority.file) as link,
        ):
            assert until(lambda: link.changes)[0].up


@pytest.mark.parametrize("order", [1, -1])
def test_a_renewed_authority_outranks_its_expired_copy(tmp_path, program, order):
    identity, root = chain(tmp_path, root=(-99, 10))
    renew = ["x509", "-in", root, "-signkey", tmp_path / "root.key", "-days", "99"]
    renewed = subprocess.run([program("openssl"), *renew], check=True, capture_output=True).stdout
    root.write_bytes(b"".join([root.read_bytes(), renewed][::order]))
    with (
        running_fms("wss", tmp_path, program, identity) as fms,
        RunningLink(fms.url, ca_file=root, clock=days_on(30)) as link,
    ):
        assert until(lambda: link.changes)[0].up
