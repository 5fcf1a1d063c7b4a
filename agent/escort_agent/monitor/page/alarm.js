// When the alarm sounds. It lives in the page, because it must also sound when the agent is gone.

// An escort that was never protected gets this long to settle, as when it has just been started.
const SETTLE_MS = 3000;
// And this long for the trucks to answer while it moves. The agent asks again within this time.
const MOVING_MS = 10_000;
// The agent gives these only while the trucks hold the zone, and the driver drives on under them.
const CAUTIONS = ["overspeed", "reversing", "coasting"];

// Without an escort the verdict reads "Ready to start one", which does not explain an alarm.
const ENDED = { detail: "The escort was ended, and you are no longer protected" };

const severity = (verdict) => (verdict.tone === "bad" ? 2 : 1);
// Every red headline tells the driver to stop, and an agent that restarts gives two in a row.
const topic = (verdict) => (verdict.tone === "bad" ? "Not protected" : verdict.title);

export class Alarm {
  // The verdict that set it off, with the time of day. It stays until it is acknowledged.
  ringing = null;
  wasProtected = false;
  // How severe each topic has been since the trucks last held the zone.
  heard = {};
  #since = {};

  // `running` is whether there is an escort. `endedHere` is whether this display's driver ended it.
  follow(verdict, { running, moving, endedHere, time }, nowMs) {
    if (CAUTIONS.includes(verdict.cause)) {
      this.wasProtected = true;
      this.heard = { [verdict.title]: this.heard[verdict.title] };
    }
    const exposed = running && !verdict.protected;
    const lost = this.wasProtected && !verdict.protected && !(endedHere && !running);
    const failed = this.#lasted("bad", exposed && verdict.tone === "bad", nowMs) >= SETTLE_MS;
    const movedOff = this.#lasted("moving", exposed && moving, nowMs) >= MOVING_MS;
    if ((lost || failed || movedOff) && severity(verdict) > (this.heard[topic(verdict)] ?? 0)) {
      this.heard[topic(verdict)] = severity(verdict);
      // The first of the worst is kept, since what follows it is usually its effect.
      if (!this.ringing || severity(verdict) > severity(this.ringing)) {
        this.ringing = { ...verdict, ...(running || verdict.tone === "bad" ? {} : ENDED), time };
      }
    }
    if (!exposed) {
      this.wasProtected = verdict.protected;
      this.heard = {};
    }
  }

  acknowledge() {
    const silenced = this.ringing;
    this.ringing = null;
    return silenced;
  }

  #lasted(name, holds, nowMs) {
    this.#since[name] = holds ? (this.#since[name] ?? nowMs) : null;
    return nowMs - (this.#since[name] ?? nowMs);
  }
}
