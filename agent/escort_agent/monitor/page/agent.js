// This display's pairing, and the commands that it sends.

import { kept } from "./dom.js";

const GIVE_UP_MS = 5000;
const CHECK_EVERY_MS = 3000;
const NOT_PAIRED = "This display is not paired";

const code = kept("pairing-code");
// A code from the address replaces the kept one only once the agent has accepted it.
let offered = null;

// `name` is set while the agent knows this display. Otherwise `why` says why it does not.
export const pairing = { name: null, why: "Checking the pairing" };

function whyNotToSend() {
  if (!isSecureContext) return "Commands need HTTPS";
  // Another page could lay its own picture over the buttons.
  if (top !== self) return "Open this page by itself to command";
  return code.get() ? null : NOT_PAIRED;
}

// Resolves to {ok, text}. Rejects if the agent does not answer.
export async function post(path, body = {}) {
  const why = whyNotToSend();
  if (why) {
    Object.assign(pairing, { name: null, why });
    return { ok: false, text: why };
  }
  const sent = offered ?? code.get();
  const response = await fetch(path, {
    method: "POST",
    headers: { Authorization: `Bearer ${sent}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(GIVE_UP_MS),
  });
  const text = (await response.text()).trim();
  if (sent === offered && (response.ok || response.status === 401)) {
    offered = null;
    if (response.ok) code.set(sent);
  }
  if (response.status === 401 && code.get() === sent) {
    code.set(null); // Giving it again would only use up this computer's attempts.
    Object.assign(pairing, { name: null, why: NOT_PAIRED });
  } else if (response.status === 403) {
    Object.assign(pairing, { name: null, why: "The agent refuses this display", detail: text });
  }
  return { ok: response.ok, text };
}

async function check() {
  try {
    const { ok, text } = await post("pairing");
    if (ok) Object.assign(pairing, { name: JSON.parse(text).display, detail: "" });
  } catch {} // The agent is away, and the headline says so.
}

// The code is taken out of the address, so that it is neither on show nor in a bookmark.
function takeCode() {
  const given = new URLSearchParams(location.hash.slice(1)).get("pair");
  if (given !== null) {
    history.replaceState(null, "", location.pathname + location.search);
    if (/^[\w -]{1,64}$/.test(given)) offered = given;
    code.set(code.get() ?? offered);
  }
  check();
}

addEventListener("hashchange", takeCode);
takeCode();
setInterval(check, CHECK_EVERY_MS);
