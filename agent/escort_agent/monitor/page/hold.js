// A button that acts only once it has been held, so that a jolt cannot work it.

// Calls `began` and `ended` for each press, and `done` if it lasted `durationMs()`.
export function onHold(button, bar, { durationMs, began, ended, done }) {
  let timer = null;
  let filling = null;

  function press() {
    if (timer !== null) return;
    const duration = durationMs();
    filling = bar.animate({ scale: ["0 1", "1 1"] }, duration);
    timer = setTimeout(() => release(true), duration);
    began();
  }

  function release(complete = false) {
    if (timer === null) return;
    clearTimeout(timer);
    filling.cancel();
    timer = null;
    ended(complete);
    if (complete) done();
  }

  button.addEventListener("pointerdown", (event) => {
    // A touch is captured by default, and sliding off the button must let go of it.
    button.releasePointerCapture(event.pointerId);
    if (event.button === 0) press();
  });
  button.addEventListener("keydown", (event) => {
    if ([" ", "Enter"].includes(event.key) && !event.repeat) press();
  });
  for (const type of ["pointerup", "pointerleave", "pointercancel", "keyup", "blur"]) {
    button.addEventListener(type, () => release());
  }
  button.addEventListener("contextmenu", (event) => event.preventDefault());
  return { release };
}
