// Fills in the page. Text goes in through textContent only, because some of it comes from peers.

import { drawPlan } from "./plan.js";

const byId = (id) => document.getElementById(id);

export function showView(view) {
  document.body.classList.remove("lost");
  showLines(byId("alerts"), view.alerts);
  showLines(byId("trucks"), view.trucks);
  showLines(byId("sources"), view.sources);
  setText(byId("trucks-summary"), view.trucks_summary);
  setText(byId("clock"), view.now ? `${view.now.slice(11, 19)} UTC` : "");
  showSpeed(view.speed);
  byId("no-position").hidden = Boolean(view.plan?.vehicle);
  drawPlan(byId("plan"), view.plan);
  showHeadline(view.headline);
}

export function showLost(detail) {
  showHeadline({ tone: "bad", title: "No contact", detail });
  document.body.classList.add("lost");
  for (const id of ["alerts", "trucks", "sources", "plan", "clock"]) byId(id).replaceChildren();
}

function showHeadline(line) {
  showLine(byId("headline"), line);
  document.title = `Escort: ${line.title}`;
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
  for (const field of element.querySelectorAll(".name, .title, .detail")) {
    setText(field, line[field.className]);
  }
}

// A screen reader announces an alert again each time that its text is written.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showSpeed({ tone, kmh, limits_kmh }) {
  const limits = Object.entries(limits_kmh);
  const fullScale = limits.length ? 1.3 * Math.max(...Object.values(limits_kmh)) : 80;
  const share = (speed) => `${Math.min(100, (100 * speed) / fullScale)}%`;
  byId("speed").dataset.tone = tone;
  setText(byId("kmh"), kmh === null ? "--" : kmh.toFixed(0));
  byId("bar").style.width = share(kmh ?? 0);
  byId("limits").replaceChildren();
  byId("marks").replaceChildren();
  for (const [where, limit] of limits) {
    const row = byId("limits").appendChild(document.createElement("li"));
    // Rounded down, so that driving at the number shown is never too fast.
    const number = Math.floor(limit + 0.05);
    row.append(`${where} `, Object.assign(document.createElement("b"), { textContent: number }));
    byId("marks").appendChild(document.createElement("i")).style.left = share(limit);
  }
}
