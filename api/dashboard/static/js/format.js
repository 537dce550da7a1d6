// Numbers and times as people read them.

export const NO_VALUE = "—";

const PREFIXES = { "-4": "p", "-3": "n", "-2": "µ", "-1": "m", 0: "", 1: "k", 2: "M", 3: "G", 4: "T" };
const SYMBOLS = { degC: "°C", ohm: "Ω", "m^3/s": "m³/s", "W/m^2": "W/m²" };
const TAKES_PREFIX = /^(V|Ω|A|Pa|B|s|[WJ](\/m²(\/K)?)?)$/;

/** A unit as the API spells it, as people write it. */
export const symbolOf = (unit) => SYMBOLS[unit] ?? unit ?? "";

/** The prefix that suits a magnitude, as `{ factor, unit }`. Heat is never shown in less than watts and joules. */
export function scaleFor(magnitude, unit) {
  if (!TAKES_PREFIX.test(unit)) return { factor: 1, unit };
  const [smallest, largest] = [/^[WJB]/.test(unit) ? 0 : -4, unit === "s" ? 0 : 4];
  const rounded = Math.abs(Number(magnitude.toPrecision(3))); // so that 999.7 k is 1.00 M
  const step = rounded ? Math.min(largest, Math.max(smallest, Math.floor(Math.log10(rounded) / 3))) : 0;
  return { factor: 1000 ** step, unit: PREFIXES[step] + unit };
}

export function fixed(value, decimals) {
  if (value == null) return NO_VALUE;
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export function signed(value, decimals) {
  const text = fixed(value, decimals);
  return Number(text) > 0 ? `+${text}` : text;
}

export function significant(value, digits = 3) {
  if (value == null) return NO_VALUE;
  const rounded = Math.abs(Number(value.toPrecision(digits)));
  if (rounded && (rounded < 1e-4 || rounded >= 1e7)) return value.toExponential(digits - 1).replaceAll("-", "−");
  return fixed(value, rounded ? Math.max(0, digits - 1 - Math.floor(Math.log10(rounded))) : 0);
}

/** A value and its unit apart, such as `["3.02", "MW/m²"]`. */
export function parts(value, unit, digits = 3) {
  if (value == null) return [NO_VALUE, ""];
  if (unit === "°C") return [fixed(value, digits - 2), unit];
  const scale = scaleFor(value, unit);
  return [significant(value / scale.factor, digits), scale.unit];
}

/** As `parts`, with no digit finer than the uncertainty's second, so that noise does not pass for detail. */
export function measured(value, uncertainty, unit) {
  if (value == null || !(uncertainty > 0)) return parts(value, unit);
  const scale = scaleFor(Math.max(Math.abs(value), uncertainty), unit);
  const decimals = (size, digits) =>
    digits - 1 - Math.floor(Math.log10(Number(Math.abs(size / scale.factor).toPrecision(digits))));
  return [fixed(value / scale.factor, Math.max(0, Math.min(decimals(value, 3), decimals(uncertainty, 2)))), scale.unit];
}

export const quantity = (value, unit, digits) => parts(value, unit, digits).join(" ").trim();

/** The largest unit of which there are at least so many, as its seconds and its symbol. */
const timeUnit = (seconds, least) =>
  [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
  ].find(([size]) => seconds >= least * size) ?? [1, "s"];

export function duration(seconds) {
  if (seconds == null) return NO_VALUE;
  if (seconds < 0.9995) return `${fixed(seconds * 1e3, 0)} ms`;
  const [size, unit] = timeUnit(seconds, 1.5);
  return `${significant(seconds / size)} ${unit}`;
}

/** Coarser than a duration, so that it does not flicker. */
export function age(seconds) {
  const [size, unit] = timeUnit(seconds, 2);
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const depth = (metres) => `${Number((metres * 1e3).toPrecision(3))} mm`;
/** Lengths along x and y, such as "x 12.0, y −3.5 mm". One that is not known is left out, and so it may be empty. */
export function alongAxes(metres) {
  const known = metres.flatMap((length, axis) => (length == null ? [] : `${"xy"[axis]} ${fixed(length * 1e3, 1)}`));
  return known.length ? `${known.join(", ")} mm` : "";
}

export const listed = (items, most = 4) =>
  items.length > most + 1 ? `${items.slice(0, most).join(", ")} and ${items.length - most} more` : items.join(", ");
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const qualityInWords = (quality) => capitalised(quality.replaceAll("_", " ").replaceAll("+", ", "));

// Times are the service's, shown in the browser's time zone.

function localISO(time) {
  const milliseconds = Math.round(time * 1e3);
  return new Date(milliseconds - new Date(milliseconds).getTimezoneOffset() * 60e3).toISOString();
}

export const timeOfDay = (time, decimals = 0) => localISO(time).slice(11, decimals ? 20 + decimals : 19);
export const date = (time) => localISO(time).slice(0, 10);
export const dateTime = (time, decimals = 0) =>
  time == null ? NO_VALUE : `${date(time)} ${timeOfDay(time, decimals)}`;

export function zone(time) {
  const format = new Intl.DateTimeFormat("en", { timeZoneName: "shortOffset" });
  return format
    .formatToParts(time * 1e3)
    .at(-1)
    .value.replace("GMT", "UTC")
    .replace(/\+0$/, "");
}
