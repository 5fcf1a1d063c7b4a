from datetime import UTC, datetime

import pytest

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
        assert "this computer's date" in refusal(fms, ca_file=authority.file)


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
