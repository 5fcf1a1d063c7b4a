// Draws the plan view, north up.

import { ahead, roundLength, toMetres, trail } from "./geometry.js";
import { drawSite } from "./site.js";

// The radius, in sigmas, of the ellipse that holds 95% of a two-dimensional normal error.
const SIGMAS_95 = 2.4477;
const ARROW = "M0-1L.75 1 0 .5-.75 1Z";
const DISC = "M0-.7a.7 .7 0 100 1.4a.7 .7 0 100-1.4";
// The view widens to show a CAM's sender this near. Further ones show only if they happen to fit.
const NEARBY_M = 150;

let pixelsPerM = 0;

export function drawPlan(svg, plan) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  if (!plan || !width || !height) return;
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const { vehicle } = plan;
  const track = plan.track.map((point) => toMetres(plan, point));
  const zone = vehicle && plan.zone_length_m && trail(track, vehicle.heading_deg, plan.zone_length_m);
  const axes = vehicle?.sigma_north_m && vehicle.sigma_east_m
    && [vehicle.sigma_east_m * SIGMAS_95, vehicle.sigma_north_m * SIGMAS_95];
  const neighbours = plan.neighbours.map((other) => ({
    ...other,
    at: toMetres(plan, [other.latitude_deg, other.longitude_deg]),
  }));

  const stations = (plan.stations ?? []).map((other) => ({
    ...other,
    at: toMetres(plan, [other.latitude_deg, other.longitude_deg]),
  }));

  const mustShow = [
    ...[0, 90, 180, 270].map((side) => ahead([0, 0], side, Math.max(20, ...(axes || [])))),
    ahead([0, 0], vehicle?.heading_deg ?? 0, 40),
    ...(zone ? [...zone.driven, ...zone.assumed] : track.slice(-50)),
    ...neighbours.filter((other) => other.advice !== "clear").map((other) => other.at),
    ...stations.map((other) => other.at).filter((at) => Math.hypot(...at) < NEARBY_M),
  ];
  const pen = makePen(svg, rem, frame(mustShow, width - 6 * rem, height - 5 * rem, [width / 2, height / 2]));

  const stepM = roundLength((7 * rem) / pixelsPerM);
  drawGrid(pen, stepM * pixelsPerM, width, height);
  drawSite(pen, plan);
  if (zone) {
    const wide = { "stroke-width": Math.max(plan.zone_width_m * pixelsPerM, 3) };
    pen.line("zone", zone.driven, wide);
    pen.line("zone-assumed", zone.assumed, wide);
  }
  pen.line("track", vehicle ? [...track, [0, 0]] : track);
  pen.line("route", plan.route.map((point) => toMetres(plan, point)));
  plan.blockages.forEach((point) => drawBlockage(pen, toMetres(plan, point)));
  if (plan.route.length === 1) drawStandStill(pen, toMetres(plan, plan.route[0]));
  stations.forEach((other) => drawStation(pen, other));
  neighbours.forEach((other) => drawNeighbour(pen, other));
  if (vehicle) drawVehicle(pen, vehicle, axes);
  drawScale(pen, stepM, height);
  pen.symbol("north", ARROW, [width - 1.8 * rem, 2.8 * rem], 0.8);
  pen.text("N", [width - 1.8 * rem, 1.6 * rem], "centred");
  drawKey(pen, plan, zone, axes);
}

// Centres the points in a room of this size. The scale holds while it nearly fits, not to flicker.
function frame(points, roomX, roomY, [middleX, middleY]) {
  const [[west, east], [south, north]] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  const fit = Math.min(Math.max(roomX, 20) / (east - west), Math.max(roomY, 20) / (north - south));
  if (pixelsPerM > fit || pixelsPerM < 0.7 * fit) pixelsPerM = 0.9 * fit;
  return ([x, y]) => [
    middleX + (x - (west + east) / 2) * pixelsPerM,
    middleY - (y - (south + north) / 2) * pixelsPerM,
  ];
}

// `line` takes metres; the others take pixels.
function makePen(svg, rem, toPixels) {
  function add(tag, className, attributes) {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries({ class: className, ...attributes })) {
      element.setAttribute(name, value);
    }
    return element;
  }
  return {
    rem,
    toPixels,
    add,
    line: (className, points, more) =>
      points.length > 1 && add("polyline", className, { points: points.map(toPixels).join(" "), ...more }),
    symbol: (className, d, at, sizeRem, turnDeg = 0) =>
      add("path", className, { d, transform: `translate(${at}) rotate(${turnDeg}) scale(${sizeRem * rem})` }),
    text: (text, [x, y], className = "") => (add("text", className, { x, y }).textContent = text),
  };
}

function drawGrid(pen, step, width, height) {
  const [originX, originY] = pen.toPixels([0, 0]);
  let d = "";
  for (let x = originX % step; x < width; x += step) d += `M${x} 0V${height}`;
  for (let y = originY % step; y < height; y += step) d += `M0 ${y}H${width}`;
  pen.add("path", "grid", { d });
}

function drawVehicle(pen, vehicle, axes) {
  const [cx, cy] = pen.toPixels([0, 0]);
  if (axes) {
    pen.add("ellipse", "ellipse to-scale", { cx, cy, rx: axes[0] * pixelsPerM, ry: axes[1] * pixelsPerM });
  }
  const headingKnown = vehicle.sigma_heading_deg !== 180;
  pen.symbol("vehicle", headingKnown ? ARROW : DISC, [cx, cy], 1, vehicle.heading_deg);
}

function drawNeighbour(pen, other) {
  const [x, y] = pen.toPixels(other.at);
  const giveWay = other.advice === "give_way";
  pen.symbol(`neighbour ${other.advice}`, "M-1-1h2v2h-2z", [x, y], giveWay ? 0.7 : 0.5, giveWay ? 45 : 0);
  const label = `${other.vehicle_type} ${other.transmitter_id}`;
  pen.text(label, [x, y + 1.9 * pen.rem], "centred");
}

// Its name goes above it, because the same vehicle may be on the mesh, with that label below.
function drawStation(pen, other) {
  const [x, y] = pen.toPixels(other.at);
  pen.symbol("station", other.heading_deg === null ? DISC : ARROW, [x, y], 0.7, other.heading_deg ?? 0);
  pen.text(other.name, [x, y - 1.1 * pen.rem], "centred station-name");
}

function drawStandStill(pen, at) {
  const [cx, cy] = pen.toPixels(at);
  pen.add("circle", "route", { cx, cy, r: 1.5 * pen.rem });
}

function drawBlockage(pen, at) {
  const [x, y] = pen.toPixels(at);
  pen.symbol("blockage", "M-1-1l2 2m0-2l-2 2", [x, y], 0.6);
  pen.text("Blocked", [x, y + 1.9 * pen.rem], "centred");
}

function drawScale(pen, lengthM, height) {
  const [x, y, tick] = [pen.rem, height - pen.rem, pen.rem / 2];
  pen.add("path", "scale", { d: `M${x} ${y - tick}v${tick}h${lengthM * pixelsPerM}v${-tick}` });
  pen.text(`${lengthM} m`, [x + lengthM * pixelsPerM + tick, y], "scale-label");
}

// The ellipse is here too, enlarged, because that of an RTK fix is smaller than a pixel.
function drawKey(pen, plan, zone, axes) {
  const { rem } = pen;
  let y = 0;
  function entry(text) {
    y += 1.4 * rem;
    pen.text(text, [3 * rem, y + 0.3 * rem]);
    return `M${0.9 * rem} ${y}h${1.6 * rem}`;
  }
  if (zone) {
    const size = `${+plan.zone_length_m.toFixed(1)} × ${+plan.zone_width_m.toFixed(1)} m`;
    pen.add("path", "zone", { d: entry(`Zone ${size}`), "stroke-width": 0.9 * rem });
  }
  if (axes) {
    const longest = Math.max(...axes);
    entry(`±${longest.toFixed(longest < 1 ? 2 : 1)} m (95%)`);
    const [rx, ry] = axes.map((axis) => (0.6 * rem * axis) / longest);
    pen.add("ellipse", "ellipse", { cx: 1.7 * rem, cy: y, rx, ry });
  }
  if (plan.route.length) pen.add("path", "route", { d: entry("Route") });
}
