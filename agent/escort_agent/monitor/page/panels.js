// Fills in the parts of the page that are only read.

import { pairing } from "./agent.js";
import { maySound, staysAwake } from "./device.js";
import { byId, limitText, make, setText } from "./dom.js";
import { drawPlan } from "./plan.js";
import { loadSite } from "./site.js";

const BRIEF_LENGTH = 24;
const GROUNDS = { Road: "road", "Open area": "open_area" };

export function showView(view, time) {
  const { verdict, ground, has_site } = view.controls;
  document.body.classList.remove("lost");
  showHeadline(verdict);
  setText(byId("clock"), time);
  showLines(byId("alerts"), view.alerts);
  const own = ownLines();
  showLines(byId("sources"), [...view.sources.map(brief), ...own.filter((line) => line.alwaysShown)]);
  showLines(byId("health"), [...view.sources, ...own]);
  showSpeed(view.speed, ground);
  showTrucks(view);
  byId("no-position").hidden = Boolean(view.plan?.vehicle);
  if (has_site) loadSite();
  drawPlan(byId("plan"), view.plan);
}

export function showLost(verdict) {
  showHeadline(verdict);
  document.body.classList.add("lost");
  const old = ["alerts", "trucks", "all-trucks", "sources", "health", "plan", "clock"];
  for (const id of old) byId(id).replaceChildren();
}

function showHeadline(verdict) {
  showLine(byId("headline"), verdict);
  document.title = `Escort: ${verdict.title}`;
}

// A source that works with a fault, such as "Time: NTP", is better summed up by the fault.
function brief(line) {
  const degraded = line.tone === "warn" && !["Down", "Silent"].includes(line.title);
  if (!degraded || !line.detail) return line;
  return { ...line, title: line.detail.length <= BRIEF_LENGTH ? line.detail : "See Details" };
}

// The health of the display itself. Sound and pairing also show among the buttons.
function ownLines() {
  const line = (name, well, good, bad, detail) =>
    well ? { name, tone: "good", title: good } : { name, tone: "warn", title: bad, detail };
  const screen = line("Screen", staysAwake(), "Stays on", "May sleep", "Turn off its timeout");
  return [
    line("Sound", maySound(), "On", "Off", "Tap the screen to turn it on"),
    { ...screen, alwaysShown: !staysAwake() },
    line("Pairing", pairing.name, pairing.name, "View only", pairing.detail || pairing.why),
  ];
}

// Rows are reused, so that a list keeps its scroll position.
function showLines(list, lines) {
  while (list.children.length > lines.length) list.lastElementChild.remove();
  lines.forEach((line, index) => {
    if (!list.children[index]) list.append(byId("line").content.firstElementChild.cloneNode(true));
    showLine(list.children[index], line);
  });
}

function showLine(element, line) {
  element.dataset.tone = line.tone;
  element.querySelector("use").setAttribute("href", `#icon-${line.tone}`);
  for (const field of element.querySelectorAll(".name, .title, .action, .detail")) {
    setText(field, line[field.className] ?? "");
  }
}

// The most urgent come first. The card shows those that fit whole, and Details has them all.
function showTrucks(view) {
  const list = byId("trucks");
  setText(byId("trucks-summary"), view.trucks_summary);
  showLines(byId("all-trucks"), byId("details").hidden ? [] : view.trucks);
  showLines(list, view.trucks.slice(0, 20));
  const bottom = list.getBoundingClientRect().bottom + 1;
  const below = [...list.children].filter((row) => row.getBoundingClientRect().bottom > bottom);
  below.forEach((row) => row.remove());
}

// Each limit is a road sign. Where the site map says which one applies, only that one is shown.
function showSpeed({ tone, kmh, limits_kmh }, ground) {
  byId("speed").dataset.tone = tone;
  setText(byId("kmh"), kmh === null ? "--" : kmh.toFixed(0));
  const limits = Object.entries(limits_kmh);
  const inForce = limits.filter(([where]) => GROUNDS[where] === ground);
  const signs = (inForce.length ? inForce : limits).map(([where, limit]) => {
    const sign = make("li", "");
    sign.append(make("b", limitText(limit)), make("span", where));
    return sign;
  });
  byId("limits").replaceChildren(...signs);
}
