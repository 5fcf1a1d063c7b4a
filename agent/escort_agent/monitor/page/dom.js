// Text goes in through textContent only, because some of it comes from peers.

export const byId = (id) => document.getElementById(id);

// A screen reader announces an alert again each time that its text is written.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function make(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// Rounded down, so that driving at the number shown is never too fast.
export const limitText = (kmh) => `${Math.floor(kmh + 0.05)}`;

// What outlasts a reload. A browser may refuse storage, and then it lasts as long as the page.
export function kept(name, storage = "localStorage") {
  let value = null;
  try {
    value = window[storage].getItem(name);
  } catch {}
  return {
    get: () => value,
    set(next) {
      if (next === value) return;
      value = next;
      try {
        if (next === null) window[storage].removeItem(name);
        else window[storage].setItem(name, next);
      } catch {}
    },
  };
}
