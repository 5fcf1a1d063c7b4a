"""`escort-agent pair`, and the [display] section."""

import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from escort_agent.adapters.config_file import config_from
from escort_agent.adapters.pairings import (
    MAX_DISPLAYS,
    add_pairing,
    digest_of,
    read_pairings,
    revoke_pairing,
)
from escort_agent.cli.main import main
from escort_agent.config.display import Preset
from escort_agent.doctor.display import check_display
from escort_agent.model.errors import BadValue, UserError
from support.monitor import make_status, site_geojson

ESCORT = {
    "length_m": 60,
    "width_m": 8,
    "on_road_speed_limit_mps": 10,
    "open_area_speed_limit_mps": 5,
}
TLS = ["--set", "display.tls_listen=0.0.0.0:9465", "--set", "display.cert_file=display.pem"]


@pytest.fixture
def pair(tmp_path):
    (config := tmp_path / "config.toml").write_text('state.dir = "state"')
    return lambda *more: CliRunner().invoke(main, ["pair", "--config", str(config), *more])


def test_it_prints_one_address_and_stores_no_code(pair, tmp_path):
    code = re.fullmatch(r"http://127\.0\.0\.1:9464/#pair=([\w-]{23})\n", pair().stdout)[1]
    folder = tmp_path / "state" / "displays"
    assert folder.stat().st_mode & 0o777 == 0o770
    assert [file.name for file in folder.iterdir()] == ["display-1"]
    assert (folder / "display-1").read_bytes().strip() == digest_of(code)
    assert code not in pair("--list").output


def test_a_name_is_replaced_and_can_be_revoked(pair, tmp_path):
    pair(), pair(), pair("--name", "kiosk")
    code = pair("--name", "kiosk").stdout.strip().partition("=")[2]
    assert read_pairings(tmp_path / "state")["kiosk"].digest == digest_of(code)
    assert pair("--revoke", "display-1").exit_code == 0
    assert re.findall(r"(?m)^\S+", pair("--list").stdout) == ["display-2", "kiosk"]
    assert pair("--revoke-all").exit_code == 0
    assert read_pairings(tmp_path / "state") == {}


def test_a_full_table_refuses_a_new_name_only(pair, tmp_path):
    for _ in range(MAX_DISPLAYS):
        add_pairing(tmp_path / "state")
    assert "Revoke one first" in pair().stderr
    assert pair("--name", "display-3").exit_code == 0


@pytest.mark.parametrize(
    ("options", "address"),
    [
        (["--set", "http.listen=0.0.0.0:80"], "http://127.0.0.1:80/#"),
        (["--set", "http.listen=[::]:80"], "http://[::1]:80/#"),
        ([*TLS, "--set", "display.tls_name=cab.example"], "https://cab.example:9465/#"),
        ([*TLS, "--set", "display.tls_name=cab.example", "--local"], "http://127.0.0.1:9464/#"),
    ],
)
def test_the_address_is_one_that_takes_commands(pair, options, address):
    assert pair(*options).stdout.startswith(address)


@pytest.mark.parametrize(
    ("options", "exit_code", "says"),
    [
        (["--name", "../state.json"], 2, "is no name"),
        (["--name", ""], 2, "is no name"),
        (["--revoke", "../state.json"], 1, "no display is paired as"),
        (["--list", "--revoke-all"], 2, "one at a time"),
        (["--set", "http.listen=192.0.2.1:80"], 2, "on loopback or over TLS only"),
        (TLS, 2, "display.tls_name"),
        (TLS[:2], 2, "display.cert_file: it is missing"),
        (TLS[2:], 2, "display.tls_listen: it is missing"),
    ],
)
def test_a_mistake_pairs_nothing(pair, tmp_path, options, exit_code, says):
    result = pair(*options)
    assert (result.exit_code, result.stdout) == (exit_code, "")
    assert says in result.stderr
    assert read_pairings(tmp_path / "state") == {}


def test_a_link_in_place_of_the_folder_is_not_followed(pair, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "state" / "displays").symlink_to(tmp_path / "elsewhere")
    assert pair().exit_code == 1
    assert list((tmp_path / "elsewhere").iterdir()) == []


@contextmanager
def acting_as(user, *groups):
    before = os.getgroups(), os.getegid()
    os.setgroups(groups), os.setegid(user), os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0), os.setegid(before[1]), os.setgroups(before[0])


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")
def test_root_and_the_services_group_can_pair_and_nobody_else(tmp_path, monkeypatch):
    service, member, stranger = 64001, 64002, 64003
    os.chown(tmp_path, service, service)
    tmp_path.chmod(0o750)
    monkeypatch.chdir(tmp_path)  # pytest's folders above it are closed to other users.
    state = Path()
    add_pairing(state, "by-root"), add_pairing(state, "old")
    with acting_as(member, service):
        add_pairing(state, "by-member"), revoke_pairing(state, "old")
    with acting_as(stranger), pytest.raises(UserError, match="no permission"):
        add_pairing(state)
    with acting_as(service):
        assert list(read_pairings(state)) == ["by-member", "by-root"]


def offered(escort, *presets):
    config = config_from({"escort": escort, "display": {"presets": list(presets)}})
    return config.display.offered(config.escort)


def test_presets_take_units_and_are_completed_from_the_escort_section():
    crane = {"name": "Crane", "length_m": "120m", "open_area_speed_limit_mps": "9 km/h"}
    assert offered(ESCORT, crane) == [Preset("Crane", 120, 8, 10, 2.5)]
    assert offered(ESCORT) == [Preset("Standard escort", 60, 8, 10, 5)]
    assert offered({"length_m": 60}) == []


@pytest.mark.parametrize(
    ("presets", "says"),
    [
        ([{"length_m": 5}], "preset 1: give it a name"),
        ([{"name": "x" * 25}], "1 to 24 characters"),
        ([{"name": "A"}, {"name": "A "}], "preset 2: 'A' is there twice"),
        ([{"name": "A", "length": 5}], "'length' is unknown"),
        ([{"name": "A", "width_m": "8 ft"}], "width_m = '8 ft' is not valid"),
        ([{"name": "A", "width_m": float("nan")}], "width_m = nan is not valid"),
        ([{"name": "A", "width_m": True}], "width_m = True is not valid"),
        ([{"name": str(number)} for number in range(7)], "room for 6"),
        (["Crane"], "is not valid"),
    ],
)
def test_a_bad_preset_is_named(presets, says):
    with pytest.raises(BadValue, match=f"display.presets: .*{re.escape(says)}"):
        offered(ESCORT, *presets)


def test_a_preset_must_be_complete():
    with pytest.raises(BadValue, match="preset 1: width_m is missing"):
        offered({}, {"name": "A", "length_m": 5})


def test_the_doctor_tries_each_setting(tmp_path):
    (tmp_path / "site.geojson").write_text(site_geojson())
    (tmp_path / "display.pem").write_text("not a certificate")
    display = {
        "presets": [{"name": "Fast", "on_road_speed_limit_mps": 40}],
        "timezone": "Australia/Pert",
        "map_file": str(tmp_path / "site.geojson"),
        "tls_listen": "127.0.0.1:0",
        "cert_file": str(tmp_path / "display.pem"),
    }
    config = config_from({"escort": ESCORT, "display": display, "state": {"dir": str(tmp_path)}})
    found = {finding.part: finding.verdict for finding in check_display(config, make_status())}
    assert found == {"speed limit": "warn", "time zone": "FAIL", "site map": "ok", "https": "FAIL"}
