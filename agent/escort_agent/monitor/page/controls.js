// The buttons along the bottom, and the sheets that they open.

import { pairing, post } from "./agent.js";
import { Alarm } from "./alarm.js";
import { chime, maySound, sound, testSound } from "./device.js";
import { byId, kept, limitText, make, setText } from "./dom.js";
import { onHold } from "./hold.js";

const HOLD_MS = 2000;
const HOLD_MOVING_MS = 4000;
const NOTICE_MS = 8000;
const HINT_MS = 2500;
// A sheet covers the speed and the map, so it does not stay open by mistake.
const SHEET_MS = 30_000;
// From the driver's command until the view shows that the escort is ending.
const ENDING_MS = 10_000;
const RETRY_MS = 2000;

// A reload neither silences the alarm nor makes it forget that the convoy was protected.
const savedAlarm = kept("alarm", "sessionStorage");
const alarm = Object.assign(new Alarm(), JSON.parse(savedAlarm.get()));
const wasRunning = kept("running");
let controls = null;
let sheet = null;
let sheetTimer, noticeTimer;
let endedAtMs = -Infinity;

// `latest` is null when the agent is lost. The last view then says whether an escort was running.
export function showControls(latest, verdict, time) {
  // The advice leaves the driver one second to react, and the driver is watching the road.
  if (latest?.give_way && !controls?.give_way) {
    chime();
    sheet = null;
  }
  controls = latest;
  const running = latest ? latest.running : wasRunning.get() === "true";
  wasRunning.set(`${running}`);
  const endedHere = performance.now() - endedAtMs < ENDING_MS;
  const before = alarm.ringing;
  alarm.follow(verdict, { running, moving: latest?.moving, endedHere, time }, performance.now());
  if (latest && !running) endedAtMs = -Infinity;
  const cannotStart = sheet === "presets" && !(offers("start") && latest.presets.length);
  if (cannotStart || !latest || alarm.ringing !== before) sheet = null;
  render();
}

const offers = (what) => Boolean(pairing.name && controls?.offers.includes(what));
const mayBeMoving = () => controls?.moving !== false;

function render() {
  const { ringing } = alarm;
  const free = !ringing && !sheet;
  const shown = {
    presets: sheet === "presets",
    details: sheet === "details",
    acknowledge: ringing,
    unpaired: free && controls && !pairing.name,
    start: free && offers("start"),
    resume: free && offers("resume"),
    end: free && offers("end"),
    back: sheet,
    unblock: !maySound(),
    "test-sound": sheet === "details" && maySound(),
    more: free && controls,
    theme: !ringing,
  };
  if (!shown.end) hold.release();
  for (const [id, show] of Object.entries(shown)) byId(id).hidden = !show;
  sound(Boolean(ringing));
  savedAlarm.set(JSON.stringify(alarm));
  const when = ringing?.time ? `At ${ringing.time}: ` : "";
  setText(byId("alarm-text"), when + (ringing?.detail ?? ""));
  setText(byId("unpaired-why"), pairing.why);
  setText(byId("end-warning"), controls?.moving ? "You are moving" : "");
  document.body.dataset.paired = Boolean(pairing.name);
  document.body.dataset.sound = maySound() ? "on" : "blocked";
}

function open(name) {
  sheet = name;
  clearTimeout(sheetTimer);
  if (name) sheetTimer = setTimeout(open, SHEET_MS, null);
  notify("");
  render();
}

function notify(text, tone = "warn", forMs = NOTICE_MS) {
  const notice = byId("notice");
  setText(notice, text.slice(0, 1).toUpperCase() + text.slice(1));
  notice.dataset.tone = tone;
  notice.hidden = !text;
  clearTimeout(noticeTimer);
  if (text) noticeTimer = setTimeout(notify, forMs, "");
}

// Success needs no message, because the headline changes.
async function command(path, body) {
  const silence = { ok: false, text: "The agent did not answer. Check the headline, and try again" };
  const { ok, text } = await post(path, body).catch(() => silence);
  if (!ok) notify(text);
  return ok;
}

function choosePreset() {
  if (!controls.presets.length) {
    notify("No escort is set up for this vehicle. Ask for one to be added to its configuration");
    return;
  }
  byId("presets").replaceChildren(...controls.presets.map(presetButton));
  open("presets");
}

function presetButton(preset) {
  const button = make("button", "");
  const size = `${+preset.length_m.toFixed(1)} × ${+preset.width_m.toFixed(1)} m`;
  const limits = `Road ${limitText(preset.road_kmh)}, open\u00a0${limitText(preset.open_area_kmh)}\u00a0km/h`;
  button.append(make("b", preset.name), make("small", `Zone ${size}`), make("small", limits));
  button.dataset.tone = "info";
  button.addEventListener("click", () => {
    open(null);
    command("escort/start", { preset: preset.name });
  });
  return button;
}

// The alarm stops at once. The black box is told when the agent can be reached.
function record(cause, atMs) {
  const ago_s = Math.round((performance.now() - atMs) / 100) / 10;
  post("alarm/acknowledge", { cause, ago_s }).catch(() => setTimeout(record, RETRY_MS, cause, atMs));
}

const hold = onHold(byId("end"), byId("held"), {
  durationMs: () => (mayBeMoving() ? HOLD_MOVING_MS : HOLD_MS),
  began() {
    const moving = controls.moving ? "You are moving." : "You may be moving.";
    const cost = "The trucks will stop keeping clear of you and your convoy.";
    if (mayBeMoving()) notify(`${moving} ${cost} Let go to keep the escort.`, "bad");
    else notify(`Keep holding to end the escort. ${cost}`, "idle");
  },
  ended: (complete) => notify(complete ? "" : "Not ended. Hold until the bar is full.", "idle", HINT_MS),
  async done() {
    endedAtMs = performance.now();
    if (!(await command("escort/stop"))) endedAtMs = -Infinity;
  },
});

const actions = {
  start: choosePreset,
  resume: () => command("escort/resume"),
  back: () => open(null),
  more: () => open("details"),
  "test-sound": testSound,
  acknowledge() {
    record(alarm.acknowledge().cause, performance.now());
    render();
  },
};
for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
