// If this page's script hangs, it cannot take a green headline down. So a red cover and a tone are
// always about to start, on the browser's other threads, and the script keeps putting them off.

import { toneIn } from "./device.js";
import { byId } from "./dom.js";

// Ten ticks, so that a slow computer's pauses raise no alarm.
const PATIENCE_S = 3;

// An animation of opacity runs without the script's thread. In Chromium, its delay does so only if
// it is filled.
const cover = byId("frozen").animate(
  { opacity: [0, 1], easing: "step-start" },
  { delay: PATIENCE_S * 1000, fill: "backwards", duration: 1000, iterations: Infinity },
);

export function feedWatchdog(escorting) {
  cover.currentTime = 0;
  toneIn(escorting ? PATIENCE_S : null);
}
