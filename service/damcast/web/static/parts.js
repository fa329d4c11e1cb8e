// What several views show alike: levels, links and alerts.

import { h } from "./dom.js";
import { query } from "./server.js";
import { capital, when } from "./words.js";

export const LEVELS = ["critical", "warning", "attention"];
export const KINDS = {
  limit: "Beyond a limit",
  forecast: "Forecast to cross a limit",
  behaviour: "Unusual behaviour",
  rate: "Changing fast",
  sensor: "Sensor fault",
  silence: "Silent",
};
const CONDITIONS = { normal: "No alert", unheard: "No readings" };

export const shape = (condition) => h(`span.shape.${condition}`, { "aria-hidden": "true" });
export const badge = (condition, text = CONDITIONS[condition] ?? capital(condition)) =>
  h(`span.badge.${condition}`, null, shape(condition), text);

export const instrumentLink = (site, name) => `#/instrument?${query({ site, name })}`;
export const alertLink = ({ site, instrument, id }) => `#/alert?${query({ site, name: instrument, id })}`;
export const waiting = (alert) => alert.state !== "cleared" && !alert.acknowledged && !alert.shelved_until;

// A line may not break inside a date.
export const sentence = (text) => text.split(/(\d{4}-\d\d-\d\d)/).map((part, at) => (at % 2 ? h("time", null, part) : part));

export function standing(alert, zone) {
  if (alert.state === "cleared") return `Cleared ${when(alert.time, zone)}`;
  if (alert.shelved_until) return `Shelved until ${when(alert.shelved_until, zone)}`;
  return alert.acknowledged ? "Acknowledged" : "Not acknowledged";
}

export function alertItem(alert, zone, title, detail) {
  const link = h(
    `a.alert.${alert.level}.${waiting(alert) ? "waiting" : "seen"}`,
    { href: alertLink(alert) },
    badge(alert.level),
    h("span.what", null, h("strong", null, title), detail && h("span.soft", null, ` · ${detail}`), h("span.message", null, sentence(alert.message))),
    h("span.standing", null, h("span", null, standing(alert, zone)), h("span.soft", null, `Opened ${when(alert.opened, zone)}`)),
  );
  return h("li", { "data-key": `${alert.site}/${alert.id}` }, link);
}

export const card = (title, ...children) => h("section.card", null, h("h2", null, title), children);
export const fact = (label, value, detail) =>
  h("div.fact", null, h("dt", null, label), h("dd", null, h("strong", null, value), detail && h("span.soft", null, detail)));
export const trail = (...links) =>
  h("nav.trail", { "aria-label": "Back" }, [["Overview", "#/"], ...links].map(([text, href]) => h("a", { href }, text)));
