"""The cab display in Chromium. ESCORT_SCREENSHOTS names a folder to keep its pictures in."""

import json
import os
import signal
from pathlib import Path

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect, sync_playwright

from escort_agent.adapters.base import now_ns
from escort_agent.model.escort_status import TruckStatus
from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.protection import Cause, Protection
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm
from escort_agent.model.units import SECOND
from escort_agent.monitor.display import display
from escort_agent.monitor.view import Line
from support.live import live_bench
from support.monitor import (
    make_escort,
    make_neighbour,
    make_status,
    road,
    serving,
    without_position,
)

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
expect.set_options(timeout=20_000)

GIVE_WAY = MeshStatus(
    advice="give_way",
    neighbours=[make_neighbour(advice="give_way", why="it is loaded")],
    blockages=road(45, 46),
)
REJECTED = [TruckStatus("1", "Rejected", "HT-101", "InvalidPosition"), TruckStatus("2", "Pending")]
REFUSAL = "rejected by HT-101: InvalidPosition"
STATES = {
    "active": (make_status(), "Protected", "good", "Activated"),
    "give-way": (make_status(mesh=GIVE_WAY), "Protected", "good", "HV 207: it is loaded"),
    "overspeed": (make_status(alarms=[Alarm.OVERSPEED]), "Too fast", "warn", "Slow down"),
    "rejected": (
        make_status(
            escort=make_escort("Pending", trucks=REJECTED, hindrance=Cause.REJECTED, detail=REFUSAL)
        ),
        "Not protected",
        "bad",
        "InvalidPosition",
    ),
    "no-fix": (without_position(Reason.NO_FIX), "Not protected", "bad", "the receiver has no fix"),
}


@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(viewport={"width": 1180, "height": 740}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def served():
    with serving() as server:
        yield server.wait_until_up()


def shows(page, title, tone):
    expect(page.locator(f"#headline[data-tone={tone}] h1")).to_have_text(title)


def test_the_headline_is_the_verdict_with_what_to_do():
    verdict = Protection(tone="warn", title="Title", detail="Why", action="Do this")
    status = replace(make_status(), protection=verdict)
    assert display(status, 0).headline == Line("warn", "Title", "Why. Do this.")


def test_every_route_withdraws_the_verdict_of_a_stalled_core(served):
    def read():
        tone = json.loads(served.get("/display")[1])["headline"]["tone"]
        cause = json.loads(served.get("/status")[1])["protection"]["cause"]
        return tone, cause, "escort_protected 1" in served.get("/metrics")[1]

    assert read() == ("good", "protected", True)
    served.stuck_since_ns = now_ns() - 2 * SECOND
    assert read() == ("bad", "agent_stalled", False)


@pytest.mark.parametrize(("width", "height", "scheme"), [(1180, 740, "light"), (768, 1024, "dark")])
def test_each_state_is_shown_and_fits_a_tablet(page, served, tmp_path, width, height, scheme):
    page.set_viewport_size({"width": width, "height": height})
    page.emulate_media(color_scheme=scheme)
    page.goto(served.url)
    for name, (served.status, title, tone, text) in STATES.items():
        shows(page, title, tone)
        expect(page.locator("body")).to_contain_text(text)
        assert page.evaluate("document.body.scrollWidth") <= width
        assert page.evaluate("document.body.scrollHeight") <= height
        folder = Path(os.environ.get("ESCORT_SCREENSHOTS", tmp_path))
        page.screenshot(path=folder / f"{name}-{scheme}.png")


def test_the_plan_has_the_track_zone_ellipse_route_and_neighbours(page, served):
    served.status = make_status(mesh=GIVE_WAY)
    page.goto(served.url)
    for shape in ("track", "zone", "route", "ellipse.to-scale", "neighbour.give_way", "blockage"):
        expect(page.locator(f"#plan .{shape}").first).to_be_attached()
    expect(page.locator("#plan")).to_contain_text("Protection zone 200")
    expect(page.locator("#kmh")).to_have_text("22")


def test_outside_text_stays_text(page, served):
    markup = "<img src=x onerror=alert(1)>"
    trucks = [TruckStatus("1", "Rejected", markup, markup)]
    served.status = make_status(escort=make_escort("Pending", trucks=trucks))
    page.goto(served.url)
    expect(page.locator("#trucks .name")).to_have_text(markup)
    assert page.locator("img").count() == 0


def test_a_core_that_is_stuck_behind_a_working_server_is_not_green(page, served):
    page.goto(served.url)
    shows(page, "Protected", "good")
    served.stuck_since_ns = now_ns()
    shows(page, "No contact", "bad")


def test_the_view_goes_within_2_s_of_the_last_answer(page, served):
    """On the page's own clock, which the test moves."""
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.goto(served.url)
    shows(page, "Protected", "good")
    served.stop()
    page.clock.run_for(1900)
    assert page.locator("#headline").get_attribute("data-tone") == "bad"
    assert page.locator("#trucks li").count() == 0


def test_it_loses_a_frozen_agent_and_finds_it_again(page, tmp_path):
    with live_bench(tmp_path) as bench:
        page.goto(bench.url)
        shows(page, "Not protected", "warn")
        os.kill(bench.pid, signal.SIGSTOP)
        try:
            shows(page, "No contact", "bad")
        finally:
            os.kill(bench.pid, signal.SIGCONT)
        shows(page, "Not protected", "warn")
