"""Received CAMs: the decoder against pycrate, the table, and the way to the display."""

import asyncio
import copy
import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from escort_agent.adapters.radio import open_radio
from escort_agent.config.v2x import V2xConfig
from escort_agent.model.events import LinkChanged, Received
from escort_agent.model.status import Status
from escort_agent.model.units import MILLISECOND
from escort_agent.monitor import traffic
from escort_agent.v2x import heard
from escort_agent.v2x.stations import LIFE_NS, MAX_STATIONS, Stations
from escort_agent.v2x.uper import Bits
from support import escorts
from support.basics import START, free_port, make_context
from support.cams import Station, at
from support.fuzz_targets import cam as fuzz_cam
from support.simulated import SimulatedRun, make_scenario


def cam_of(station_id, ms=0, east_m=30, **v2x):
    (datagram,) = Station(station_id=station_id, **v2x).feed(at(ms, east_m))
    return datagram


def by_pycrate(change):
    """A CAM of ours, altered by `change` and written by pycrate."""
    from pycrate_asn1dir import ITS_CAM_2  # large, so not at collection

    codec = ITS_CAM_2.CAM_PDU_Descriptions.CAM
    codec.from_uper(cam_of(7))
    value = copy.deepcopy(codec.get_val())
    change(value, value["cam"]["camParameters"])
    codec.set_val(value)
    return codec.to_uper()


def with_ends(low, high):
    return st.sampled_from([low, high - 1, high]) | st.integers(low, high)


@given(
    st.tuples(
        st.sampled_from([1, 2]), with_ends(0, 2**32 - 1), with_ends(0, 65_535), with_ends(0, 255)
    ),
    st.tuples(with_ends(-900_000_000, 900_000_001), with_ends(-1_800_000_000, 1_800_000_001)),
    st.tuples(with_ends(0, 3601), with_ends(0, 16_383), with_ends(1, 1023), with_ends(1, 62)),
    st.booleans(),
)
def test_what_pycrate_writes_is_read(head, place, motion, with_options):
    heading, speed, length, width = motion

    def change(value, parameters):
        basic, high = parameters["basicContainer"], parameters["highFrequencyContainer"][1]
        value["header"].update(protocolVersion=head[0], stationID=head[1])
        value["cam"]["generationDeltaTime"], basic["stationType"] = head[2:]
        basic["referencePosition"].update(latitude=place[0], longitude=place[1])
        high["heading"]["headingValue"], high["speed"]["speedValue"] = heading, speed
        high["vehicleLength"]["vehicleLengthValue"], high["vehicleWidth"] = length, width
        if with_options:
            high.update(lanePosition=2, performanceClass=1, driveDirection="unavailable")
            del parameters["lowFrequencyContainer"], parameters["specialVehicleContainer"]

    placed = place[0] <= 900_000_000 and place[1] <= 1_800_000_000
    assert heard.decode(by_pycrate(change)) == heard.Cam(
        *head[1:],
        (place[0] / 1e7, place[1] / 1e7) if placed else None,
        {3600: 0, 3601: None}.get(heading, heading / 10),
        speed / 100 if speed < 16_383 else None,
        length / 10 if length < 1022 else None,
        width / 10 if width < 61 else None,
    )


def test_a_roadside_unit_has_only_a_position():
    container = {"highFrequencyContainer": ("rsuContainerHighFrequency", {})}
    cam = heard.decode(by_pycrate(lambda _, parameters: parameters.update(container)))
    assert (cam.position, cam.speed_mps) == (heard.decode(cam_of(7)).position, None)


@pytest.mark.parametrize("size", [3, 200])
def test_a_later_versions_addition_to_the_basic_container_is_passed_over(size):
    data = by_pycrate(lambda _, parameters: parameters["basicContainer"].update(_ext_1=b"x" * size))
    assert len(data) > len(cam_of(7)) + size
    assert heard.decode(data) == heard.decode(cam_of(7))


def test_what_is_no_cam_is_refused():
    good, far_north = cam_of(7), Bits()
    far_north.integer(int.from_bytes(good[:10]) >> 4, 0, 2**76 - 1)
    far_north.flags(*[True] * 400)
    bad = [b"\x03" + good[1:], b"\x02\x01" + good[2:], far_north.to_bytes()]
    for data in *bad, good.ljust(heard.MAX_BYTES + 1), *(good[:size] for size in range(34)):
        with pytest.raises(ValueError, match=r"not a CAM|outside|at most|cut short"):
            heard.decode(data)
    assert heard.decode(good.ljust(heard.MAX_BYTES)).station_id == 7


@given(st.binary(max_size=60), st.integers(0, 40))
def test_no_bytes_crash_the_part(junk, at_byte):
    fuzz_cam(cam_of(7)[:at_byte] + junk)


class Listener:
    def __init__(self):
        self.part, self.context = Stations(), make_context(station_id=1)

    def hear(self, *datagrams, ms=0):
        self.context.now_ns, self.context.time = ms * MILLISECOND, START + ms * MILLISECOND
        for data in datagrams:
            self.part.on_event(Received(0, "cams", data), self.context)
        self.status = Status(equipment_id="")
        self.part.report(self.status, self.context)
        return [station.station_id for station in self.status.stations]


@pytest.mark.parametrize("kind", ["cam", "btp", "geonet", "cohda"])
def test_a_station_is_shown_until_it_falls_silent(kind):
    data = b"\x04\x01" + bytes(76) + cam_of(7) if kind == "cohda" else cam_of(7, format=kind)
    listener = Listener()
    assert listener.hear(data, cam_of(1)) == [7]  # 1 is this vehicle
    (station,) = listener.status.stations
    assert (station.heading_deg, station.speed_mps, station.station_type) == (90, 5, 10)
    assert station.longitude_deg == pytest.approx(at(0, 30).longitude_deg, abs=1e-7)
    assert listener.hear(ms=LIFE_NS // MILLISECOND - 1) == [7]
    assert listener.hear(data, ms=LIFE_NS // MILLISECOND) == []


def test_old_overtaken_and_unreadable_cams_are_counted():
    listener = Listener()
    old, early = cam_of(8, ms=-7001), cam_of(9, ms=7001)
    assert listener.hear(
        cam_of(7), cam_of(7, -100, 900), old, early, cam_of(6, -5000, 40), b""
    ) == [7, 6]
    assert listener.context.dropped == {"cams": {"stale": 3, "malformed": 1}}


def test_a_full_table_keeps_the_nearest_and_reuses_the_places_of_the_silent():
    listener, ids = Listener(), range(100, 100 + MAX_STATIONS)
    assert listener.hear(*(cam_of(n, 0, n) for n in ids), cam_of(5, 0, 900)) == list(ids)
    assert listener.context.dropped == {"cams": {"table_full": 1}}
    assert listener.hear(cam_of(6, 0, 10)) == [6, *ids[:-1]]
    assert listener.hear(cam_of(5, 4000, 900), ms=4000) == [5]
    assert len(listener.part.by_id) == MAX_STATIONS


def test_a_station_is_named_from_the_fleet_definition_or_by_its_kind():
    listener = Listener()
    listener.hear(cam_of(7), cam_of(8, 0, 40, station_type=8), cam_of(9, 0, 50, station_type=0))
    listener.status.escort.station_names = {"7": "HT-042"}
    assert [s.name for s in traffic.stations(listener.status)] == ["HT-042", "Truck 8", "Station 9"]


def test_the_name_comes_from_the_fms():
    run = SimulatedRun(make_scenario(agent={"v2x": {"listen": "127.0.0.1:4403"}})).until(4)
    fleet = escorts.fleet(escorts.A)
    fleet["FleetDefinitionV2"]["Equipment"][0] |= {"HID": "HT-042", "StationId": "7"}
    run.handle(Received(run.now_ns, "fms", json.dumps(fleet).encode()))
    run.handle(Received(run.now_ns, "cams", cam_of(7, 4000)))
    assert [station.name for station in traffic.stations(run.until(5).status())] == ["HT-042"]


def test_a_flood_of_cams_changes_no_update_and_no_cam_of_ours():
    quiet, busy = (
        SimulatedRun(make_scenario(seconds=8, agent={"v2x": v2x}))
        for v2x in ({}, {"listen": "127.0.0.1:4403"})
    )
    senders = [Station(station_id=n) for n in range(100)]
    for n in range(400):
        busy.until(4 + n / 200)
        for data in *senders[n % 100].feed(at(4000 + n * 5, 30 + n % 100)), b"junk":
            busy.handle(Received(busy.now_ns, "cams", data))
    assert len(busy.until(7).status().stations) == MAX_STATIONS
    assert len(quiet.until(7).updates) >= 4
    assert (busy.world.trace.fms, busy.world.trace.radio) == (
        quiet.world.trace.fms,
        quiet.world.trace.radio,
    )


def test_the_radio_may_forward_more_than_one_sender_could_send():
    port, events = free_port(socket.SOCK_DGRAM), []
    config = V2xConfig(listen=f"127.0.0.1:{port}")

    async def until(kind, count):
        while sum(isinstance(e, kind) and e.link == "cams" for e in events) < count:
            await asyncio.sleep(0.01)

    async def scenario():
        task = asyncio.create_task(open_radio(config, events.append).run())
        async with asyncio.timeout(20):
            await until(LinkChanged, 1)
            with socket.socket(type=socket.SOCK_DGRAM) as radio:
                for _ in range(120):
                    radio.sendto(b"cam", ("127.0.0.1", port))
            await until(Received, 120)
        task.cancel()

    asyncio.run(scenario())
    assert {e.data for e in events if isinstance(e, Received)} == {b"cam"}
