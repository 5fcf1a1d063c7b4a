"""A driver's shift on the cab display, against the real process."""

import os
import signal

from playwright.sync_api import expect

from escort_agent.model.events import AcknowledgeAlarm, StartEscort, StopEscort
from escort_agent.recording.folders import find_recordings
from escort_agent.recording.format import INPUTS, decode_event
from escort_agent.recording.reader import Reader
from support.browser import chromium, is_sounding, keep_picture, open_page, press, shows
from support.live import live_bench

AGENT = {"escort": {"id": None}, "display": {"presets": [{"name": "Crane", "length_m": "120m"}]}}


def test_a_driver_starts_an_escort_acknowledges_alarms_and_ends_it(program, tmp_path):
    with (
        chromium(program("chromium")) as browser,
        open_page(browser) as page,
        live_bench(tmp_path, agent=AGENT) as bench,
    ):
        page.goto(bench.url)
        expect(page.locator("#unpaired")).to_be_visible()
        address = bench.cli("pair", "--name", "cab").stdout.strip()
        page.goto(address)
        shows(page, "No escort", "idle")
        page.tap("#start")
        page.get_by_role("button", name="Crane").tap()
        shows(page, "Protected", "good")
        assert sent(bench, "ActivateEscortRequestV1")[0]["Length"] == 120
        assert not is_sounding(page)

        bench.call(bench.station.fms.close)
        shows(page, "Not protected", "bad")
        expect(page.locator("body[data-sound=on] #acknowledge")).to_be_visible()
        assert is_sounding(page)
        keep_picture(page, "live-alarm")
        page.tap("#acknowledge")
        assert not is_sounding(page)
        bench.call(bench.station.fms.open)
        shows(page, "Protected", "good")

        os.kill(bench.pid, signal.SIGSTOP)
        try:
            shows(page, "No contact", "bad")
            assert is_sounding(page)
        finally:
            os.kill(bench.pid, signal.SIGCONT)
        shows(page, "Protected", "good")
        page.tap("#acknowledge")

        press(page, "#end")
        expect(page.locator("#notice")).to_contain_text("You are moving")
        shows(page, "No escort", "idle")
        assert sent(bench, "DeactivateEscortRequestV1")
        assert not is_sounding(page)
        assert bench.stop() == 0

    (recording,) = find_recordings([bench.state_dir])
    records = list(Reader(recording))
    events = [decode_event(data) for topic, _, data in records if topic.startswith(INPUTS)]
    kinds = (StartEscort, AcknowledgeAlarm, StopEscort)
    done = [getattr(e, "cause", type(e)) for e in events if isinstance(e, kinds)]
    assert done == [StartEscort, "link_down", "no_contact", StopEscort]
    code = address.partition("=")[2]
    assert "acknowledged the alarm (link_down) on display cab" in bench.log
    assert code not in bench.log + repr(records)


def sent(bench, name):
    return [message[name] for message in bench.messages if name in message]
