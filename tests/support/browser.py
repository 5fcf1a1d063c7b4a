"""The cab display in headless Chromium. ESCORT_SCREENSHOTS names a folder for its pictures."""

import base64
import os
import zlib
from contextlib import contextmanager, suppress
from pathlib import Path

from playwright.sync_api import Error, expect, sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
expect.set_options(timeout=20_000)

# Counts the looping sounds that are playing, and the others that have been played.
_LISTEN = """
window.sirens = window.chimes = 0;
for (const [name, step] of [["start", 1], ["stop", -1]]) {
  const original = AudioBufferSourceNode.prototype[name];
  AudioBufferSourceNode.prototype[name] = function () {
    if (this.loop) window.sirens += step;
    else window.chimes += 1;
    original.call(this);
  };
}
"""
# What a driver could not read or press: text or a button that is clipped, or off the screen.
_CUT_OFF = """(headline) => {
  for (const [name, text] of Object.entries(headline)) {
    document.querySelector(`#headline .${name}`).textContent = text;
  }
  const faults = [];
  const outside = (box, frame) => box.left < frame.left - 1 || box.right > frame.right + 1
    || box.top < frame.top - 0.1 * box.height || box.bottom > frame.bottom + 0.1 * box.height;
  const screen = { left: 0, top: 0, right: innerWidth, bottom: innerHeight };
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const element = node.parentElement;
    if (!node.data.trim() || !element.checkVisibility()) continue;
    if (element.closest("svg, #details")) continue;
    const range = new Range();
    range.selectNode(node);
    const frames = [screen];
    for (let each = element; each; each = each.parentElement) {
      if (each.matches("li, .card, #stage") || getComputedStyle(each).overflow !== "visible") {
        frames.push(each.getBoundingClientRect());
      }
    }
    const box = range.getBoundingClientRect();
    if (frames.some((frame) => outside(box, frame))) faults.push(node.data);
  }
  for (const button of document.querySelectorAll("button:not([hidden])")) {
    const box = button.getBoundingClientRect();
    if (box.width && (outside(box, screen) || Math.min(box.width, box.height) < 64)) {
      faults.push(`button ${button.textContent}`);
    }
  }
  return faults;
}"""


@contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextmanager
def open_page(browser, **options):
    """Fails if a script throws, or if the page asks for anything from outside."""
    screen = {"viewport": {"width": 800, "height": 480}, "has_touch": True}
    page, faults = browser.new_page(**screen | options), []
    page.add_init_script(_LISTEN)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda r: "://127.0.0.1:" in r.url or faults.append(r.url))
    yield page
    page.close()
    assert faults == []


@contextmanager
def filming(page):
    """The screen's frames, as times and PNGs. Unlike a screenshot, they need no working page."""
    session, frames = page.context.new_cdp_session(page), []

    def keep(frame):
        frames.append((frame["metadata"]["timestamp"], base64.b64decode(frame["data"])))
        with suppress(Error):  # The page has closed.
            session.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    session.on("Page.screencastFrame", keep)
    session.send("Page.startScreencast", {"format": "png"})
    yield frames
    session.send("Page.stopScreencast")


def is_red(png):
    """Of the top left pixel, which every PNG filter leaves as it is."""
    pixels = zlib.decompressobj().decompress(png[png.index(b"IDAT") + 4 :], 4)
    return pixels[1] > 4 * pixels[2]


def shows(page, title, tone):
    expect(page.locator(f"#headline[data-tone={tone}] h1")).to_have_text(title)


def is_sounding(page):
    return page.evaluate("sirens") == 1


def cut_off(page, headline=None):
    """`headline` has words to try in place of those that are shown."""
    return page.evaluate(_CUT_OFF, headline or {})


def keep_picture(page, name):
    if folder := os.environ.get("ESCORT_SCREENSHOTS"):
        size = "{width}x{height}".format(**page.viewport_size)
        page.screenshot(path=Path(folder) / f"{size}-{name}.png", animations="disabled")


def press(page, selector):
    """Press a button, and do not let go."""
    page.hover(selector)
    page.mouse.down()
