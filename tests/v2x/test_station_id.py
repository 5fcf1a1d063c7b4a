import pytest

from escort_agent.adapters.config_file import config_from
from escort_agent.model.errors import BadValue
from escort_agent.model.events import LinkChanged, Received
from escort_agent.model.status import Degradation, Status
from escort_agent.v2x.channel import ECHO_LIFE_NS
from support.cams import Station, at, decode

ECHO = {"echo_listen": "127.0.0.1:4402"}


def hear(station, link, data):
    station.part.on_event(Received(0, link, data), station.context)


def test_a_fixed_id_wins_over_a_saved_one():
    assert Station(saved=5, station_id=0).cam(at(0))["stationID"] == 0


def test_a_drawn_id_is_saved_and_resumed():
    first = Station()
    assert first.context.must_save
    assert first.cam(at(0))["stationID"] == first.context.station_id
    assert Station(saved=5).context.station_id == 5


def test_rotation_happens_at_a_sample_and_clears_the_path():
    station, cams = Station(rotate_seconds=2.5), {}
    for ms in range(0, 7001, 100):
        for datagram in station.feed(at(ms, east_m=ms / 50)):
            cams[ms] = decode(datagram)
            assert cams[ms]["stationID"] == station.context.station_id
    first_seen = {cam["stationID"]: ms for ms, cam in reversed(cams.items())}
    assert sorted(first_seen.values()) == [0, 3000, 6000]
    assert cams[3000]["pathHistory"] == []
    assert any(cam.get("pathHistory") for ms, cam in cams.items() if ms < 3000)


def test_a_followed_id_is_never_guessed():
    station, status = Station(saved=5, station_id_file="id"), Status(equipment_id="")
    assert (station.feed(at(0)), station.context.station_id) == ([], None)
    station.part.report(status, station.context)
    assert status.degraded == [Degradation.V2X_DOWN]

    hear(station, "station_file", b"77")
    assert station.cam(at(1000))["stationID"] == 77
    hear(station, "station_file", b"78")
    assert station.cam(at(1100)).items() >= {"stationID": 78, "pathHistory": []}.items()

    station.part.on_event(LinkChanged(0, "station_file", False), station.context)
    assert (station.feed(at(2000)), station.context.station_id) == ([], None)


@pytest.mark.parametrize("kind", ["cam", "btp", "geonet", "cohda"])
def test_the_echo_is_followed_until_it_stops(kind):
    if kind == "cohda":
        echo = b"\x04\x01" + bytes(76) + Station(station_id=2**32 - 1).feed(at(0))[0]
    else:
        (echo,) = Station(station_id=2**32 - 1, format=kind).feed(at(0))
    station = Station(**ECHO)
    hear(station, "v2x", echo)
    assert station.context.station_id == 2**32 - 1

    assert station.part.wake_ns() == ECHO_LIFE_NS
    station.context.now_ns = ECHO_LIFE_NS
    station.part.on_tick(station.context)
    assert (station.context.station_id, station.part.wake_ns()) == (None, None)


def test_junk_and_other_stations_are_no_echo():
    station = Station(**ECHO)
    hear(station, "v2x", b"")
    hear(station, "v2x", b"\x02\x01" + bytes(40))  # a DENM
    hear(station, "v2x", Station().feed(at(0, east_m=60))[0])
    assert station.context.station_id is None
    assert station.context.dropped == {"v2x": {"malformed": 2, "other_station": 1}}


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"station_id": 1, "rotate_seconds": 60}, "v2x.rotate_seconds"),
        ({"url": "tcp://127.0.0.1:1"}, "v2x.url"),
        ({"url": "udp://127.0.0.1"}, "v2x.url"),
        ({"url": "udp://127.0.0.1:0"}, "v2x.url"),
        ({"echo_listen": "4402"}, "v2x.echo_listen"),
        ({"listen": "4403"}, "v2x.listen"),
        (ECHO | {"listen": ECHO["echo_listen"]}, "v2x.listen"),
        ({"sign": True}, "v2x.sign"),
    ],
)
def test_a_bad_key_is_named(table, key):
    with pytest.raises(BadValue) as error:
        config_from({"v2x": table})
    assert error.value.key == key
