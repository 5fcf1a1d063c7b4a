// Draws the site map, under everything else in the plan view.

import { toMetres } from "./geometry.js";

const SVG = "http://www.w3.org/2000/svg";
const GIVE_UP_MS = 5000;

let asked = false;
let site = null;

// The shapes are built once, and only moved after that.
export async function loadSite() {
  if (asked) return;
  asked = true;
  try {
    const response = await fetch("site", { signal: AbortSignal.timeout(GIVE_UP_MS) });
    const loaded = await response.json();
    site = { ...loaded, group: build(loaded.shapes) };
  } catch {
    setTimeout(() => (asked = false), GIVE_UP_MS);
  }
}

// Open areas go on top, because their limit is the one that applies where the two overlap.
function build(shapes) {
  const group = document.createElementNS(SVG, "g");
  for (const ground of ["road", "open_area"]) {
    for (const shape of shapes.filter((each) => each.ground === ground)) {
      const path = group.appendChild(document.createElementNS(SVG, "path"));
      path.setAttribute("d", shape.path);
      path.setAttribute("class", `${ground} ${shape.width_m ? "line" : "polygon"}`);
      if (shape.width_m) path.setAttribute("stroke-width", shape.width_m);
    }
  }
  return group;
}

export function drawSite(pen, plan) {
  if (!site) return;
  const [latitude, longitude] = site.origin;
  const [perLatitude, perLongitude] = site.metres_per_degree;
  const [x, y] = pen.toPixels(toMetres(plan, site.origin));
  const [oneEast, oneNorth] = pen.toPixels(
    toMetres(plan, [latitude + 1 / perLatitude, longitude + 1 / perLongitude]),
  );
  const transform = `translate(${x} ${y}) scale(${oneEast - x} ${oneNorth - y})`;
  pen.add("g", "site", { transform }).append(site.group);
}
