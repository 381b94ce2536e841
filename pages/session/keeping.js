// The browser's side of keeping.py. The key stays in this tab's storage: no address, cookie or other tab has it.
const KEY = "survcore-key", ANALYSIS = "survcore-analysis", NARROW = 1000;

// A browser may refuse storage, and the page must work without it.
function stored(storage, name, value) {
  try {
    if (value === undefined) return window[storage].getItem(name);
    value === null ? window[storage].removeItem(name) : window[storage].setItem(name, value);
  } catch {
    return null;
  }
}

export default function ({ data, setTriggerValue }) {
  const size = () => [window.innerWidth, window.innerHeight];
  if (!data.remembers) stored("localStorage", ANALYSIS, null);
  if (data.key === null) {
    const analysis = stored("localStorage", ANALYSIS);
    setTriggerValue("hello", { key: stored("sessionStorage", KEY), analysis, size: size() });
    return;
  }
  stored("sessionStorage", KEY, data.key);
  if (data.analysis) stored("localStorage", ANALYSIS, data.analysis);
  document.documentElement.lang = data.language;

  let waiting;
  const resized = () => {
    clearTimeout(waiting);
    if (size().some((length, i) => Math.abs(length - data.size[i]) > 24))
      waiting = setTimeout(() => setTriggerValue("size", size()), 400);
  };
  // In a narrow window the sidebar lies over the page, so it must leave once it has served.
  const clicked = ({ target }) => {
    if (target.closest(".st-key-save")) setTimeout(saved, 300);
    if (window.innerWidth < NARROW && target.closest('[data-testid="stSidebarNavLink"], .st-key-found button'))
      setTimeout(() => document.querySelector('[data-testid="stSidebarCollapseButton"] button')?.click());
  };
  const saved = () => {
    const busy = document.querySelector(".st-key-save button")?.disabled;
    setTimeout(busy ? saved : () => setTriggerValue("size", size()), 700);
  };
  const entered = ({ key, target }) => {
    if (key === "Enter" && target.closest(".st-key-search"))
      setTimeout(() => document.querySelector(".st-key-found button")?.click(), 600);
  };
  window.survcoreListeners?.abort();
  const { signal } = (window.survcoreListeners = new AbortController());
  window.addEventListener("resize", resized, { signal });
  document.addEventListener("keydown", entered, { signal, capture: true });
  document.addEventListener("click", clicked, { signal });
}
