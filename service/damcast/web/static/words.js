// Times in a site's zone, values in their units, and counts.

const TWO_DIGITS = { minimumSignificantDigits: 2, maximumSignificantDigits: 2 };
const clocks = new Map();

function clock(zone) {
  if (!clocks.has(zone)) {
    const two = "2-digit";
    const fields = { year: "numeric", month: two, day: two, hour: two, minute: two, second: two };
    clocks.set(zone, new Intl.DateTimeFormat("en-GB", { ...fields, timeZone: zone, hourCycle: "h23", timeZoneName: "short" }));
  }
  return clocks.get(zone);
}

function local(time, zone) {
  const [, day, month, year, hours, name] = clock(zone).format(time).match(/(\d+)\/(\d+)\/(\d+)\D+([\d:]+)\s(.*)/);
  return { date: `${year}-${month}-${day}`, hours, name };
}

// Plotly knows no zones, so it is given what the site's clocks show.
export function wall(time, zone) {
  const { date, hours } = local(time, zone);
  return `${date} ${hours}`;
}

export function fromWall(text, zone) {
  const asUtc = (shown) => {
    const [year, month = 1, day = 1, ...rest] = shown.split(/\D/).slice(0, 6).map(Number);
    return Date.UTC(year, month - 1, day, ...rest);
  };
  const shown = asUtc(text);
  const corrected = (guess) => guess + shown - asUtc(wall(guess, zone));
  return corrected(corrected(shown));
}

export function when(time, zone) {
  const { date, hours, name } = local(time, zone);
  return hours === "00:00:00" ? date : `${date} ${hours.slice(0, 5)} ${name}`;
}

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const ago = (length) => (length < 5000 ? "just now" : `${duration(length)} ago`);

export function duration(length) {
  const units = { year: 31_557_600_000, day: 86_400_000, hour: 3_600_000, minute: 60_000 };
  const [name, size] = Object.entries(units).find(([, size]) => length >= 2 * size || length === size) ?? ["second", 1000];
  return count(Math.max(0, Math.round(length / size)), name);
}

export function steps(number, step) {
  const [, size, unit] = step.match(/(\d+) ?(\D+)/);
  const names = { s: "second", min: "minute", h: "hour", d: "day", w: "week", mo: "month", y: "year" };
  const total = number * size;
  return unit === "min" && total >= 120 ? count(total / 60, "hour") : count(total, names[unit.toLowerCase()] ?? unit);
}

export function digits(value, { decimals }) {
  if (value == null) return "–";
  return (Math.abs(value) >= 1e12 ? value.toExponential(3) : value.toFixed(decimals)).replace("-", "−");
}

export const withUnit = (text, { unit }) => (unit ? `${text}\u00a0${unit}` : `${text}`);
export const amount = (value, instrument) => (value == null ? "–" : withUnit(digits(value, instrument), instrument));
export const roughly = (value, instrument) => withUnit(value.toLocaleString("en", TWO_DIGITS), instrument);
