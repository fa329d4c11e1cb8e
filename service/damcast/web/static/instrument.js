// One instrument: its readings and forecast, its limits and alerts, and what it is made of.

import { chart } from "./chart.js";
import { h, show } from "./dom.js";
import { limitsOf } from "./figure.js";
import { KINDS, alertItem, badge, card, fact, instrumentLink, trail } from "./parts.js";
import { axis, colour, draw, plain } from "./plot.js";
import { get } from "./server.js";
import { amount, capital, digits, roughly, steps, wall, when, withUnit } from "./words.js";

export function instrumentView(root, { site, name }, life) {
  const [head, alerts, scores, caption, parts] = [h("div.view"), h("div"), h("div"), h("p.soft"), h("div.plot.parts", { hidden: true })];
  const readings = chart("Readings and forecast", life);
  const body = h("div.view", { hidden: true }, head, readings.element);
  body.append(h("div.pair", null, card("Alerts", alerts), card("Forecast accuracy", scores)), card("Trend and cycles", caption, parts));
  root.append(trail(), body);
  let instrument, drawn;

  life.live(async () => {
    const first = !instrument;
    instrument = await get("instrument", { site, name });
    body.hidden = false;
    show(head, heading(instrument), instrument.notices.map((text) => h("p.notice", null, h("strong", null, "Notice: "), text)), facts(instrument));
    show(alerts, episodes(instrument));
    readings.update(instrument);
    if (first) later.forEach((refresh) => refresh());
  }, 1000);

  async function score() {
    if (instrument) show(scores, accuracy(instrument, await get("accuracy", { site, name })));
  }
  async function split() {
    if (!instrument) return;
    const found = await get("components", { site, name });
    const wanted = JSON.stringify([found, colour("card")]);
    if (drawn === wanted) return;
    parts.hidden = !found.parts;
    show(caption, found.reason ?? `Singular spectrum analysis, in steps of ${steps(1, found.step)} with a window of ${steps(found.window, found.step)}. The parts add up to the readings, and are least certain at the ends.`);
    if (found.parts) await draw(parts, ...components(instrument, found.parts), life.signal);
    drawn = wanted;
  }
  const later = [life.live(score, 5000), life.live(split, 15_000)];
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", later[1], { signal: life.signal });
}

function heading({ site, name, condition, step, drivers }) {
  const loads = Object.values(drivers).map((driver, at) => [at ? ", " : " · Loads: ", h("a", { href: instrumentLink(site, driver) }, driver)]);
  const detail = h("p.soft", null, `Site ${site}`, step && ` · Read every ${steps(1, step).replace(/^1 /, "")}`, loads);
  return h("div", null, h("div.title", null, h("h1", null, name), badge(condition)), detail);
}

function facts(instrument) {
  const { forecast, zone, newest } = instrument;
  const ahead = (label, point) =>
    fact(label, amount(point.value, instrument), `${digits(point.lower, instrument)} to ${digits(point.upper, instrument)}, for ${when(Date.parse(point.time), zone)}`);
  const last = forecast?.points.length > 1 && forecast.points.at(-1);
  const limits = limitsOf(instrument).map(({ level, side, value }) =>
    h("span.limit", null, badge(level), withUnit(`${side === "high" ? "above" : "below"} ${value}`, instrument)));
  return h(
    "dl.facts",
    null,
    fact("Last reading", amount(instrument.value, instrument), newest == null ? "None has come" : when(newest, zone)),
    forecast ? ahead("Next forecast", forecast.points[0]) : fact("Next forecast", "–", "None yet"),
    last && ahead(`In ${steps(forecast.points.length, forecast.step)}`, last),
    h("div.fact.limits", null, h("dt", null, "Limits"), h("dd", null, limits.length ? limits : "None is set")),
  );
}

function episodes({ episodes, zone }) {
  if (!episodes.length) return h("p.empty", null, "It has had no alert.");
  const openFirst = episodes.toSorted((a, b) => (a.state === "cleared") - (b.state === "cleared"));
  return h("ul.alerts.narrow", null, openFirst.map((each) => alertItem(each, zone, KINDS[each.kind])));
}

function accuracy(instrument, rows) {
  const { outlook, forecast, step } = instrument;
  const method = outlook && `Method: ${outlook.method}${forecast?.fitted === false ? ", until a model is fitted" : ""}. `;
  const running = outlook?.error != null && `One step ahead, it has been off by ${roughly(outlook.error, instrument)} on average. `;
  const promise = forecast && `The band is meant to hold ${+(forecast.coverage * 100).toFixed(1)}% of readings.`;
  const cells = (tag, ...texts) => h("tr", null, texts.map((text, at) => h(at ? `${tag}.figure` : tag, null, text)));
  const row = ({ ahead, error, inside, count }) => cells("td", steps(ahead, step || "1d"), roughly(error, instrument), `${Math.round(inside * 100)}%`, count);
  return [
    h("p.soft", null, method, running, promise),
    rows.length
      ? h("table.accuracy", null, h("thead", null, cells("th", "Ahead", "Mean error", "In the band", "Forecasts")), h("tbody", null, rows.map(row)))
      : h("p.empty", null, "No past forecast has met its reading yet."),
  ];
}

function components({ zone, unit, decimals }, parts) {
  const layout = { uirevision: "kept", hovermode: "x", annotations: [], xaxis: axis({ type: "date", anchor: `y${parts.length}` }) };
  const traces = parts.map(({ name, times, values }, at) => {
    const [number, top] = [at ? at + 1 : "", 1 - at / parts.length - 0.05];
    layout[`yaxis${number}`] = axis({ domain: [Math.max(0, 1 - (at + 1) / parts.length + 0.01), top], fixedrange: true, nticks: 5, exponentformat: "none" });
    const text = plain(unit ? `${capital(name)}, ${unit}` : capital(name));
    layout.annotations.push({ text, xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "bottom", showarrow: false, font: { color: colour("ink") } });
    const line = at === parts.length - 1 ? { color: colour("soft"), width: 0.8 } : { color: colour("readings"), width: 1.5 };
    return { x: times.map((time) => wall(time, zone)), y: values, yaxis: `y${number}`, mode: "lines", line, hovertemplate: `%{y:.${decimals}f}<extra></extra>` };
  });
  return [traces, layout];
}
