"""The cab display in Chromium, against a server whose status the test sets."""

import json
import time

import pytest
from playwright.sync_api import expect

from escort_agent.adapters.base import now_ns
from escort_agent.adapters.control import Resume, Start, Stop
from escort_agent.adapters.pairings import revoke_pairing
from escort_agent.core.protection import RULES
from escort_agent.model.escort_status import EscortStatus, TruckStatus
from escort_agent.model.events import AcknowledgeAlarm, Reply
from escort_agent.model.mesh_status import MeshStatus
from escort_agent.model.protection import Cause
from escort_agent.model.reasons import Reason
from escort_agent.model.status import Alarm, Degradation
from support.basics import make_state
from support.browser import (
    chromium,
    cut_off,
    filming,
    is_red,
    is_sounding,
    keep_picture,
    open_page,
    press,
    shows,
)
from support.monitor import (
    make_escort,
    make_links,
    make_neighbour,
    make_status,
    road,
    serving,
    site_geojson,
    without_position,
)

ESCORT = {"width_m": 8, "on_road_speed_limit_mps": 10, "open_area_speed_limit_mps": 5}
NAMES = (
    "Light vehicles",
    "Visitors' bus",
    "Crane",
    "Fuel truck",
    "Drill",
    "Wide load on low-loaders",
)
PRESETS = [{"name": name, "length_m": 60 * (n + 1)} for n, name in enumerate(NAMES)]
GIVE_WAY = MeshStatus(
    advice="give_way",
    neighbours=[make_neighbour(advice="give_way", why="it is no longer heard, so go by sight")],
    blockages=road(45, 46),
)
REJECTED = [TruckStatus("1", "Rejected", "HT-101", "InvalidPosition"), TruckStatus("2", "Pending")]
STANDING = make_state(speed_mps=0.0)


def pending(cause, detail, **changes):
    return make_status(escort=make_escort("Pending", hindrance=cause, detail=detail, **changes))


IDLE = make_status(escort=EscortStatus(), reason=Reason.NO_ESCORT, state=STANDING)
HELD = pending(Cause.AWAITING_DRIVER, "the vehicle was switched off for over an hour", trucks=[])
ENDING = make_status(escort=make_escort("PendingDelete", detail="waiting for 2 trucks"))
LINK_DOWN = make_status(links=make_links("fms"), alarms=[Alarm.LINK_LOST])
TOO_FAST = make_status(
    alarms=[Alarm.OVERSPEED],
    state=make_state(heading_deg=61.0, speed_mps=13),
    escort=make_escort(ground="road"),
)
STATES = {
    "idle": IDLE,
    "held": HELD,
    "pending": pending(Cause.TRUCKS_PENDING, "waiting for 30 trucks", answers=["Pending"] * 30),
    "protected": make_status(escort=make_escort(ground="road")),
    "give-way": make_status(mesh=GIVE_WAY),
    "too-fast": TOO_FAST,
    "rejected": pending(Cause.REJECTED, "rejected by HT-101 (InvalidPosition)", trucks=REJECTED),
    "everything": without_position(
        Reason.TIME_MISMATCH,
        links=make_links("fms", "can", "v2x", "mesh", "mpai"),
        alarms=[Alarm.POSITION_LOST, Alarm.LINK_LOST],
        degraded=[Degradation.STATE_NOT_SAVED],
        mesh=MeshStatus(advice="give_way", why="own position unknown"),
    ),
    "ending": ENDING,
}

# A browser under test counts as touched, and has no screen. This one wants a tap on #unblock.
STRICT_BROWSER = """
let touched = false;
addEventListener("pointerdown", (event) => (touched = Boolean(event.target.closest("#unblock"))));
Object.defineProperty(AudioContext.prototype, "state", {
  get: () => (window.resumed ? "running" : "suspended"),
});
AudioContext.prototype.resume = async () => (window.resumed = touched);
navigator.wakeLock.request = async (type) => (window.lock = { type, released: false });
"""
HEAR_THE_TONE = """
const connect = GainNode.prototype.connect;
GainNode.prototype.connect = function (target) {
  connect.call(this, (window.speaker = new AnalyserNode(this.context)));
  return connect.call(this, target);
};
window.loudest = (samples = new Float32Array(256)) => {
  speaker.getFloatTimeDomainData(samples);
  return Math.max(...samples);
};
"""
# The script's thread never lets go, until 2 s after the tone has begun.
HANG_UNTIL_THE_TONE = """() => {
  const began = Date.now();
  while (!loudest() && Date.now() < began + 20_000);
  for (const heard = Date.now(); Date.now() < heard + 2000; );
  return [began / 1000, Date.now() / 1000, loudest()];
}"""


@pytest.fixture(scope="module")
def browser(program):
    with chromium(program("chromium")) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with open_page(browser) as page:
        yield page


@pytest.fixture
def served(tmp_path):
    (site := tmp_path / "site.geojson").write_text(site_geojson())
    display = {"presets": PRESETS, "map_file": str(site), "timezone": "Australia/Perth"}
    with serving(escort=ESCORT, display=display) as server:
        yield server.wait_until_up()


def open_paired(page, served, status):
    served.status = status
    page.goto(f"{served.url}#pair={served.pair()}")
    expect(page.locator("body[data-paired=true]:not(.lost)")).to_be_attached()


def show(page, served, status):
    served.status = status
    expect(page.locator("#headline .detail")).to_have_text(status.protection.detail)
    shows(page, status.protection.title, status.protection.tone)


def until(page, condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        page.wait_for_timeout(50)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_nothing_is_cut_off_in_any_state(page, served, scheme):
    sizes = (
        [(800, 480), (360, 640)] if scheme == "light" else [(1280, 800), (768, 1024), (740, 360)]
    )

    def check(name):
        for width, height in sizes:
            page.set_viewport_size({"width": width, "height": height})
            # The plan and the list of trucks are fitted to the screen with each view.
            page.evaluate("redraw()")
            keep_picture(page, f"{name}-{scheme}")
            assert cut_off(page) == [], f"{name} at {width} by {height}"

    page.emulate_media(color_scheme=scheme)
    page.add_init_script(STRICT_BROWSER)  # Blocked sound adds a button.
    open_paired(page, served, IDLE)
    page.evaluate("""async () => {
      const { showView } = await import("./panels.js");
      window.redraw = async () => showView(await (await fetch("display")).json(), "12:10:00");
    }""")
    for button, name in (("#start", "presets"), ("#more", "details")):
        page.tap(button)
        check(name)
        page.tap("#back")
    for name, status in STATES.items():
        show(page, served, status)
        if name == "give-way":
            expect(page.locator("#alerts")).to_contain_text("Give way")
        check(name)
    page.evaluate("window.redraw = () => {}")
    served.stop()
    shows(page, "No contact", "bad")
    check("no-contact")


def test_every_verdicts_words_fit(page, served):
    open_paired(page, served, IDLE)
    longest = max((reason.text for reason in Reason), key=len)
    words = {"escort": longest, "reason": longest, "error": "1234.5 m", "limit": "12.5 m"}
    for size in ({"width": 800, "height": 480}, {"width": 360, "height": 640}):
        page.set_viewport_size(size)
        for rule in RULES:
            texts = {"title": rule.title, "action": rule.action}
            texts["detail"] = rule.detail.format_map(words)
            assert set(cut_off(page, texts)) & set(texts.values()) == set()
    assert "word " * 99 in cut_off(page, {"detail": "word " * 99})


def test_the_plan_has_the_site_track_zone_ellipse_route_and_neighbours(page, served):
    served.status = make_status(mesh=GIVE_WAY)
    page.goto(served.url)
    for shape in ("track", "zone", "route", "ellipse.to-scale", "neighbour.give_way", "blockage"):
        expect(page.locator(f"#plan .{shape}").first).to_be_attached()
    expect(page.locator("#plan .site .open_area")).to_have_count(2)
    assert page.evaluate("""() => {
      const road = document.querySelector(".site .road"), toMap = road.getCTM().inverse();
      const track = [...document.querySelector("#plan polyline.track").points];
      return track.every((point) => road.isPointInStroke(point.matrixTransform(toMap)));
    }""")
    expect(page.locator("#kmh")).to_have_text("22")
    expect(page.locator("#limits b")).to_have_text(["40", "25"])
    served.status = make_status(escort=make_escort(ground="open_area"))
    expect(page.locator("#limits b")).to_have_text(["25"])


def test_the_time_is_local_even_in_a_leap_second(browser, page, served):
    served.status = make_status(now="2016-12-31T23:59:60.040Z")
    page.goto(served.url)
    expect(page.locator("#clock")).to_have_text("07:59:60")
    with serving() as plain, open_page(browser, timezone_id="Asia/Kolkata") as other:
        other.goto(plain.wait_until_up().url)
        expect(other.locator("#clock")).to_have_text("09:40:00")


def test_outside_text_stays_text(page, served):
    markup = "<img src=x onerror=alert(1)>"
    served.status = pending(Cause.REJECTED, markup, trucks=[TruckStatus("1", "Rejected", markup)])
    page.goto(served.url)
    expect(page.locator("#trucks .name")).to_have_text(markup)
    expect(page.locator("#headline .detail")).to_have_text(markup)
    assert page.locator("img").count() == 0


def test_a_core_that_is_stuck_behind_a_working_server_is_not_green(page, served):
    page.goto(served.url)
    shows(page, "Protected", "good")
    served.stuck_since_ns = now_ns()
    shows(page, "No contact", "bad")


def test_a_view_that_cannot_be_shown_is_not_green(browser, served):
    with browser.new_page() as page:
        page.goto(served.url)
        shows(page, "Protected", "good")
        view = json.loads(served.get("/display")[1]) | {"speed": None}
        page.route("**/display", lambda route: route.fulfill(json=view))
        expect(page.locator("#headline[data-tone=bad]")).to_contain_text("Reload the page")


def test_the_page_reloads_itself_when_the_agent_comes_back_with_another(page, served):
    served.status = make_status(escort=make_escort(ground="road"))
    page.goto(served.url)
    expect(page.locator("#plan .site")).to_be_attached()
    served.stop()
    with page.expect_navigation(), serving("{}:{}".format(*served.address)) as restarted:
        restarted.wait_until_up()
        expect(page.locator("#limits b")).to_have_count(2)
    assert page.locator("#plan .site").count() == 0


def test_the_view_goes_and_the_alarm_sounds_within_2_s_of_the_last_answer(page, served):
    """On the page's own clock, which the test moves."""
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.goto(served.url)
    shows(page, "Protected", "good")
    served.stop()
    page.clock.run_for(1900)
    assert page.locator("#headline").get_attribute("data-tone") == "bad"
    assert page.locator("#trucks li").count() == 0
    assert is_sounding(page)


def test_a_hung_script_is_covered_in_red_and_sounds_a_tone(page, served):
    page.add_init_script(HEAR_THE_TONE)
    open_paired(page, served, make_status())
    page.tap("#headline")  # A touch allows sound.
    until(page, lambda: page.evaluate("speaker.context.currentTime > 0"))
    with filming(page) as frames:
        until(page, lambda: frames)
        assert page.evaluate("loudest()") == 0
        began_s, ended_s, loudest = page.evaluate(HANG_UNTIL_THE_TONE)
    assert loudest > 0.9
    assert any(is_red(png) for at_s, png in frames if began_s < at_s < ended_s)
    until(page, lambda: page.evaluate("loudest()") == 0 and not is_red(page.screenshot()))
    shows(page, "Protected", "good")


def test_the_tone_is_set_as_soon_as_an_escort_is_shown(page, served):
    page.add_init_script("""
    window.setInterval = () => {};
    const set = AudioParam.prototype.setValueAtTime;
    AudioParam.prototype.setValueAtTime = function (value, at) {
      window.lastVolume = value;
      return set.call(this, value, at);
    };""")
    open_paired(page, served, make_status())
    assert page.evaluate("window.lastVolume") == 1


def test_the_cover_begins_clear_because_an_older_browser_shows_its_first_frame_early(page, served):
    open_paired(page, served, make_status())
    opacities = """() => [0, 200].map((afterMs) => {
      const frozen = document.getElementById("frozen"), [cover] = frozen.getAnimations();
      cover.currentTime = cover.effect.getTiming().delay + afterMs;
      return getComputedStyle(frozen).opacity;
    })"""
    assert page.evaluate(opacities) == ["0", "1"]


def test_the_alarm_outlasts_its_cause_until_it_is_acknowledged(page, served):
    open_paired(page, served, make_status())
    assert not is_sounding(page)
    show(page, served, LINK_DOWN)
    show(page, served, make_status())
    page.reload()
    expect(page.locator("body[data-paired=true]:not(.lost)")).to_be_attached()
    assert is_sounding(page)
    expect(page.locator("#acknowledge")).to_contain_text(f"12:10:00: {LINK_DOWN.protection.detail}")
    keep_picture(page, "restored")
    page.tap("#acknowledge")
    assert not is_sounding(page)
    until(page, lambda: any(isinstance(event, AcknowledgeAlarm) for event in served.emitted))
    assert (served.emitted[-1].display, served.emitted[-1].cause) == ("cab", "link_down")


# A step is a second: a verdict, "ack", or "end" for the driver's command. "!" marks the alarm.
STORIES = {
    "a start that settles": "idle waiting down down waiting green",
    "a start that fails": "idle waiting down down down down! ack down",
    "no agent and no escort": "idle gone gone gone gone gone",
    "one fault rings once": "green down! down! ack down waiting down green down!",
    "worse news rings again": "green waiting! ack waiting down!",
    "other news rings again": "green fast! ack fast waiting! ack lost!",
    "the driver ends it": "green end green ending idle waiting",
    "someone else ends it": "green ending! ack ending idle",
    "a fault while it is being ended": "green end down!",
    "a restart rings once": "green lost! ack lost down waiting green",
    "a fault after driving on": "green down! ack coasting! ack coasting down!",
    "too fast from the start": "idle waiting fast!",
    "a long wait at the gate": "idle" + " waiting" * 15,
    "moving off before the answers": "idle" + " driving" * 10 + " driving! ack driving green",
}


def test_when_the_alarm_sounds(page, served):
    page.goto(served.url)
    told = page.evaluate(
        """async (stories) => {
          const { Alarm } = await import("./alarm.js");
          const verdicts = {
            green: ["good", "Protected", true], idle: ["idle", "No escort", false],
            waiting: ["warn", "Not protected", true], down: ["bad", "Not protected", true],
            fast: ["warn", "Too fast", true, "overspeed"], ending: ["info", "Ending", false],
            coasting: ["warn", "No fix", true, "coasting"],
            driving: ["warn", "Not protected", true],
            lost: ["bad", "No contact", true], gone: ["bad", "No contact", false],
          };
          return stories.map((story) => {
            const alarm = new Alarm();
            let endedHere = false;
            return story.replaceAll("!", "").split(" ").map((step, second) => {
              if (step === "ack") alarm.acknowledge();
              else if (step === "end") endedHere = true;
              else {
                const [tone, title, running, cause] = verdicts[step];
                const verdict = { tone, title, cause, protected: tone === "good" };
                const moving = step === "driving";
                alarm.follow(verdict, { running, moving, endedHere }, 1000 * second);
              }
              return alarm.ringing ? `${step}!` : step;
            }).join(" ");
          });
        }""",
        list(STORIES.values()),
    )
    assert dict(zip(STORIES, told, strict=True)) == STORIES


def test_an_escort_that_someone_else_ended_says_so_in_its_alarm(page, served):
    open_paired(page, served, make_status())
    detail = page.evaluate(
        """async () => {
          const alarm = new (await import("./alarm.js")).Alarm();
          alarm.follow({ tone: "good", protected: true }, { running: true }, 0);
          alarm.follow({ tone: "idle", detail: "Ready to start one" }, { running: false }, 1000);
          return alarm.ringing.detail;
        }"""
    )
    assert detail == "The escort was ended, and you are no longer protected"


def test_give_way_chimes_once_and_is_not_left_behind_a_sheet(page, served):
    open_paired(page, served, make_status())
    page.tap("#more")
    expect(page.locator("body[data-sound=on] #details")).to_be_visible()
    served.status = make_status(mesh=GIVE_WAY)
    expect(page.locator("#details")).to_be_hidden()
    served.status = make_status(mesh=GIVE_WAY, state=STANDING)
    expect(page.locator("#kmh")).to_have_text("0")
    assert (page.evaluate("chimes"), is_sounding(page)) == (1, False)


def test_a_hidden_page_keeps_contact_without_its_own_timers(page, served):
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.add_init_script('Object.defineProperty(document, "hidden", { value: true })')
    page.goto(served.url)
    shows(page, "Protected", "good")
    show(page, served, LINK_DOWN)
    assert is_sounding(page)


def test_it_says_when_sound_is_blocked_and_keeps_the_screen_awake(page, served):
    page.add_init_script(STRICT_BROWSER)
    page.goto(served.url)
    expect(page.locator("#unblock")).to_be_visible()
    shows(page, "Protected", "good")
    keep_picture(page, "blocked")
    assert page.evaluate("lock.type") == "screen"
    page.evaluate("lock.released = true")
    page.tap("#unblock")
    expect(page.locator("#unblock")).to_be_hidden()
    assert page.evaluate("lock.released") is False


def test_ending_takes_a_hold_and_warns_while_moving(page, served):
    open_paired(page, served, make_status(state=make_state(speed_mps=3)))
    page.tap("#end")
    expect(page.locator("#notice")).to_contain_text("Not ended")
    press(page, "#end")
    assert "You are moving" in page.inner_text("#notice")
    assert page.evaluate("held.getAnimations()[0].effect.getTiming().duration") == 4000
    keep_picture(page, "hold-moving")
    page.mouse.move(400, 200)
    expect(page.locator("#notice")).to_contain_text("Not ended")
    page.mouse.up()
    served.status = make_status(state=STANDING)
    expect(page.locator("#end-warning")).to_be_empty()
    pressed_s = time.monotonic()
    press(page, "#end")
    assert "moving" not in page.inner_text("#notice")
    until(page, lambda: served.commands)
    assert time.monotonic() - pressed_s >= 2
    assert served.commands == [Stop()]


def test_a_preset_is_started_a_refusal_is_shown_and_a_held_escort_is_resumed(page, served):
    open_paired(page, served, IDLE)
    served.reply = Reply(1, False, "the escort was not started: there is no position")
    page.tap("#start")
    page.get_by_role("button", name="Crane").tap()
    expect(page.locator("#notice")).to_contain_text("there is no position")
    keep_picture(page, "refused")
    show(page, served, HELD)
    expect(page.locator("footer .main:visible b")).to_have_text(["Resume escort", "Hold to end"])
    page.tap("#resume")
    until(page, lambda: served.commands == [Start(180, 8, 10, 5), Resume()])


def test_a_pairing_outlasts_a_reload_and_ends_when_it_is_revoked(page, served):
    open_paired(page, served, IDLE)
    assert page.url == served.url
    with page.expect_response(lambda response: response.status == 401):
        page.goto(f"{served.url}#pair=an-old-code")
    page.reload()
    expect(page.locator("#start")).to_be_visible()
    revoke_pairing(served.config.state.path, "cab")
    expect(page.locator("#unpaired")).to_contain_text("not paired")
    expect(page.locator("#start")).to_be_hidden()
