import json

import pytest

from escort_agent.escort.update import position_update
from escort_agent.model.errors import UserError
from escort_agent.model.units import SECOND
from escort_agent.recording import geojson
from escort_agent.recording.geojson import TrackWriter
from support.basics import EQUIPMENT_ID, ESCORT_ID, LEAPS, make_context, make_state

BEFORE_LEAP = LEAPS.parse("2016-12-31T23:59:58Z")


def update(second, longitude_deg=119.735):
    state = make_state(time=BEFORE_LEAP + second * SECOND, longitude_deg=longitude_deg)
    return position_update(EQUIPMENT_ID, ESCORT_ID, state, make_context())


def features(path, kind):
    return [f for f in json.loads(path.read_text())["features"] if f["geometry"]["type"] == kind]


def line_lengths(path, updates):
    with TrackWriter(path) as track:
        for each in updates:
            track.add(each)
    return [len(line["geometry"]["coordinates"]) for line in features(path, "LineString")]


def test_each_update_is_a_point_on_one_line_through_a_leap_second(tmp_path):
    path = tmp_path / "t.geojson"
    assert line_lengths(path, map(update, range(5))) == [5]
    point = features(path, "Point")[2]
    assert point["geometry"]["coordinates"] == [119.735, -23.3595, 535.2]
    assert point["properties"]["Timestamp"] == "2016-12-31T23:59:60.000Z"
    assert (point["properties"]["Speed"], point["properties"]["AccuracyLatitude"]) == (5, 0.02)


def test_the_line_breaks_at_a_silence_and_at_the_antimeridian(tmp_path):
    path = tmp_path / "t.geojson"
    assert line_lengths(path, map(update, (0, 1, 10, 20, 21, 22))) == [2, 3]
    assert line_lengths(path, map(update, range(4), (179.8, 179.9, -179.9, -179.8))) == [2, 2]
    assert line_lengths(path, []) == []


def test_a_long_line_goes_on_in_the_next_feature(tmp_path, monkeypatch):
    monkeypatch.setattr(geojson, "MAX_LINE_POINTS", 3)
    assert line_lengths(tmp_path / "t.geojson", map(update, range(6))) == [3, 3, 2]


def test_a_path_that_cannot_be_written_says_so(tmp_path):
    with pytest.raises(UserError, match=r"cannot write .*No such file"):
        line_lengths(tmp_path / "missing" / "t.geojson", [])
