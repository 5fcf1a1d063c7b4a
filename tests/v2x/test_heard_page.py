from playwright.sync_api import expect, sync_playwright

from escort_agent.model.v2x_status import StationStatus
from support.monitor import make_status, serving

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


def test_a_cams_sender_is_drawn_and_its_name_stays_text(program):
    status, name = make_status(), "<b>HT-042</b>"
    place = {"latitude_deg": status.state.latitude_deg, "longitude_deg": 119.7355}
    status.stations = [StationStatus(station_id=7, station_type=8, heading_deg=300, **place)]
    status.escort.station_names = {"7": name}
    with serving() as server, sync_playwright() as playwright:
        server.wait_until_up().status = status
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        page = browser.new_page()
        page.goto(server.url)
        expect(page.locator("#plan .station-name")).to_have_text(name, timeout=20_000)
        assert "rotate(300)" in page.locator("#plan .station").get_attribute("transform")
