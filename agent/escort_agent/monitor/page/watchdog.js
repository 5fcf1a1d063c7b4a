// If this page's script hangs, it cannot take a green headline down. So a red cover and a tone are
// always about to start, on the browser's other threads, and the script keeps putting them off.

import { toneIn } from "./device.js";
import { byId } from "./dom.js";

// Ten ticks, so that a slow computer's pauses raise no alarm.
const PATIENCE_S = 3;
const FADE_MS = 1; // Less than a frame, so that the cover appears at once.
const DAY_MS = 86_400_000;

// An animation of opacity runs without the script's thread. In Chromium, its delay does so only if
// it is filled. It fades in, because a WebKit from before late 2024 shows a step during the delay.
const cover = byId("frozen").animate(
  { opacity: [0, 1, 1], offset: [0, FADE_MS / DAY_MS, 1] },
  { delay: PATIENCE_S * 1000, fill: "backwards", duration: DAY_MS, iterations: Infinity },
);

export function feedWatchdog(escorting) {
  cover.currentTime = 0;
  toneIn(escorting ? PATIENCE_S : null);
}
