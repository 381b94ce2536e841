// The browser's side of keeping.py. The key stays in this tab's storage: no address or cookie has it.
const KEY = "survcore-key", ANALYSIS = "survcore-analysis", NARROW = 1000;

// Duplicating a tab copies its storage but not its window, so this tells the two apart.
const tab = (window.survcoreTab ??= { name: String(Math.random()), others: new BroadcastChannel("survcore") });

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
    const key = stored("sessionStorage", KEY);
    setTriggerValue("hello", { key, analysis, size: size(), tab: tab.name, reconnecting: tab.wasGreeted });
    return;
  }
  stored("sessionStorage", KEY, data.key);
  tab.wasGreeted = true;
  // The server decides who holds the work. This only has the other tab ask it at once.
  const holds = data.holder === tab.name;
  if (holds && data.ousted) tab.others.postMessage(data.ousted);
  tab.others.onmessage = ({ data: ousted }) => holds && ousted === tab.name && setTriggerValue("size", size());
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
    if (window.innerWidth < NARROW && target.closest('[data-testid="stSidebarNavLink"], .st-key-found button'))
      setTimeout(() => document.querySelector('[data-testid="stSidebarCollapseButton"] button')?.click());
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
