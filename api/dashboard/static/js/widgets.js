// The small pieces that every view is made of.

import { h } from "./dom.js";
import { NO_VALUE, parts, qualityInWords } from "./format.js";
import { download } from "./service/api.js";
import { session } from "./service/session.js";
import { attempt } from "./shell/toast.js";

const ICONS = {
  ok: "M3 8.5l3.2 3.2L13 4.8",
  caution: "M8 1.5L14.5 8 8 14.5 1.5 8zM8 5v3.5M8 10.8v.1",
  trouble: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.6v.1",
  idle: "M4 8h8",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  play: "M5 3l8 5-8 5z",
  back: "M10 3L5 8l5 5",
  forward: "M6 3l5 5-5 5",
  plus: "M3.5 8h9M8 3.5v9",
  minus: "M3.5 8h9",
  download: "M8 2.5v8M4.5 7.5L8 11l3.5-3.5M3 13.5h10",
  theme: "M8 2a6 6 0 100 12A6 6 0 008 2v12M8 5h5M8 8h6M8 11h5",
  lock: "M3.5 7.5h9v6h-9zM5.5 7.5V5a2.5 2.5 0 015 0v2.5",
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

export const iconButton = (name, label, onclick) =>
  h("button.square", { "aria-label": label, title: label, onclick }, icon(name));

/** A state as a shape and a word as well as a colour. The level is "ok", "idle", "caution" or "trouble". */
export const status = (level, words) => h(`span.status.${level}`, icon(level), words);

export const qualityStatus = (quality) => status(quality === "good" ? "ok" : "caution", qualityInWords(quality));

/** A button that changes something on the bench. When it cannot be used, it says why. */
export function command(label, action, attributes = {}) {
  const refusal = whyNotOperate();
  return h(
    "button",
    { ...attributes, disabled: Boolean(refusal), title: refusal, onclick: () => attempt(action) },
    label,
  );
}

function whyNotOperate() {
  if (!session.access.operate)
    return "This token may only read. Enter the operate token under “Read only”, at the top.";
  return session.connected ? null : "There is no connection to the service.";
}

/** `query()` is asked at the click. */
export function downloadButton(route, query, label, title) {
  return h("button", { title, onclick: () => attempt(() => download(route, query())) }, icon("download"), label);
}

/** A large figure. One that is stale is struck through, and its note says so. */
export function readout(label, value, unit, { note = "", stale = false } = {}) {
  const [number, symbol] = typeof value === "string" ? [value, unit] : parts(value, unit);
  return h(
    "div.readout",
    { class: stale && number !== NO_VALUE && "stale", role: "group", "aria-label": label },
    h("div.label", label),
    h("div.value", h("span.number", number), " ", h("span.unit", symbol)),
    h("div.note", note),
  );
}

export const card = (title, ...children) => h("section.card", h("h2", title), children);

/** Columns are titles; one that starts with ">" is for numbers. */
export function table(columns, rows) {
  const heading = (title) => (title[0] === ">" ? h("th.number", title.slice(1)) : h("th", title));
  return h("div.scroll", h("table", h("thead", h("tr", columns.map(heading))), h("tbody", rows)));
}

/** A cell that names its row, with some detail beneath. */
export const namedCell = (name, detail) => h("td.named", h("b", name), h("div.muted", detail));

/** Pairs of a term and its value. A pair with no value is left out. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.map(([term, value]) => (value ? [h("dt", term), h("dd", value)] : null)),
  );

/** Options are pairs of a value and its label. */
export function select(label, options, chosen, choose) {
  return h(
    "select",
    { "aria-label": label, onchange: (event) => choose(event.target.value) },
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
}

export const searchBox = (label, value, attributes) =>
  h("input", { type: "search", placeholder: label, "aria-label": label, value, ...attributes });

export const empty = (...message) => h("p.empty", message);
