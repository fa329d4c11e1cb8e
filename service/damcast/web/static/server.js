// Asking the server, once or again and again.

export const PATIENCE = 30_000;

export function query(parameters) {
  return new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null && value !== ""));
}

async function ask(address, options, patience) {
  let response, content;
  try {
    response = await fetch(address, { ...options, signal: AbortSignal.timeout(patience) });
    content = await response.json();
  } catch {
    throw new Error(response ? `the server answered with status ${response.status}` : "the server does not answer");
  }
  if (!response.ok) throw Object.assign(new Error(content.error), { status: response.status });
  return content;
}

export const get = (route, parameters = {}, patience = PATIENCE) =>
  ask(`page/${route}?${query(parameters)}`, {}, patience);

export const post = (route, body) =>
  ask(`page/${route}`, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) }, PATIENCE);

// Runs `work` now and after each pause until `signal` aborts, never twice at once.
// Returns a function that runs it again without waiting for the pause.
export function repeat(work, pause, signal) {
  let timer, running = false, again = false;
  async function run() {
    clearTimeout(timer);
    if (signal?.aborted) return;
    if (running) return void (again = true);
    running = true;
    try {
      await work();
    } finally {
      timer = setTimeout(run, again ? 0 : pause);
      running = again = false;
    }
  }
  // Browsers slow the timers of a hidden tab.
  document.addEventListener("visibilitychange", () => document.hidden || run(), { signal });
  timer = setTimeout(run);
  return run;
}
