// Does anything need me now?

import { h, onPress, show } from "./dom.js";
import { KINDS, LEVELS, alertItem, badge, card, instrumentLink, shape } from "./parts.js";
import { get, query } from "./server.js";
import { ago, amount, count, digits, when } from "./words.js";

const FILTERS = {
  all: "All",
  alerting: "In alert",
  silent: "Silent",
  notices: "With notices",
  unlimited: "No limits",
  retired: "Retired",
};

export function overview(root, parameters, { live, signal }) {
  const search = { text: "", only: "all", ...parameters };
  const [head, alerts, filters, table] = [h("div"), h("div"), h("div.choices"), h("div")];
  const text = h("input", { type: "search", placeholder: "Search by name", "aria-label": "Search instruments", value: search.text });
  const sites = h("select", { "aria-label": "Site", hidden: true });
  root.append(head, alerts, card("Instruments", h("div.tools", null, text, sites, filters), table));

  const refresh = live(async () => {
    const found = await get("overview", search);
    const names = Object.keys(found.zones);
    show(head, verdict(found));
    alerts.hidden = !found.alerts.total;
    show(alerts, card("Open alerts, worst first", alertList(found), pager(found.alerts, "alert-page")));
    sites.hidden = names.length < 2;
    show(sites, ["", ...names].map((name) => h("option", { value: name, selected: name === search.site }, name || "All sites")));
    show(filters, Object.entries(FILTERS).map(([name, label]) => filter(name, label, found.filters[name], search.only)));
    show(table, instrumentTable(found), pager(found.instruments, "page"));
  }, 1000);

  function change(changes) {
    Object.assign(search, changes);
    // Kept in the address, so that Back returns to the same search.
    if (!signal.aborted) history.replaceState(null, "", `#/?${query(search)}`);
    refresh();
  }
  text.addEventListener("input", () => change({ text: text.value, page: null }));
  sites.addEventListener("change", () => change({ site: sites.value, page: null }));
  onPress(root, "only", (only) => change({ only, page: null }));
  onPress(root, "page", (page) => change({ page }));
  onPress(root, "alert-page", (page) => change({ alert_page: page }));
}

function verdict({ tally, watched, arrived, now }) {
  const condition = tally.worst ?? "normal";
  const headline = tally.waiting
    ? `${count(tally.waiting, "alert")} ${tally.waiting === 1 ? "needs" : "need"} you`
    : tally.open
      ? `${count(tally.open, "open alert")}, acknowledged or shelved`
      : "Nothing needs you now";
  const detail = `${count(watched, "instrument")} watched.${arrived ? ` The last reading came ${ago(now - arrived)}.` : ""}`;
  const levels = LEVELS.filter((level) => tally.levels[level]).map((level) => badge(level, `${tally.levels[level]} ${level}`));
  return h(
    `section.verdict.${condition}.${tally.waiting ? "loud" : "calm"}`,
    null,
    shape(condition),
    h("div.what", null, h("h1", { "aria-live": "polite" }, headline), h("p", null, detail)),
    h("div.choices", null, levels),
  );
}

function alertList({ alerts, zones }) {
  const several = Object.keys(zones).length > 1;
  const item = (alert) => alertItem(alert, zones[alert.site], alert.instrument, KINDS[alert.kind] + (several ? ` · ${alert.site}` : ""));
  return h("ul.alerts", null, alerts.rows.map(item));
}

function filter(name, label, number, chosen) {
  if (!number && name !== chosen && name !== "all") return null;
  const attributes = { "data-only": name, "data-key": name, "aria-pressed": String(name === chosen) };
  return h("button", attributes, `${label} `, h("span.number", null, number.toLocaleString("en")));
}

function instrumentTable({ instruments, zones }) {
  if (!instruments.total) return h("p.empty", null, "No instrument matches.");
  const several = Object.keys(zones).length > 1;
  const headings = [h("th", null, "Instrument"), h("th", null, "State"), h("th.figure", null, "Last reading"), h("th", null, "Read"), h("th.figure", null, "Next forecast")];
  const rows = instruments.rows.map((row) => instrumentRow(row, zones[row.site], several));
  return h("table.instruments", null, h("thead", null, h("tr", null, headings)), h("tbody", null, rows));
}

function instrumentRow(row, zone, several) {
  const { outlook } = row;
  const remarks = [several && row.site, ...row.kinds.map((kind) => KINDS[kind]), !row.limited && "No limits", row.notices.length > 0 && count(row.notices.length, "notice")];
  return h(
    "tr",
    { "data-key": `${row.site}/${row.name}` },
    h("td.name", null, h("a", { href: instrumentLink(row.site, row.name) }, row.name), h("span.soft", null, remarks.filter(Boolean).join(" · "))),
    h("td.state", null, badge(row.condition)),
    h("td.figure.value", null, amount(row.value, row)),
    h("td.read.soft", null, row.newest == null ? "Never" : when(row.newest, zone)),
    h("td.figure.next", null, amount(outlook?.value, row), outlook && h("span.soft", null, `${digits(outlook.lower, row)} to ${digits(outlook.upper, row)}`)),
  );
}

function pager({ rows, page, first, total }, name) {
  if (rows.length === total) return null;
  const last = first + rows.length;
  return h(
    "div.pager",
    null,
    h("span.soft", null, `${first + 1} to ${last} of ${total.toLocaleString("en")}`),
    h("button", { [`data-${name}`]: page - 1, disabled: page === 0 }, "Previous"),
    h("button", { [`data-${name}`]: page + 1, disabled: last === total }, "Next"),
  );
}
