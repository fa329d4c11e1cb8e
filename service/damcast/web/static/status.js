// Whether what the page shows can be believed: the banner, the header and the tab's title.

import { h, show } from "./dom.js";
import { lapsed, signedIn } from "./identity.js";
import { badge } from "./parts.js";
import { get, repeat } from "./server.js";
import { count, duration } from "./words.js";

// A frozen server takes the connection and then says nothing.
const PATIENCE = 6000;
const PAUSE = 1000;
const MOST_TROUBLES = 4;

const byId = (id) => document.getElementById(id);
let subject = "", alarm = "", lastHeard = null;

export function entitle(text = subject) {
  subject = text;
  document.title = [alarm, subject, "damcast"].filter(Boolean).join(" · ");
}

export const watchStatus = () => repeat(check, PAUSE);

async function check() {
  // After a sleep, what is on the screen is old until the server says otherwise.
  if (lastHeard && Date.now() - lastHeard > 2 * PATIENCE) document.body.classList.add("unsure");
  let status;
  try {
    status = await get("status", {}, PATIENCE);
    lastHeard = Date.now();
    signedIn();
  } catch (error) {
    if ([401, 403].includes(error.status)) return report("You are signed out", lapsed());
    const since = lastHeard ? ` It last answered ${duration(Date.now() - lastHeard)} ago.` : "";
    return report("damcast is not answering", [`Nothing below is current, and alerts may be missed: ${error.message}.${since}`]);
  }
  if (status.stopped) {
    return report("damcast is not watching the dam", [`Nothing below is current, and alerts may be missed: ${status.stopped}.`]);
  }
  byId("simulated").hidden = !status.tally.simulated;
  report(status.troubles.length ? "Readings are not arriving" : null, status.troubles, status.tally);
}

function report(headline, details, tally) {
  const more = details.length - MOST_TROUBLES;
  const lines = [...details.slice(0, MOST_TROUBLES), more > 0 && `And ${count(more, "more site")}.`];
  byId("trouble").hidden = !headline;
  show(byId("trouble"), headline && [h("strong", null, `⚠ ${headline}`), lines.map((line) => line && h("p", null, line))]);
  document.body.classList.toggle("unsure", Boolean(headline));
  document.body.classList.toggle("stale", !tally);
  show(
    byId("pulse"),
    tally?.waiting > 0 && h("a", { href: "#/" }, badge(tally.worst, `${tally.waiting.toLocaleString("en")} waiting`)),
    h(`span.${headline ? "dead" : "live"}`, null, !tally ? "Not live" : headline ? "No feed" : "Live"),
  );
  const alerts = tally?.waiting > 0 && `(${tally.waiting}) ${tally.worst.toUpperCase()}`;
  alarm = [headline && `⚠ ${headline}`, alerts].filter(Boolean).join(" · ");
  entitle();
}
