// When the alarm sounds. It lives in the page, because it must also sound when the agent is gone.

// An escort that was never protected gets this long to settle, as when it has just been started.
const SETTLE_MS = 3000;

const severity = (verdict) => (verdict.tone === "bad" ? 2 : 1);

export class Alarm {
  // The verdict that set it off, with the time of day. It stays until it is acknowledged.
  ringing = null;
  wasProtected = false;
  // How severe each title has been since the convoy was last protected.
  heard = {};
  #badSince = null;

  // `running` is whether there is an escort. `endedHere` is whether this display's driver ended it.
  follow(verdict, { running, endedHere, time }, nowMs) {
    const bad = running && verdict.tone === "bad";
    this.#badSince = bad ? (this.#badSince ?? nowMs) : null;
    const lost = this.wasProtected && !verdict.protected && !(endedHere && !running);
    const settled = bad && nowMs - this.#badSince >= SETTLE_MS;
    if ((lost || settled) && severity(verdict) > (this.heard[verdict.title] ?? 0)) {
      this.heard[verdict.title] = severity(verdict);
      // The first of the worst is kept, since what follows it is usually its effect.
      if (!this.ringing || severity(verdict) > severity(this.ringing)) {
        this.ringing = { ...verdict, time };
      }
    }
    if (verdict.protected || !running) {
      this.wasProtected = verdict.protected;
      this.heard = {};
    }
  }

  acknowledge() {
    const silenced = this.ringing;
    this.ringing = null;
    return silenced;
  }
}
