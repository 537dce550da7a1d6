// One plot with its heading and legend.
//
// A line is { label, series, field, colour, dash?, band?, exact? }: `colour` names a variable of theme.css, `band`
// the field with the half-width, and `exact` a line that no quality flag concerns. Each has its own times (mode 2).

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { h, patch } from "../dom.js";
import { date, fixed, qualityInWords, quantity, scaleFor, timeOfDay } from "../format.js";
import { flagsInWords } from "../service/session.js";
import { font, paintBand, paintFlags, paintMarks, paintSamples, rowsIn } from "./paint.js";
import { rowAt } from "./series.js";

const decimalsOf = (step) =>
  Math.max(0, (Number(step.toPrecision(3)).toFixed(9).replace(/0+$/, "").split(".")[1] ?? "").length);

export class Panel {
  #options;
  #plot = null;
  #look = "";
  #colours = {};
  #hidden = new Set();
  #shown = [];
  #lines = [];
  #marks = [];
  #range = [0, 1];
  #limits = [0, 1];
  #heading = h("h2");
  #legend = h("div.legend");
  #cursor = h("div.cursor");
  #selection = h("div.selection");
  #canvas = h("div.canvas");

  /** `options` are { title, unit, main, timeAxis }, where `timeAxis` is "clock", "elapsed" or null for no labels. */
  constructor(options) {
    this.#options = options;
    this.node = h(
      "figure.panel",
      { class: options.main && "main" },
      h("figcaption", this.#heading, this.#legend),
      this.#canvas,
    );
  }

  /** The plotting area, within the axes. */
  get area() {
    return this.#plot?.over;
  }

  draw(lines, range, marks, size = { width: this.#canvas.clientWidth, height: this.#canvas.clientHeight }) {
    this.#lines = lines.filter((line) => line.series[line.field]);
    this.#shown = this.#lines.filter((line) => !this.#hidden.has(line.label));
    [this.#range, this.#marks] = [range, marks];
    this.#limits = this.#findLimits();
    patch(this.#heading, this.#options.title, h("span.unit", this.#scale().unit));

    const look = JSON.stringify([document.documentElement.dataset.theme, this.#shown.map((line) => line.colour)]);
    if (look !== this.#look) this.#build(size);
    this.#look = look;
    const data = this.#shown.map(({ series, field }) => {
      const rows = rowsIn(series, range);
      return [series.time.slice(...rows), series[field].slice(...rows)];
    });
    this.#plot.batch((plot) => {
      if (size.width !== plot.width || size.height !== plot.height) plot.setSize(size);
      plot.setData([null, ...data, [[], []]]);
    });
  }

  /** Puts the cursor at a time, with its values in the legend, or takes it away. */
  point(time) {
    const [from, to] = this.#range;
    this.#cursor.hidden = time === null;
    this.#cursor.style.left = `${(100 * (time - from)) / (to - from)}%`;
    patch(
      this.#legend,
      this.#lines.map((line) => this.#entry(line, time)),
    );
  }

  /** Shades between two fractions of the width. */
  shade(span) {
    this.#selection.style.cssText = span ? `left: ${100 * span[0]}%; width: ${100 * (span[1] - span[0])}%` : "";
  }

  destroy() {
    this.#plot?.destroy();
  }

  #entry(line, time) {
    const toggle = () => {
      if (!this.#hidden.delete(line.label)) this.#hidden.add(line.label);
      this.draw(this.#lines, this.#range, this.#marks);
      this.point(time);
    };
    const banded = Boolean(line.series[line.band]);
    return h(
      "button",
      { "aria-pressed": String(!this.#hidden.has(line.label)), title: "Show or hide this line", onclick: toggle },
      h("span.swatch", { class: line.dash ? "dashed" : banded && "banded", style: `color: var(--${line.colour})` }),
      line.label,
      time === null ? banded && h("span.muted", "± 95%") : h("b", this.#valueAt(line, time)),
    );
  }

  #valueAt({ series, field, band, exact }, time) {
    const row = rowAt(series, field, time, (this.#range[1] - this.#range[0]) / 500);
    if (row === null) return "no data";
    const { unit } = this.#options;
    const [width, flags] = [series[band]?.[row], !exact && series.quality?.[row]];
    const value = quantity(series[field][row], unit, unit === "°C" ? 4 : 3);
    return `${value}${width == null ? "" : ` ± ${quantity(width, unit, 2)}`}${flags ? ` (${qualityInWords(flagsInWords(flags))})` : ""}`;
  }

  #scale() {
    const { unit } = this.#options;
    return unit === "°C" ? { factor: 1, unit } : scaleFor(Math.max(...this.#limits.map(Math.abs)), unit);
  }

  /** The band of a flagged value, as at a start, may be vast, and does not set the scale. */
  #findLimits() {
    const isTemperature = this.#options.unit === "°C";
    let [low, high] = isTemperature ? [Infinity, -Infinity] : [0, 0];
    for (const { series, field, band } of this.#shown) {
      const [first, end] = rowsIn(series, this.#range);
      const { [field]: values, [band]: widths, quality } = series;
      for (let row = first; row < end; row++) {
        if (values[row] == null) continue;
        const width = widths && !quality[row] ? widths[row] : 0;
        low = Math.min(low, values[row] - width);
        high = Math.max(high, values[row] + width);
      }
    }
    if (low > high || (!low && !high)) return [0, 1];
    const span = Math.max(high - low, isTemperature ? 0.2 : 0);
    const step = 10 ** Math.floor(Math.log10(span)) / 5; // so that the axis does not twitch with each sample
    const headroom = this.#options.main ? 0.12 : 0.05; // for the shots' names
    const middle = (low + high) / 2;
    return [
      Math.floor((middle - 0.53 * span) / step) * step,
      Math.ceil((middle + (0.5 + headroom) * span) / step) * step,
    ];
  }

  #build(size) {
    const style = getComputedStyle(document.documentElement);
    const names = ["muted", "plot-grid", "plot-mark", "caution-solid", ...this.#shown.map((line) => line.colour)];
    this.#colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
    const axis = {
      stroke: this.#colours.muted,
      font: font(11),
      grid: { stroke: this.#colours["plot-grid"], width: 1 },
      ticks: { show: false },
    };
    const series = ({ colour, dash }) => ({
      facets: [{ scale: "x" }, { scale: "y" }],
      auto: false,
      stroke: this.#colours[colour],
      width: dash ? 1 : 1.4,
      dash: dash && [5 * devicePixelRatio, 3 * devicePixelRatio],
      pxAlign: 0,
      paths: uPlot.paths.linear(),
      points: { show: false },
    });
    this.destroy();
    this.#plot = new uPlot(
      {
        ...size,
        mode: 2,
        padding: [6, 2, 0, 0],
        legend: { show: false },
        cursor: { show: false },
        select: { show: false },
        scales: {
          x: { time: this.#options.timeAxis !== "elapsed", range: () => this.#range },
          y: { range: () => this.#limits },
        },
        axes: [
          {
            ...axis,
            space: 100,
            size: this.#options.timeAxis ? 24 : 8,
            gap: 7,
            values: (_, ticks, ...[, , step]) => this.#timeLabels(ticks, step),
          },
          { ...axis, space: 36, size: 50, gap: 8, values: (_, ticks, ...[, , step]) => this.#valueLabels(ticks, step) },
        ],
        series: [{}, ...this.#shown.map(series), series({ colour: "muted" })], // uPlot needs one even with no data
        hooks: { drawAxes: [(plot) => this.#paintBehind(plot)], draw: [(plot) => this.#paintInFront(plot)] },
      },
      [null, ...this.#shown.map(() => [[], []]), [[], []]],
      this.#canvas,
    );
    this.#plot.over.append(this.#selection, this.#cursor);
  }

  #timeLabels(ticks, step) {
    const { timeAxis } = this.#options;
    const [from, to] = this.#range;
    return ticks.map((tick) => {
      if (!timeAxis || to - tick < (to - from) * 0.03) return ""; // it would be cut off by the edge
      if (timeAxis === "elapsed") return `${fixed(tick, decimalsOf(step))} s`;
      if (step >= 86400) return date(tick);
      return step >= 60 ? timeOfDay(tick).slice(0, 5) : timeOfDay(tick, decimalsOf(step));
    });
  }

  #valueLabels(ticks, step) {
    const { factor } = this.#scale();
    return ticks.map((tick) => fixed(tick / factor, decimalsOf(step / factor)));
  }

  #paintBehind(plot) {
    paintMarks(plot, this.#marks, this.#colours, this.#options.main);
    for (const line of this.#shown) {
      if (line.series[line.band]) paintBand(plot, line, this.#range, this.#colours[line.colour]);
    }
  }

  #paintInFront(plot) {
    for (const line of this.#shown.filter((line) => !line.exact)) {
      paintSamples(plot, line, this.#range, this.#colours[line.colour]);
      if (line.series.quality) paintFlags(plot, line, this.#range, this.#colours["caution-solid"]);
    }
  }
}
