// Polls the agent, and takes the view down as soon as it is too old to trust.

import { localTime } from "./clock.js";
import { showControls } from "./controls.js";
import { byId, kept, setText } from "./dom.js";
import { showLost, showView } from "./panels.js";
import { feedWatchdog } from "./watchdog.js";

const POLL_MS = 300;
const GIVE_UP_MS = 1500;
// From the core's last event, which leaves 200 ms of the promised 2 s for the browser to paint.
const TRUSTED_MS = 1800;

const noContact = (detail) => ({
  protected: false,
  cause: "no_contact",
  tone: "bad",
  title: "No contact",
  detail,
  action: "You may not be protected. Stop in a safe place and call dispatch",
});
const NO_ANSWER = noContact("This display has lost the agent");
const STUCK = noContact("The agent has stopped working");
const BROKEN = noContact("This display cannot show what the agent sends. Reload the page");

let time = "";
let escorting = false;
let version, nextPoll;
let expiry = setTimeout(lose, TRUSTED_MS, NO_ANSWER);

// It repeats itself until a view comes, which keeps the alarm and the buttons current.
function lose(verdict) {
  clearTimeout(expiry);
  expiry = setTimeout(lose, 2 * POLL_MS, verdict);
  showLost(verdict);
  showControls(null, verdict, time);
}

function show(view, leftMs) {
  clearTimeout(expiry);
  expiry = setTimeout(lose, leftMs, NO_ANSWER);
  try {
    time = localTime(view.now, view.controls.timezone);
    escorting = view.controls.running;
    feedWatchdog(escorting); // Now, because the script may hang before the next tick.
    showView(view, time);
    showControls(view.controls, view.controls.verdict, time);
  } catch (error) {
    // Half a view could leave an old green standing.
    lose(BROKEN);
    throw error;
  }
}

async function refresh() {
  // Counting from the question, not the answer, keeps a delayed answer from looking fresh.
  const asked = performance.now();
  const response = await fetch("display", { signal: AbortSignal.timeout(GIVE_UP_MS) });
  const view = await response.json();
  // A kiosk has no reload button, and the agent may have been upgraded or given a new map.
  version ??= view.page_version;
  if (view.page_version !== version) return location.reload();
  const coreLeftMs = TRUSTED_MS - view.idle_s * 1000;
  const leftMs = coreLeftMs - (performance.now() - asked);
  if (coreLeftMs <= 0) lose(STUCK);
  else if (leftMs > 0) show(view, leftMs);
}

async function poll() {
  if (nextPoll === null) return; // A question is under way.
  clearTimeout(nextPoll);
  nextPoll = null;
  // A failure needs no handling of its own: the view expires.
  await refresh().catch((error) => console.warn(error));
  nextPoll = setTimeout(poll, POLL_MS);
}

setInterval(() => feedWatchdog(escorting), POLL_MS);
new Worker("tick.js").addEventListener("message", () => {
  if (!document.hidden) return;
  feedWatchdog(escorting);
  poll();
});

// Timers stop while a tablet sleeps, so it must not wake up to the old view.
document.addEventListener("visibilitychange", () => showLost(NO_ANSWER));

// The driver's choice of day or night holds until the device's own setting next changes.
const theme = kept("theme");
const prefersDark = matchMedia("(prefers-color-scheme: dark)");

function setTheme(choice) {
  theme.set(choice);
  const night = choice ? choice === "night" : prefersDark.matches;
  document.documentElement.classList.toggle("night", night);
  setText(byId("theme").firstElementChild, night ? "Day" : "Night");
}

prefersDark.addEventListener("change", () => setTheme(null));
byId("theme").addEventListener("click", () =>
  setTheme(document.documentElement.classList.contains("night") ? "day" : "night"),
);

setTheme(theme.get());
poll();
