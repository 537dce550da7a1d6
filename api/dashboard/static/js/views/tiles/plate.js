// The load on a plate's face, as the service maps it, with the sensors marked.

import { h, patch } from "../../dom.js";
import { alongAxes, depth, qualityInWords, quantity } from "../../format.js";
import { get, path, tolerate } from "../../service/api.js";
import { keepFresh } from "../../service/session.js";
import { status } from "../../widgets.js";
import { roundUp } from "./beam.js";
import { Shading } from "./shading.js";

const POINTS = 81;
const LEAST_BEAM = 0.1; // of the scale; noise has a highest spot too

export class PlateMap {
  #canvas = h("canvas", { role: "img" });
  #marks = h("div.contents");
  #face = h("div.face", { hidden: true }, this.#canvas, this.#marks);
  #caption = h("div");
  node = h("div.plate-map", this.#face, this.#caption);
  #name;
  #options;
  #refresh;
  #wanted = null;
  #asked = "";
  #map = null;
  #problem = null;

  /** `options` are { linkTo(name), current }. */
  constructor(name, options, signal) {
    this.#name = name;
    this.#options = options;
    this.#canvas.ariaLabel = `Heat flux on ${name}`;
    this.#canvas.onpointermove = (event) => this.#describe(event);
    this.#refresh = keepFresh([], signal, async () => {
      if (!this.#wanted) return;
      const { shot, ...query } = this.#wanted.when;
      const route = shot ? path`shots/${shot}/map` : path`plates/${name}/map`;
      try {
        [this.#map, this.#problem] = [await get(route, { ...query, points: POINTS }), null];
      } catch (error) {
        tolerate(error);
        [this.#map, this.#problem, this.#asked] = [null, error.message, ""];
      }
      this.#draw();
    });
    const theme = new MutationObserver(() => this.#draw());
    theme.observe(document.documentElement, { attributeFilter: ["data-theme"] });
    signal.addEventListener("abort", () => theme.disconnect());
  }

  /**
   * `when` is { shot }, or a query of the map's route. The present is fetched at every call, and the past again only
   * for another `version`. Without a `scale`, the map's own peak gets the full colour.
   */
  show({ when, version, scale, mostHeight }) {
    const asked = JSON.stringify([when, version]);
    this.#wanted = { when, scale, mostHeight };
    if ("last" in when || asked !== this.#asked) this.#refresh();
    else this.#draw();
    this.#asked = asked;
  }

  #draw() {
    const map = this.#map;
    this.#face.hidden = !map;
    if (!map) return patch(this.#caption, this.#problem && status("caution", this.#problem));
    const size = [map.x_m, map.y_m].map((places) => 2 * places.at(-1));
    const pixels = Math.min((this.node.clientWidth - 10) / size[0], this.#wanted.mostHeight / size[1]);
    this.#face.style.cssText = `width: ${size[0] * pixels}px; height: ${size[1] * pixels}px;`;
    const values = map.heat_flux_W_m2.flat();
    const isKnown = values[0] !== null;
    this.#face.classList.toggle("unknown", !isKnown);
    // The peak between the sensors may be above that of every site, which the given scale comes from.
    const scale = roundUp(Math.max(1, this.#wanted.scale ?? 0, ...values.map(Math.abs)));
    const shading = new Shading(scale, "W/m²");
    this.#paint(shading, isKnown);

    const place = ([x, y]) => `left: ${50 + (100 * x) / size[0]}%; top: ${50 - (100 * y) / size[1]}%;`;
    const beam = map.beam?.peak_W_m2 >= LEAST_BEAM * scale ? map.beam : null;
    const [across, up] = (beam?.widths_m ?? []).map((metres) => metres * pixels);
    const outline = across > 0 && up > 0 && `${place(beam.centre_m)} width: ${across}px; height: ${up}px;`;
    patch(
      this.#marks,
      h("div.outline", outline && h("div.half-maximum", { style: outline })),
      map.sensors.map((sensor) => this.#sensor(sensor, place(sensor.position_m), isKnown)),
    );
    const figure = (label, value) => (value ? h("span", `${label} `, h("b", value)) : null);
    patch(
      this.#caption,
      h("div.key", shading.key(values), h("span.sensor"), "Sensor"),
      h(
        "p.figures-of-beam",
        figure(this.#name, size.map(depth).join(" × ")),
        !isKnown && status("caution", qualityInWords(map.quality)),
        beam && [
          figure("Peak", quantity(beam.peak_W_m2, "W/m²")),
          figure("Centre", alongAxes(beam.centre_m)),
          figure("FWHM", alongAxes(beam.widths_m)),
          !beam.is_resolved && status("caution", "Too narrow to resolve: it is higher than it seems"),
        ],
      ),
    );
  }

  #sensor({ tile, heat_flux_W_m2: flux, quality }, style, isKnown) {
    const state = quality !== "good" && qualityInWords(quality);
    const description = [tile, flux === null ? "no value" : quantity(flux, "W/m²"), state].filter(Boolean).join(", ");
    return h("a.sensor", {
      class: isKnown && state && "flagged",
      href: this.#options.linkTo(tile),
      title: description,
      "aria-label": description,
      "aria-current": tile === this.#options.current && "true",
      tabindex: -1, // the keyboard has the list of tiles instead
      style,
    });
  }

  /** The grid's outermost points are on the edges, so half of each outermost pixel falls outside the picture. */
  #paint(shading, isKnown) {
    const rows = this.#map.heat_flux_W_m2.toReversed();
    const grid = new OffscreenCanvas(rows[0].length, rows.length);
    const image = new ImageData(grid.width, grid.height);
    const style = getComputedStyle(this.node);
    const [low, high, negative] = ["low", "high", "negative"].map((name) =>
      channelsOf(style.getPropertyValue(`--load-${name}`)),
    );
    (isKnown ? rows.flat() : []).forEach((value, index) => {
      const [level, full] = [shading.level(value), value < 0 ? negative : high];
      image.data.set([...low.map((from, channel) => from + level * (full[channel] - from)), 255], 4 * index);
    });
    grid.getContext("2d").putImageData(image, 0, 0);
    const [width, height] = [grid.width - 1, grid.height - 1];
    Object.assign(this.#canvas, { width: 4 * width, height: 4 * height });
    this.#canvas.getContext("2d").drawImage(grid, 0.5, 0.5, width, height, 0, 0, 4 * width, 4 * height);
  }

  #describe({ offsetX, offsetY }) {
    const { x_m: xs, y_m: ys, heat_flux_W_m2: flux, uncertainty_W_m2: band } = this.#map;
    const nearest = (share, places) => Math.round(Math.min(1, Math.max(0, share)) * (places.length - 1));
    const column = nearest(offsetX / this.#canvas.clientWidth, xs);
    const row = nearest(1 - offsetY / this.#canvas.clientHeight, ys);
    const value = `${quantity(flux[row][column], "W/m²")} ± ${quantity(band[row][column], "W/m²", 2)}`;
    this.#canvas.title = `${value} at ${alongAxes([xs[column], ys[row]])}`;
  }
}

/** Of a colour that is written as #rrggbb. */
const channelsOf = (colour) => colour.match(/\w\w/g).map((digits) => Number.parseInt(digits, 16));
