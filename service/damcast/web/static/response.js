// The form that acknowledges, shelves or rebaselines. It is built once, so updates leave the typing alone.

import { h } from "./dom.js";
import { signedIn } from "./identity.js";
import { post } from "./server.js";
import { capital } from "./words.js";

const DURATIONS = { "1h": "1 hour", "8h": "8 hours", "1d": "1 day", "7d": "7 days", "30d": "30 days", "90d": "90 days" };
const REMEMBERED = "damcast.who";

export function response(acted) {
  const who = h("input", { name: "who", required: true, maxlength: 256, autocomplete: "name", value: storage()?.getItem(REMEMBERED) });
  signedIn().then((name) => name && Object.assign(who, { value: name, readOnly: true }));
  const note = h("textarea", { name: "note", rows: 2, maxlength: 2000, placeholder: "What you saw, and what happens next" });
  const options = Object.entries(DURATIONS).map(([value, text]) => h("option", { value, selected: value === "8h" }, `for ${text}`));
  const duration = h("select", { "aria-label": "How long to shelve it" }, options);
  const acknowledge = h("button.primary", { value: "acknowledge" }, "Acknowledge");
  const fields = h(
    "fieldset",
    null,
    h("label", null, "Your name", who),
    h("label", null, "Note", note),
    h("div.action", null, acknowledge, h("span.soft", null, "You are dealing with it.")),
    h("div.action", null, h("button", { value: "shelve" }, "Shelve"), duration, h("span.soft", null, "No notifications, unless it worsens.")),
    h("div.action", null, h("button", { value: "rebaseline" }, "Rebaseline"), h("span.soft", null, "Accept this as the new normal.")),
  );
  const closed = h("p.empty", { hidden: true }, "This alert has cleared, and needs no response.");
  const outcome = h("p.outcome", { role: "status" });
  const element = h("form", null, fields, closed, outcome);
  let alert, busy = false;

  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    const action = event.submitter.value;
    const { site, id, level, instrument } = alert;
    if (busy) return;
    if (action === "rebaseline" && !confirm(`Accept the present behaviour of ${instrument} as normal? It will no longer count as unusual. Its limits stay as they are.`)) return;
    storage()?.setItem(REMEMBERED, who.value);
    busy = true;
    tell("", "Sending…");
    try {
      const { message } = await post("act", { action, site, id, level, who: who.value, note: note.value, duration: duration.value });
      note.value = "";
      tell("done", `✓ ${message}`);
    } catch (error) {
      tell("failed", `⚠ Not confirmed. ${capital(error.message)}`);
    }
    busy = false;
    acted();
  });

  function tell(kind, text) {
    outcome.className = `outcome ${kind}`;
    outcome.textContent = text;
  }

  function update(latest) {
    alert = latest;
    closed.hidden = alert.state !== "cleared";
    // A note that is being written stays on the screen, to be copied elsewhere.
    fields.hidden = !closed.hidden && !note.value;
    acknowledge.disabled = alert.acknowledged;
  }
  return { element, update };
}

// A browser that is set to keep no site data throws on any use of it.
function storage() {
  try {
    return localStorage;
  } catch {
    return null;
  }
}
