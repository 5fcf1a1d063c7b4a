// Points are [east, north], in metres from the plan's origin.

export function toMetres(plan, [latitude, longitude]) {
  const [perLatitude, perLongitude] = plan.metres_per_degree;
  const eastDeg = ((longitude - plan.origin[1] + 540) % 360) - 180;
  return [eastDeg * perLongitude, (latitude - plan.origin[0]) * perLatitude];
}

export function ahead([east, north], headingDeg, metres) {
  const heading = (headingDeg * Math.PI) / 180;
  return [east + metres * Math.sin(heading), north + metres * Math.cos(heading)];
}

// The zone's centre line from the vehicle backwards: the part along the driven track and, where
// the track is too short, an assumed part that goes straight on.
export function trail(track, headingDeg, lengthM) {
  const driven = [[0, 0]];
  let leftM = lengthM;
  let backDeg = headingDeg + 180;
  for (const point of [...track].reverse()) {
    const from = driven.at(-1);
    const [east, north] = [point[0] - from[0], point[1] - from[1]];
    const stepM = Math.hypot(east, north);
    if (stepM < 1) continue; // Too short to have a direction.
    backDeg = (Math.atan2(east, north) * 180) / Math.PI;
    driven.push(ahead(from, backDeg, Math.min(stepM, leftM)));
    leftM -= stepM;
    if (leftM <= 0) return { driven, assumed: [] };
  }
  return { driven, assumed: [driven.at(-1), ahead(driven.at(-1), backDeg, leftM)] };
}

// The largest of 1, 2, 5, 10, 20, ... that is no more than `most`.
export function roundLength(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((step) => step * power <= most * 1.001);
}
