// Times one redraw from inside the page, in milliseconds from the next key press. While the page
// works it only notes which data each chart holds; comparing them then would slow the page down.
() => {
  const TICK = 5, QUIET = 600, PATIENCE = 60_000;
  const app = document.querySelector("[data-test-script-state]");
  const held = () => [...document.getElementsByClassName("js-plotly-plot")].map((c) => c.data);
  const seen = new Set(held());
  const before = new Set(held().map((data) => JSON.stringify(data)));
  const plots = [];
  const armed = performance.now();
  let pressed, ended;

  addEventListener("keydown", () => (pressed = performance.now()), { capture: true, once: true });
  window.stopped = new Promise((resolve, reject) => {
    const ticker = setInterval(() => {
      const now = performance.now();
      for (const data of held().filter((data) => data && !seen.has(data))) {
        seen.add(data);
        plots.push({ time: now, data });
      }
      ended = plots.length && app.dataset.testScriptState === "notRunning" ? (ended ?? now) : null;
      const finished = ended && Math.max(ended, plots.at(-1).time);
      if (finished ? now < finished + QUIET : now < armed + PATIENCE) return;

      clearInterval(ticker);
      const changed = plots.find(({ data }) => !before.has(JSON.stringify(data)));
      if (finished && changed) resolve([changed.time - pressed, finished - pressed]);
      else reject(new Error("No chart was redrawn."));
    }, TICK);
  });
}
