// The browser's side of downloads.py.
const HOLDER = '[class*="st-key-download-"]', SAVE = "st-key-download-save";
const PAUSE = 250; // a slider sends its value 200 ms after it has moved
const SLIP = 8; // in pixels, between a press and its release

// This script runs again with each ticket, so what it must remember is kept on the window.
const held = (window.survcoreDownloads ??= { names: new Set() });

const nameAt = ({ target }) =>
  [...(target.closest("button")?.closest(HOLDER)?.classList ?? [])].find((name) => name.startsWith("st-key-"));
const buttonOf = (name) =>
  [...document.querySelectorAll(`.${CSS.escape(name)} button`)].find((button) => button.offsetParent);
const isRunning = () => document.querySelector('[data-test-script-state="running"]');

// One step is due at a time. It waits for the run's end:
// a ticket would stop long work, and a run withdraws files.
function next(step, delay) {
  for (const name of held.names) buttonOf(name)?.setAttribute("aria-busy", "true");
  clearTimeout(held.timer);
  held.timer = setTimeout(() => (isRunning() ? next(step, 25) : step()), delay);
}

const sendTicket = () => held.send("ticket", (held.ticket ??= String(Math.random())));

function hold(name) {
  const button = buttonOf(name);
  if (document.activeElement !== button) document.activeElement?.blur();
  button?.focus({ preventScroll: true });
  button?.closest(HOLDER).click(); // a colour picker sends its value at a click outside it
  held.names.add(name);
  held.ticket = undefined;
  next(sendTicket, PAUSE);
}

function clicked(event) {
  const name = nameAt(event);
  if (!name || held.isReleasing) return;
  event.stopPropagation();
  hold(name);
}

// A run may move or replace the button while it is down, and the browser then reports no click.
function pressed(event) {
  const name = event.button === 0 && nameAt(event);
  held.press = name && { name, x: event.clientX, y: event.clientY };
}

function lifted({ clientX, clientY }) {
  const { press } = held;
  held.press = undefined;
  if (press && Math.hypot(clientX - press.x, clientY - press.y) < SLIP) hold(press.name);
}

// The button is disabled while its file is made. The toolbar must then learn that the work is saved.
function awaitSaving() {
  if (buttonOf(SAVE)?.disabled) next(awaitSaving, 100);
  else next(() => held.send("saved", true), 500);
}

function release() {
  const names = [...held.names];
  held.names.clear();
  for (const name of names) {
    const button = buttonOf(name);
    if (!button) {
      held.send("missed", true);
      continue;
    }
    button.removeAttribute("aria-busy");
    held.isReleasing = true;
    button.click();
    held.isReleasing = false;
    if (name === SAVE) next(awaitSaving, 200);
  }
}

export default function ({ data, setTriggerValue }) {
  held.send = setTriggerValue;
  if (data.ticket === held.ticket) {
    held.ticket = undefined;
    next(release, 0);
  } else if (held.ticket) next(sendTicket, 1000); // it may have been lost with the connection
  held.listeners?.abort();
  const { signal } = (held.listeners = new AbortController());
  window.addEventListener("mousedown", pressed, { signal, capture: true });
  window.addEventListener("mouseup", lifted, { signal, capture: true });
  window.addEventListener("click", clicked, { signal, capture: true });
}
