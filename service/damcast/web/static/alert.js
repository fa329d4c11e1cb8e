// One alert: why it fired, what has happened since, and what can be done.

import { chart } from "./chart.js";
import { h, show } from "./dom.js";
import { KINDS, badge, card, instrumentLink, sentence, standing, trail } from "./parts.js";
import { response } from "./response.js";
import { get } from "./server.js";
import { capital, when } from "./words.js";

const CHECKS = {
  limit: "Read it again; then look at its neighbours, and at the site's action plan.",
  forecast: "Check whether the reservoir's planned operation makes this likely.",
  behaviour: "Check drains, works and datum changes, and whether its neighbours moved too.",
  rate: "Check whether the reservoir or rain explains it.",
  sensor: "Check the sensor, its cable and its logger.",
  silence: "Check the power, the link, or the round that was missed.",
};
const VERBS = { ack: "Acknowledgement", shelve: "Shelving", rebaseline: "Rebaselining" };

export function alertView(root, { site, name, id }, life) {
  const [head, entries] = [h("div"), h("ol.history")];
  const readings = chart("Readings around it", life);
  const form = response(() => refresh());
  const body = h("div.view", { hidden: true }, head, h("div.pair.wide", null, readings.element, card("Respond", form.element)), card("History", entries));
  root.append(trail([name, instrumentLink(site, name)]), body);

  const refresh = life.live(async () => {
    const [{ alert, history }, instrument] = await Promise.all([get("alert", { site, name, id }), get("instrument", { site, name })]);
    body.hidden = false;
    show(head, why(alert, history[0], instrument.zone));
    show(entries, history.filter(told).map((entry, at) => item(entry, at, instrument.zone)).reverse());
    form.update(alert);
    readings.update(instrument, alert);
  }, 1000);
}

function why(alert, first, zone) {
  const condition = alert.state === "cleared" ? "retired" : alert.level;
  return h(
    `section.why.${condition}`,
    null,
    h("div.title", null, badge(alert.level), h("strong.standing", null, standing(alert, zone))),
    h("h1", null, `${alert.instrument}: ${KINDS[alert.kind].toLowerCase()}`),
    h("p.cause", null, sentence(first.message)),
    alert.message !== first.message && h("p.cause", null, h("strong", null, "Since then: "), sentence(alert.message)),
    h("p.soft", null, `Site ${alert.site} · Opened ${when(alert.opened, zone)} · ${CHECKS[alert.kind]}`),
  );
}

// An acknowledgement or a shelving that was carried out is an event of the alert too.
const told = (entry) => entry.state || !entry.done || entry.action === "rebaseline";

function item(entry, at, zone) {
  const answered = ["acknowledged", "shelved"].includes(entry.state);
  const what = entry.state ? capital(entry.state) : `${VERBS[entry.action] ?? entry.action}${entry.done ? "" : " refused"}`;
  const moved = entry.state && !answered && entry.state !== "cleared";
  return h(
    "li",
    { "data-key": at + 1 },
    h("div.title", null, h("strong", null, what, entry.who && ` by ${entry.who}`), moved && badge(entry.level)),
    h("p.soft", null, when(entry.time, zone), entry.state === "shelved" && `, until ${when(entry.shelved_until, zone)}`),
    !answered && h("p", null, sentence(entry.message)),
    entry.note && h("blockquote", null, entry.note),
  );
}
