"""Writes docs/cab-display.png from the real page and agent, near the end of the demo's drive."""

import asyncio
import json
import tempfile
from pathlib import Path

from msgspec.structs import replace
from playwright.async_api import async_playwright, expect

from escort_agent.adapters.pairings import add_pairing
from escort_agent.model.geo import moved
from escort_hil import catalog, programs
from escort_hil.demo import SCENARIO
from escort_hil.live.rig import open_rig
from escort_hil.live.sockets import text
from escort_hil.models.drive import Drive
from escort_hil.scenario import Scenario

PICTURE = Path(__file__).parents[2] / "docs" / "cab-display.png"
AT_S = 15  # By then the escort is green, and its zone trails through a bend.
_QUIET = ["--disable-gpu", "--disable-background-networking"]
_KIOSK = ["--autoplay-policy=no-user-gesture-required"]


def _site(scenario: Scenario) -> str:
    """The road that the demo drives, and a dump further along it."""
    drive = Drive(scenario.route, scenario.route.legs)
    road = [drive.truth(second)[:2] for second in range(AT_S + 14)]
    corners = (25, -30), (35, 25), (-10, 50), (-40, 10), (-20, -25), (25, -30)
    dump = [moved(*road[-1], north_m, east_m) for north_m, east_m in corners]
    shapes = {"LineString": [at[::-1] for at in road], "Polygon": [[at[::-1] for at in dump]]}
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}}
        | {"properties": {"width_m": 22}}
        for kind, coordinates in shapes.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


async def take(folder: Path) -> None:
    scenario = catalog.load(catalog.shipped()[SCENARIO])
    (site := folder / "site.geojson").write_text(_site(scenario))
    display = {"map_file": str(site), "timezone": "Australia/Perth"}
    # On today's date, since in the demo's year the page warns that the host's clock is wrong.
    scenario = replace(
        scenario, start=None, seconds=60, agent=scenario.agent | {"display": display}
    )
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=programs.find("chromium"), args=_QUIET + _KIOSK
        )
        page = await browser.new_page(
            viewport={"width": 800, "height": 480}, device_scale_factor=1.5
        )
        async with open_rig(scenario, folder) as rig:
            station = rig.stations[0]
            _, code = add_pairing(Path(station.world.config["state"]["dir"]))
            await page.goto(f"http://{text(station.http)}/#pair={code}")
            await rig.run_until(AT_S)
            await expect(page.locator("#headline[data-tone=good]")).to_be_visible()
            await page.screenshot(path=PICTURE)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(take(Path(scratch)))
