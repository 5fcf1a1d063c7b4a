// The display's own speaker and screen.

const RATE_HZ = 16_000;
// Two short notes and a rest, each as [pitch in Hz, seconds], above the rumble of an engine.
const ALARM = [[1320, 0.2], [0, 0.04], [990, 0.2], [0, 0.36]];
// Three quick lower notes, which cannot be taken for the alarm.
const CHIME = [[740, 0.1], [0, 0.05], [740, 0.1], [0, 0.05], [740, 0.25]];
const RETRY_MS = 5000;

const audio = new AudioContext();
const [alarmNotes, chimeNotes] = [ALARM, CHIME].map(compose);
const tone = new OscillatorNode(audio, { frequency: ALARM[0][0] });
const toneVolume = new GainNode(audio, { gain: 0 });
tone.connect(toneVolume).connect(audio.destination);
tone.start();
let siren = null;
let wakeLock = null;

function compose(notes) {
  const samples = notes.flatMap(([pitchHz, seconds]) =>
    Array.from({ length: seconds * RATE_HZ }, (_, index) => {
      const phase = (2 * Math.PI * pitchHz * index) / RATE_HZ;
      const fade = Math.min(1, index / 80, (seconds * RATE_HZ - index) / 80); // Else it clicks.
      return fade * (Math.sin(phase) + Math.sin(3 * phase) / 3);
    }),
  );
  const buffer = audio.createBuffer(1, samples.length, RATE_HZ);
  buffer.copyToChannel(Float32Array.from(samples), 0);
  return buffer;
}

// The browser's audio thread repeats it, so it needs no timer, which a hidden page may not get.
function play(buffer, loop = false) {
  const source = new AudioBufferSourceNode(audio, { buffer, loop });
  source.connect(audio.destination);
  source.start();
  return source;
}

export function sound(on) {
  if (on === Boolean(siren)) return;
  siren?.stop();
  siren = on ? play(alarmNotes, true) : null;
}

// A steady tone begins after this many seconds, unless this is called again first. Null is never.
export function toneIn(seconds) {
  toneVolume.gain.cancelScheduledValues(0).setValueAtTime(0, audio.currentTime);
  if (seconds !== null) toneVolume.gain.setValueAtTime(1, audio.currentTime + seconds);
}

export const testSound = () => play(alarmNotes);
// While sound is blocked, a chime would be kept, and heard at the next touch.
export const chime = () => maySound() && play(chimeNotes);
export const maySound = () => audio.state === "running";
export const staysAwake = () => Boolean(wakeLock) && !wakeLock.released;

// A browser allows sound only after a touch, and takes the lock away when the page is hidden.
async function claim() {
  if (!maySound()) audio.resume().catch(() => {});
  if (!staysAwake() && !document.hidden) {
    wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  }
}

for (const type of ["pointerup", "click", "keydown", "visibilitychange"]) {
  document.addEventListener(type, claim, true);
}
setInterval(claim, RETRY_MS);
claim();
