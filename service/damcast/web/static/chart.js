// An instrument's chart: it fetches what its span needs, and keeps the operator's zoom through updates.

import { h, onPress, show } from "./dom.js";
import { figure } from "./figure.js";
import { colour, draw, plotly } from "./plot.js";
import { get } from "./server.js";
import { count, fromWall } from "./words.js";

const DAY = 86_400_000;
const SPANS = { Day: DAY, Week: 7 * DAY, Month: 31 * DAY, "6 months": 183 * DAY, Year: 366 * DAY, "5 years": 1827 * DAY, All: null };
const MOVE = 0.75, EARLIEST = Date.UTC(1800, 0), LATEST = Date.UTC(2200, 0);
const AROUND = "This alert";
const STEPS_AT_FIRST = 150, LEAST_STEPS = 5, STEPS_BEFORE_ALERT = 60, STEPS_AFTER_ALERT = 20;

export function chart(title, { live, signal }) {
  const [buttons, plot, key] = [h("div.choices"), h("div.plot.main", { role: "img", "aria-label": title }), h("div.key")];
  let instrument, focus, chosen, zoom, drawn, dragging = false;

  function span() {
    if (zoom) return zoom;
    if (chosen !== AROUND) return { span: SPANS[chosen] };
    const step = instrument.step_length;
    const start = Math.min(focus.opened, instrument.newest ?? focus.opened) - STEPS_BEFORE_ALERT * step;
    return { start, end: focus.state === "cleared" ? Math.max(focus.time, focus.opened) + STEPS_AFTER_ALERT * step : null };
  }

  async function redraw() {
    if (!instrument || dragging) return;
    const offered = Object.keys(SPANS).filter((name) => (SPANS[name] ?? Infinity) >= LEAST_STEPS * instrument.step_length);
    chosen ??= focus ? AROUND : offered.find((name) => (SPANS[name] ?? Infinity) >= STEPS_AT_FIRST * instrument.step_length);
    const button = (name) => h("button", { "data-span": name, "aria-pressed": String(!zoom && name === chosen) }, name);
    const move = (label, sign, way) => h("button", { "data-move": way, "aria-label": label, title: label }, sign);
    show(buttons, [...(focus ? [AROUND] : []), ...offered].map(button), move("Earlier", "‹", -1), move("Later", "›", 1));
    const asked = span();
    const wanted = JSON.stringify([asked, instrument, colour("card")]);
    if (wanted === drawn) return;
    const columns = Math.min(2000, Math.max(200, Math.round(plot.clientWidth / 100) * 100));
    const [series] = await Promise.all([get("series", { site: instrument.site, name: instrument.name, columns, ...asked }), plotly()]);
    if (dragging || JSON.stringify(asked) !== JSON.stringify(span())) return;
    const { traces, layout, legend } = figure(instrument, series, asked, focus);
    await draw(plot, traces, layout, signal);
    if (!drawn && !signal.aborted) plot.on("plotly_relayout", zoomed).on("plotly_doubleclick", () => choose(chosen));
    drawn = wanted;
    const thinned = series.thinned ? ", drawn by their highs and lows" : "";
    const entry = ([kind, name]) => h("span", null, h("span", { class: kind.includes(" ") ? kind : `swatch ${kind}` }), name);
    show(key, legend.map(entry), h("span.count", null, `${count(series.count, "reading")}${thinned}. Times in ${instrument.zone}.`));
  }
  const refresh = live(redraw, 1000);

  function zoomed(change) {
    if (Object.keys(change).some((name) => name.startsWith("xaxis.range"))) look(...onScreen());
  }
  function moved(way) {
    if (!drawn) return;
    const [start, end] = zoom ? [zoom.start, zoom.end] : onScreen();
    const by = way * Math.round(MOVE * (end - start));
    look(start + by, end + by);
  }
  const onScreen = () => plot.layout.xaxis.range.map((text) => fromWall(text, instrument.zone));
  function look(start, end) {
    const within = (time) => Math.min(Math.max(time, EARLIEST), LATEST);
    zoom = { start: within(start), end: within(Math.max(end, start + 1000)) };
    refresh();
  }
  function choose(name) {
    [chosen, zoom] = [name, null];
    refresh();
  }
  onPress(buttons, "span", choose);
  onPress(buttons, "move", moved);
  plot.addEventListener("pointerdown", () => (dragging = true), { capture: true });
  for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (dragging = false), { signal });

  return {
    element: h("section.card", null, h("div.heading", null, h("h2", null, title), buttons), plot, key),
    update(...latest) {
      [instrument, focus] = latest;
      refresh();
    },
  };
}
