// The traces and layout of an instrument's chart.

import { LEVELS } from "./parts.js";
import { axis, colour, plain } from "./plot.js";
import { capital, wall, withUnit } from "./words.js";

const DASHES = { critical: "solid", warning: "dash", attention: "dot" };
const SYMBOLS = { critical: "octagon", warning: "triangle-up", attention: "diamond" };
const FEW_POINTS = 80;

export const limitsOf = ({ limits }) =>
  LEVELS.flatMap((level) => ["high", "low"].map((side) => ({ level, side, value: limits[level]?.[side] }))).filter(({ value }) => value != null);

export function figure(instrument, series, window, focus) {
  const at = (time) => wall(time, instrument.zone);
  const hover = (name) => `%{y:.${instrument.decimals}f} ${plain(instrument.unit)}<extra>${name}</extra>`;
  const { readings, suspect, explained } = series;
  const ahead = (instrument.forecast?.points ?? []).map((point) => ({ ...point, time: Date.parse(point.time) }));
  const times = [...readings.times, ...suspect.times, ...series.codes, ...series.withdrawn, ...ahead.map(({ time }) => time)];
  const start = series.start ?? Math.min(...times, instrument.newest ?? Date.now());
  const last = Math.max(...times, focus?.opened ?? start, start + instrument.step_length);
  const end = window.end ?? last + (last - start) / 100;
  const forecast = ahead.filter(({ time }) => time <= end);
  const traces = [], legend = [];

  function add(name, key, trace) {
    if (!trace.x.length) return;
    traces.push({ name, hovertemplate: hover(name), ...trace });
    if (key) legend.push([key, name]);
  }
  function band(x, lower, upper, fill) {
    for (const [first, stop] of runs(lower)) {
      const there = (values) => values.slice(first, stop);
      const [around, y] = [[...there(x), ...there(x).reverse()], [...there(lower), ...there(upper).reverse()]];
      traces.push({ x: around, y, mode: "none", fill: "toself", fillcolor: colour(fill), hoverinfo: "skip" });
    }
  }
  const strip = (x, symbol, tint) => ({ x, y: x.map(() => 0.03), yaxis: "y2", mode: "markers", marker: { symbol, size: 8, color: colour(tint) }, hovertemplate: " " });

  if (explained) {
    const x = explained.times.map(at);
    const name = Object.keys(explained.drivers).length ? "What the loads explain" : "What is usual for the season";
    band(x, explained.lower, explained.upper, "explained-band");
    add(name, "explained", { x, y: explained.value, mode: "lines", line: { color: colour("explained"), width: 1.2, dash: "dot" } });
  }
  if (forecast.length) {
    const [x, of] = [forecast.map(({ time }) => at(time)), (field) => forecast.map((point) => point[field])];
    band(x, of("lower"), of("upper"), "forecast-band");
    const name = `Forecast, ${+(instrument.forecast.coverage * 100).toFixed(1)}% band`;
    add(name, "forecast", { x, y: of("value"), mode: x.length > 1 ? "lines" : "markers", line: { color: colour("forecast"), width: 2, dash: "4px,2px" } });
  }
  // A reading between two gaps has no line to show it.
  const size = readings.values.map((_, i, all) => (all.length < FEW_POINTS || (all[i - 1] == null && all[i + 1] == null) ? 5 : 0));
  const marks = size.some(Boolean) ? { mode: "lines+markers", marker: { size, opacity: 1, line: { width: 0 } } } : { mode: "lines" };
  add("Readings", "readings", { x: readings.times.map(at), y: readings.values, ...marks, line: { color: colour("readings"), width: series.thinned ? 1 : 1.8, simplify: false } });
  add("Suspect", "suspect", { x: suspect.times.map(at), y: suspect.values, mode: "markers", marker: { symbol: "x", size: 9, color: colour("warning") } });
  add("Logger code", "code", strip(series.codes.map(at), "square-open", "soft"));
  add("Withdrawn", "withdrawn", strip(series.withdrawn.map(at), "circle-open", "soft"));

  const openUntil = ({ opened }) => (instrument.newest > opened ? instrument.newest : end);
  const episodes = instrument.episodes.map((each) => ({ ...each, closed: each.state === "cleared" ? each.time : openUntil(each) })).filter((each) => each.opened <= end && each.closed >= start);
  for (const level of LEVELS) {
    const own = episodes.filter((each) => each.first_level === level);
    const trace = strip(own.map((each) => at(each.opened)), SYMBOLS[level], level);
    add(`Alert raised: ${level}`, `shape ${level}`, { ...trace, y: own.map(() => 0.975), marker: { ...trace.marker, size: 11 }, text: own.map((each) => each.kind), hovertemplate: "%{text}" });
  }

  const limits = limitsOf(instrument);
  const values = [readings.values, suspect.values, explained?.lower ?? [], explained?.upper ?? [], forecast.flatMap(({ lower, upper }) => [lower, upper])];
  const range = valueRange(values.flat().filter((value) => value != null), limits.map(({ value }) => value));
  const shown = limits.filter(({ value }) => range && value >= range[0] && value <= range[1]);
  const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
  const shapes = [
    ...episodes.filter(({ id }) => !focus || id === focus.id).map(({ opened, closed, level }) => (
      { ...upright, type: "rect", x0: at(opened), x1: at(closed), fillcolor: colour(level), opacity: focus ? 0.07 : 0.045, line: { width: 0 } })),
    ...instrument.breaks.map(({ time, offset }) => (
      { ...upright, type: "line", x0: at(time), x1: at(time), line: { color: colour("soft"), width: 1, dash: "dot" }, label: { text: offset == null ? "New sensor" : "New datum", yanchor: "bottom" } })),
    ...shown.map(({ level, value }) => (
      { type: "line", xref: "paper", x0: 0, x1: 1, y0: value, y1: value, line: { color: colour(level), width: 1.3, dash: DASHES[level] } })),
  ];
  const annotations = shown.map(({ level, value }) => (
    { xref: "paper", x: 0, y: value, xanchor: "left", yanchor: "bottom", showarrow: false, text: plain(withUnit(`${capital(level)} ${value}`, instrument)), font: { color: colour(level), size: 11 } }));
  const layout = {
    xaxis: axis({ type: "date", range: [at(start), at(end)], showline: true }),
    yaxis: axis({ range, fixedrange: true, exponentformat: "none", title: { text: plain(instrument.unit), standoff: 6 } }),
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    hovermode: "x unified",
    shapes,
    annotations,
  };
  return { traces, layout, legend };
}

// A distant limit would flatten the readings, so only those near enough widen the axis.
function valueRange(values, limits) {
  if (!values.length) return undefined;
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const spread = high - low || Math.abs(high) / 10 || 1;
  const near = limits.filter((limit) => limit > low - spread && limit < high + spread);
  const [bottom, top] = [Math.min(low, ...near), Math.max(high, ...near)];
  const margin = (top - bottom || spread) / 12;
  return [bottom - margin, top + margin];
}

function* runs(values) {
  let first = 0;
  for (let at = 0; at <= values.length; at++) {
    if (values[at] != null) continue;
    if (at > first) yield [first, at];
    first = at + 1;
  }
}
