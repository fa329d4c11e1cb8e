// Shows the view that the address names.

import { alertView } from "./alert.js";
import { h } from "./dom.js";
import { instrumentView } from "./instrument.js";
import { overview } from "./overview.js";
import { repeat } from "./server.js";
import { entitle, watchStatus } from "./status.js";

const VIEWS = new Map([["#/instrument", instrumentView], ["#/alert", alertView]]);
const main = document.getElementById("view");
const problem = document.getElementById("problem");
let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const failures = new Map();

  function tell() {
    if (signal.aborted) return;
    const [first] = failures.values();
    problem.hidden = !first;
    problem.textContent = first ? `This view is not up to date: ${first}.` : "";
    main.classList.toggle("failing", Boolean(first));
  }

  // Repeats `work` while the view is shown, and says so for as long as it fails.
  function live(work, pause) {
    const told = () => work().then(() => failures.delete(work), (error) => failures.set(work, error.message)).then(tell);
    return repeat(told, pause, signal);
  }

  const [path, ...rest] = location.hash.split("?");
  const parameters = Object.fromEntries(new URLSearchParams(rest.join("?")));
  const root = h("div.view");
  main.replaceChildren(root);
  tell();
  entitle(VIEWS.has(path) ? parameters.name : "");
  (VIEWS.get(path) ?? overview)(root, parameters, { live, signal });
}

addEventListener("hashchange", () => {
  route();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
route();
watchStatus();
