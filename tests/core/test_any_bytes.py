"""No byte stream, however it is split, gives a crash, a bad update or a Timestamp out of order."""

import json
import re
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from escort_agent.gnss.assembly import Assembler
from escort_agent.model.events import Received
from support import nmea
from support.basics import LEAPS
from support.logs import replay
from support.rig import Rig

START = LEAPS.parse("2016-12-31T23:59:52Z")
EXTRAS = [
    "GNVTG,90.0,T,,M,9.7,N,18.0,K,A",
    "GNGSA,A,3,01,02,03,04,05,,,,,,,,1.5,0.8,1.3",
    "GNHDT,90.0,T",
    "GNTHS,90.0,A",
    "GNZDA,{time},31,12,2016,00,00",
    "GNGBS,{time},1.0,1.0,3.1,,,,,,",
    "GNGNS,{time},{place},RR,14,0.8,545.2,-10.0,,",
    "PASHR,{time},90.0,T,0,0,0,0.1,0.1,0.5,2,0",
    "PTNL,AVR,{time},+90.0,Yaw,+0.0,Tilt,,,1.0,3,2.5,6",
    "PUBX,00,{time},{place},535.2,G3,2.1,2.0,18.0,90.0,0.0,,0.9,1.2,0.8,9,0,0",
]
ODD_NUMBERS = "0 -0 -1 nan inf 1e309 1e-320 360 359.9999 9000.0 18000.0 8959.9999 99999999999 20000"
ODD_WORDS = ". + 1_0 A V S W F 235960 235959.999999999999 000000 311279 010180 290223"
ODD_FIELDS = st.sampled_from(f"{ODD_NUMBERS} {ODD_WORDS}".split()) | st.text("059 .-e", max_size=12)


@st.composite
def streams(draw):
    """A drive through a leap second, with fields, sentences and whole epochs spoiled."""
    extras = draw(st.lists(st.sampled_from(EXTRAS), max_size=3))
    epochs = nmea.drive(14, draw(st.sampled_from([1, 2])), START)
    for epoch in epochs:
        fields = epoch[1].split(",")
        epoch += [extra.format(time=fields[1], place=",".join(fields[2:6])) for extra in extras]
    some = st.integers(0, len(epochs) - 1)
    for first, count, sentence, field, value in draw(
        st.lists(
            st.tuples(some, st.sampled_from([1, 1, 5, 30]), some, st.integers(1, 14), ODD_FIELDS),
            max_size=5,
        )
    ):
        for epoch in epochs[first : first + count]:
            fields = epoch[sentence % len(epoch)].split(",")
            fields[field : field + 1] = [value]
            epoch[sentence % len(epoch)] = ",".join(fields)
    chunks = [nmea.lines(epoch) for epoch in epochs]
    for a, b in draw(st.lists(st.tuples(some, some), max_size=2)):
        chunks[a] = chunks[b]
    for index, cut, noise in draw(
        st.lists(st.tuples(some, st.integers(0, 300), st.binary(max_size=20)), max_size=3)
    ):
        chunks[index] = chunks[index][:cut] + noise + chunks[index][cut:]
    return chunks


def split(data, sizes):
    edges = [0, *sorted(size % (len(data) + 1) for size in sizes), len(data)]
    return [data[a:b] for a, b in pairwise(edges)]


def assert_conforming(updates):
    for update in updates:
        json.dumps(update, allow_nan=False)
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", update["Timestamp"])
        pose = update["Pose"]
        assert abs(pose["Latitude"]) <= 90
        assert abs(pose["Longitude"]) <= 180
        assert 0 <= pose["Heading"] < 360
        assert update["Speed"] >= 0
        assert all(sigma > 0 for sigma in update.get("Accuracy", {}).values())
    stamps = [update["Timestamp"] for update in updates]
    assert stamps == sorted(set(stamps))


CUTS = st.lists(st.integers(0, 10_000), max_size=6)


@settings(max_examples=200)
@given(streams(), CUTS, st.sampled_from([{}, {"policy": "gnss-only", "servers": []}]))
def test_live(chunks, cuts, time):
    rig = Rig(START, time=time, v2x={"station_id": 1}, gnss={"antenna_forward_m": 2})
    for index, chunk in enumerate(chunks):
        for order, piece in enumerate(split(chunk, cuts)):
            rig.at(index * 14 / len(chunks) + 0.05 + order / 100, Received(0, "gnss", piece))
    assert_conforming(rig.wait(16).updates)
    assert all(interval > 0.9 for interval in rig.intervals)


@settings(max_examples=200)
@given(chunks=streams())
def test_replayed(tmp_path_factory, chunks):
    result = replay(tmp_path_factory.getbasetemp(), b"".join(chunks))
    assert result.exit_code == (not result.updates)
    assert_conforming(result.updates)


@given(streams(), st.lists(st.integers(0, 10_000), max_size=200))
def test_how_a_file_is_split_into_reads_changes_nothing(chunks, cuts):
    def epochs(pieces):
        assembler = Assembler(live=False)
        return [epoch for piece in pieces for epoch in assembler.feed(piece)] + assembler.flush()

    assert epochs(split(b"".join(chunks), cuts)) == epochs([b"".join(chunks)])
