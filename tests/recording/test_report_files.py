"""--html and --mcap."""

import json
import re
from collections import defaultdict
from html.parser import HTMLParser

import jsonschema
import pytest
from mcap.reader import make_reader

from escort_agent.model.units import SECOND
from escort_agent.recording.differences import read_update
from escort_agent.recording.report.items import Fix, Moment, Span
from escort_agent.recording.report.plots import Plots
from escort_agent.recording.report.track import Track
from escort_agent.recording.writer import recordings
from support.basics import LEAPS, START
from support.recordings import lines, read, record, report

HOSTILE = '</table><script src="//x.example">'
NEW_YEAR_S = 1_483_228_800


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    run = record(
        folder,
        seconds=16,
        start="2016-12-31T23:59:50Z",
        fms={"trucks": [{"name": HOSTILE}]},
        steps=[{"at": 4, "do": "escort_start"}],
    )
    return folder, run


def test_the_page_has_the_whole_timeline_and_outside_text_stays_text(drive, tmp_path):
    folder, run = drive
    output = report(folder, "--html", page := tmp_path / "report.html")
    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(page.read_text())
    assert not [tag for tag, has in tags if tag == "script" or has.keys() & {"src", "href"}]
    assert any(HOSTILE in text for text in texts)
    assert {text for _, text in lines(output)} <= {text.strip() for text in texts}
    assert sum(tag == "circle" and has["class"] != "ring" for tag, has in tags) == len(run.updates)


def test_the_export_has_wall_clock_times_and_follows_its_schemas(drive, tmp_path):
    folder, run = drive
    output = report(folder, "--mcap", path := tmp_path / "export.mcap")
    found = defaultdict(list)
    with path.open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            fields, rules = json.loads(message.data), json.loads(schema.data)
            jsonschema.Draft202012Validator(rules | {"additionalProperties": False}).validate(
                fields
            )
            assert tuple(fields["timestamp"].values()) == divmod(message.log_time, SECOND)
            assert abs(message.log_time / SECOND - NEW_YEAR_S) < 11
            found[schema.name].append(fields)
    assert [each["utc"] for each in found["escort_agent.Update"]] == [
        u["Timestamp"] for u in run.updates
    ]
    assert any(":60." in update["Timestamp"] for update in run.updates)
    for fix, update in zip(found["foxglove.LocationFix"], run.updates, strict=True):
        pose, sigmas = update["Pose"], update["Accuracy"]
        assert (fix["latitude"], fix["longitude"], fix["altitude"]) == (
            pose["Latitude"],
            pose["Longitude"],
            pose["Elevation"],
        )
        east_north_up = [sigmas[axis] ** 2 for axis in ("Longitude", "Latitude", "Elevation")]
        assert (fix["position_covariance"][::4], fix["position_covariance_type"]) == (
            east_north_up,
            2,
        )
    assert [each["message"] for each in found["foxglove.Log"]] == [t for _, t in lines(output)]
    assert [each["verdict"] for each in found["escort_agent.Verdict"]][-2:] == [
        "protected",
        "unknown",
    ]


@pytest.mark.parametrize("option", ["--html", "--mcap"])
def test_a_recording_is_never_overwritten(drive, option):
    first, *rest = recordings(drive[0])
    before = first.read_bytes()
    assert "would be overwritten" in report(*rest, option, first, code=2)
    assert first.read_bytes() == before


def test_a_file_that_cannot_be_written_is_named(drive, tmp_path):
    assert "cannot write" in report(drive[0], "--html", tmp_path / "no" / "a.html", code=2)
    assert "No space left" in report(drive[0], "--mcap", "/dev/full", code=1)


def test_a_long_range_gives_a_small_picture_that_still_shows_one_bad_second(drive):
    update = read_update(next(data for topic, _, data in read(drive[0]) if topic == "/updates"))
    plots, track = Plots(LEAPS), Track()
    for second in range(10_000):
        start, end = (Moment.of(START + (second + step) * SECOND, LEAPS) for step in (0, 1))
        fix = Fix(start, start, update, "link_slow" if second == 7777 else "delivered")
        fix.then = "silence" if second == 5000 else "update"
        plots.add(Span(start, end, "not protected" if second == 7777 else "protected"))
        plots.add(fix)
        track.add(fix)
    places = re.findall(r'<rect class="bad" x="([\d.]+)"', plots.svg())
    assert [float(x) for x in places] == [pytest.approx(110 + 0.7777 * 860, abs=1)] * 2
    assert plots.svg().count('class="blank"') == 1
    assert track.svg().count('class="bad"') == 1
    assert track.svg().count("<circle") < 2100
    assert len(plots.svg()) < 100_000


def test_time_without_an_escort_is_not_drawn_as_a_loss_of_protection():
    def tones(cause):
        plots = Plots(LEAPS)
        ends = (Moment.of(START + n * SECOND, LEAPS) for n in (0, 10))
        plots.add(Span(*ends, "not protected", cause))
        return re.findall(r'<rect class="(\w+)"', plots.svg())

    assert [*map(tones, ("no_escort", "not_ready", "no_position"))] == [["idle"], ["idle"], ["bad"]]


def test_a_position_that_was_sent_with_a_wide_sigma_is_drawn_hollow(tmp_path):
    jump = {"kind": "position_jump", "at": 8}
    record(tmp_path, seconds=14, start="2026-03-02T04:10:00Z", faults=[jump])
    report(tmp_path, "--html", page := tmp_path / "page.html")
    dots = re.findall(r'<circle class="(\w+ ?\w*)"[^>]*><title>.*?sigma (\S+) m', page.read_text())
    assert {("hollow" in look, float(sigma) > 100) for look, sigma in dots} == {
        (False, False),
        (True, True),
    }
