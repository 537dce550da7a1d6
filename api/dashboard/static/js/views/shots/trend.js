// Any one figure of many shots, across a campaign.

import { h, patch } from "../../dom.js";
import { count, date, dateTime, fixed, quantity } from "../../format.js";
import { colourOf } from "../../plot/lines.js";
import { PlotStack } from "../../plot/stack.js";
import { get } from "../../service/api.js";
import { keepFresh, session } from "../../service/session.js";
import { shotName } from "../../service/shots.js";
import { link } from "../../shell/address.js";
import { choice, select } from "../../widgets.js";
import { REWORKED } from "./reworked.js";

const MOST = 5000;
const RECENT = 20; // shots that are fetched again at each event, since the newest still get their cross-check

const field = (title, name, unit, band) => [name, { title, unit, of: (shot) => shot[name], band }];
const total = (title, name, unit) => [name, { title, unit, of: (shot) => shot[name], quality: "total_quality" }];
const crossCheck = ({ cross_check: check }) => (check?.ratio == null ? null : 100 * (check.ratio - 1));
const FIGURES = new Map([
  field("Peak heat flux", "peak_W_m2", "W/m²", "peak_uncertainty_W_m2"),
  field("Flat top", "flat_top_W_m2", "W/m²"),
  field("Mean heat flux", "mean_W_m2", "W/m²"),
  field("Energy", "energy_J_m2", "J/m²", "energy_uncertainty_J_m2"),
  ["length_s", { title: "Length", unit: "s", of: (shot) => shot.end - shot.start }],
  [
    "time_to_peak_s",
    { title: "Time to the peak", unit: "s", of: (shot) => shot.peak_time && shot.peak_time - shot.start },
  ],
  field("Hottest surface", "peak_surface_temperature_degC", "°C"),
  field("Peak heat transfer", "peak_heat_transfer_W_m2_K", "W/m²/K", "peak_heat_transfer_uncertainty_W_m2_K"),
  field("Energy on the tile", "energy_J", "J"),
  total("Energy on all tiles", "total_energy_J", "J"),
  total("Peak power on all tiles", "total_peak_power_W", "W"),
  ["cross_check", { title: "Cross-check’s difference", unit: "%", of: crossCheck }],
  field("Threshold", "threshold_W_m2", "W/m²"),
]);
const AXES = [
  ["order", "In order"],
  ["clock", "By time"],
];

/** The mean and the sample's standard deviation. */
export function spreadOf(values) {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  return { mean, deviation: Math.sqrt(squares / (values.length - 1)) };
}

export class Trend {
  shots = [];
  #figure;
  #axis;
  #zoom = null;
  #asked = null; // the query that the shots answer
  #picked = null;
  #stack;
  #options;
  #controls = h("div.contents");
  #foot = h("div.toolbar.muted.beneath");

  /** `options` are { query(), reworked, onChoice(), onLoad() }. */
  constructor(params, options, signal) {
    this.#figure = FIGURES.has(params.get("trend")) ? params.get("trend") : "peak_W_m2";
    this.#axis = params.get("by") === "clock" ? "clock" : "order";
    this.#options = options;
    const zoomTo = (zoom) => this.draw((this.#zoom = zoom));
    this.#stack = new PlotStack(
      { onRange: zoomTo, onReset: () => zoomTo(null), onPick: (at) => this.#pick(at) },
      signal,
    );
    const whole = h("button", { onclick: () => zoomTo(null) }, "Show all");
    const toolbar = h("div.toolbar", this.#controls, h("div.buttons", whole, this.#stack.buttons()));
    this.node = h("section.card.trend", { hidden: true, "aria-label": "Trend" }, toolbar, this.#stack.node, this.#foot);
    this.refresh = keepFresh(["shot", "shot_updated"], signal, () => this.#load(options.query()));
    session.on("open", signal, () => (this.#asked = null)); // any number of shots may have been missed
  }

  /** For the address. */
  get chosen() {
    return { trend: this.#figure, by: this.#axis };
  }

  async #load(query) {
    const asked = JSON.stringify(query);
    const since = asked === this.#asked ? this.shots.at(-RECENT)?.start : null;
    const newer = await get("shots", { ...query, start: since ?? query.start, limit: MOST });
    const keyOf = (shot) => (query.strongest ? shot.beam : shot.id);
    const merged = new Map([...(since ? this.shots : []), ...newer].map((shot) => [keyOf(shot), shot]));
    this.shots = [...merged.values()].sort((a, b) => a.start - b.start).slice(-MOST);
    if (asked !== this.#asked) this.#zoom = this.#picked = null;
    this.#asked = asked;
    this.#options.onLoad();
    this.draw();
  }

  #places() {
    return this.shots.map((shot, index) => (this.#axis === "order" ? index + 1 : shot.start));
  }

  #pick(at) {
    const distances = this.#places().map((place) => Math.abs(place - at));
    this.#picked = this.shots[distances.indexOf(Math.min(...distances))].id;
    this.draw();
  }

  #choose(figure, axis) {
    if (axis !== this.#axis) this.#zoom = null;
    [this.#figure, this.#axis] = [figure, axis];
    this.#options.onChoice();
    this.draw();
  }

  draw() {
    const shots = this.shots;
    this.node.hidden = shots.length < 2;
    if (this.node.hidden) return;
    const figure = FIGURES.get(this.#figure);
    const { title, unit } = figure;
    const series = seriesOf(shots, this.#places(), figure);
    const again = shots.map((shot) => this.#options.reworked.of(shot).shot);
    const line = (label, series, index) => ({
      label,
      series,
      field: "value",
      band: "band",
      colour: colourOf(index),
      dots: true,
    });
    const [first, last] = [series.time[0], series.time.at(-1)];
    const margin = Math.max(0.5, 0.04 * (last - first));
    const range = this.#zoom ?? [first - margin, last + margin];
    const inView = series.value.filter((value, row) => value !== null && isWithin(series.time[row], range));
    const index = shots.findIndex(({ id }) => id === this.#picked);
    const reach = (range[1] - range[0]) / 200;
    const tiles = [...new Set(shots.map((shot) => shot.tile))];
    const label = tiles.length > 1 ? "Hottest tile" : tiles[0];
    const days = [...new Set([shots[0], shots.at(-1)].map((shot) => date(shot.start)))];
    const lines = [line(label, series, 0)];
    if (again.some(Boolean)) lines.push(line(REWORKED, seriesOf(again, series.time, figure), 1));

    const known = [...FIGURES].filter(
      ([key, { of }]) => key === this.#figure || shots.some((shot) => of(shot) != null),
    );
    const options = known.map(([key, { title }]) => [key, title]);
    patch(
      this.#controls,
      h("h2", "Trend"),
      select("Figure", options, this.#figure, (figure) => this.#choose(figure, this.#axis)),
      choice("Axis", AXES, this.#axis, (axis) => this.#choose(this.#figure, axis)),
      h("span.spacer"),
    );
    const picked = index < 0 ? "Click a point to see its shot." : described(shots[index], series.value[index], unit);
    patch(
      this.#foot,
      h("span.spacer.picked", picked),
      h("span.summary", summary(inView, unit), shots.length === MOST && ` · only the newest ${MOST}`),
    );
    this.#stack.draw({
      range,
      timeAxis: this.#axis,
      marks: index < 0 ? [] : [{ from: series.time[index] - reach, to: series.time[index] + reach }],
      subject: `${count(shots.length, "shot")} · ${days.join(" to ")}`,
      panels: [{ title, unit, lines }],
    });
  }
}

/** Some of the shots may be absent. */
function seriesOf(shots, time, { of, band, quality }) {
  const flagsOf = (words) => words.split("+").reduce((all, word) => all | session.bench.quality_flags[word], 0);
  const each = (get) => shots.map((shot) => (shot && get(shot)) ?? null);
  return {
    time,
    value: each(of),
    band: shots.some((shot) => shot?.[band] != null) ? each((shot) => shot[band]) : undefined,
    quality: each((shot) => flagsOf(shot[quality] ?? shot.quality)),
    name: each((shot) => [shot.number, shot.tile, dateTime(shot.start)].filter(Boolean).join(" ")),
  };
}

const isWithin = (place, [from, to]) => place >= from && place <= to;

function summary(values, unit) {
  if (values.length < 2) return `${count(values.length, "shot")} with this figure`;
  const { mean, deviation } = spreadOf(values);
  const isRatio = unit !== "°C" && unit !== "%" && mean !== 0;
  const spread = isRatio ? `${fixed((100 * deviation) / Math.abs(mean), 1)}%` : quantity(deviation, unit);
  return `${count(values.length, "shot")} · mean ${quantity(mean, unit)} · standard deviation ${spread}`;
}

const described = (shot, value, unit) => [
  h("a", { href: link("shot", { id: shot.id }) }, `${shotName(shot)} on ${shot.tile}`),
  ` · ${[dateTime(shot.start), quantity(value, unit), shot.note].filter(Boolean).join(" · ")}`,
];
