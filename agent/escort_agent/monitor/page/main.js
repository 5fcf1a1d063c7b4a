// Polls the agent, and takes the view down as soon as it is too old to trust.

import { showLost, showView } from "./panels.js";

const POLL_MS = 300;
const GIVE_UP_MS = 1500;
// From the core's last event, which leaves 200 ms of the promised 2 s for the browser to paint.
const TRUSTED_MS = 1800;

const NO_ANSWER = "This display has lost the agent. Do not assume that the escort is protected.";
const STUCK = "The agent has stopped working. Do not assume that the escort is protected.";

let expiry = setTimeout(showLost, TRUSTED_MS, NO_ANSWER);

async function refresh() {
  // Counting from the question, not the answer, keeps a delayed answer from looking fresh.
  const asked = performance.now();
  const response = await fetch("display", { signal: AbortSignal.timeout(GIVE_UP_MS) });
  const view = await response.json();
  const coreLeftMs = TRUSTED_MS - view.idle_s * 1000;
  const leftMs = coreLeftMs - (performance.now() - asked);
  if (coreLeftMs <= 0) {
    clearTimeout(expiry);
    showLost(STUCK);
  } else if (leftMs > 0) {
    clearTimeout(expiry);
    expiry = setTimeout(showLost, leftMs, NO_ANSWER);
    showView(view);
  }
}

async function poll() {
  // A failure needs no handling of its own: the view expires.
  await refresh().catch((error) => console.warn(error));
  setTimeout(poll, POLL_MS);
}

// Timers stop while a tablet sleeps, so it must not wake up to the old view.
document.addEventListener("visibilitychange", () => showLost(NO_ANSWER));

const root = document.documentElement;
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const followTablet = () => root.classList.toggle("night", prefersDark.matches);
prefersDark.addEventListener("change", followTablet);
document.getElementById("theme").addEventListener("click", () => root.classList.toggle("night"));

followTablet();
poll();
