// Says when a page is at rest. On a busy machine the page still looks idle long after a click has asked for
// a run, so the socket is read: a run that was asked for must have begun and ended.
({ rerun, began, finished, interrupted }) => {
  // The numbers of a protobuf message's fields, with their values where these are integers.
  function fields(data) {
    const bytes = new Uint8Array(data), found = new Map();
    let at = 0;
    const integer = () => {
      let value = 0, scale = 1;
      do {
        value += (bytes[at] & 127) * scale;
        scale *= 128;
      } while (bytes[at++] & 128);
      return value;
    };
    while (at < bytes.length) {
      const tag = integer(), value = integer();
      found.set(tag >> 3, value);
      if ((tag & 7) === 2) at += value;
    }
    return found;
  }

  let run = "ended", busyAt = performance.now();
  window.runsAsked = 0;
  window.WebSocket = class extends WebSocket {
    constructor(...given) {
      super(...given);
      this.addEventListener("message", ({ data }) => {
        const message = fields(data);
        if (message.has(began)) run = "begun";
        if (run === "begun" && message.has(finished) && message.get(finished) !== interrupted) run = "ended";
        if (message.has(finished)) busyAt = performance.now();
      });
    }
    send(data) {
      if (fields(data).has(rerun)) [run, window.runsAsked] = ["asked", runsAsked + 1];
      super.send(data);
    }
  };

  // A section that is still unfolding moves what is in it, which closes an open list.
  const moving = ({ playState, effect }) => playState === "running" && effect.getComputedTiming().endTime < Infinity;
  window.restartRest = () => (busyAt = performance.now());
  window.hasRested = (milliseconds) => {
    const idle =
      run === "ended" &&
      document.querySelector('[data-testid="stApp"][data-test-script-state="notRunning"] h1') &&
      !document.querySelector('[data-stale="true"], [data-testid="stSkeleton"]');
    if (!idle) restartRest();
    return performance.now() - busyAt > milliseconds && !document.getAnimations().some(moving);
  };
};
