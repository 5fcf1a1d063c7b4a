// The agent's time, in the site's time zone. The display's own clock may be wrong.

let zone, format;

export function localTime(utc, timezone) {
  if (!utc) return "";
  if (!format || zone !== timezone) [zone, format] = [timezone, formatIn(timezone)];
  // A Date cannot hold a leap second, so the seconds are copied.
  return `${format.format(new Date(`${utc.slice(0, 16)}Z`))}:${utc.slice(17, 19)}`;
}

function formatIn(timezone) {
  const shape = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  try {
    return new Intl.DateTimeFormat("en-GB", { ...shape, timeZone: timezone ?? undefined });
  } catch {
    return new Intl.DateTimeFormat("en-GB", shape); // The zone is newer than the browser.
  }
}
