// The load as a picture: tiles at their positions, or in rows where they have none, and each plate's map.

import { h, patch } from "../../dom.js";
import { NO_VALUE, qualityInWords, quantity } from "../../format.js";
import { icon } from "../../widgets.js";
import { byPosition, inRows } from "./layout.js";
import { PlateMap } from "./plate.js";
import { Shading } from "./shading.js";

const GAP_PX = 14;
const RULER_PX = 12; // the margin in which the beam is marked

export class LoadMap {
  node = h("div.load-map");
  #tiles = this.node.appendChild(h("div"));
  #plates = new Map(); // by name
  #options;
  #signal;
  #shape = "";
  #layout;

  /** `options` are { mostHeight(), linkTo(name), current }. */
  constructor(options, signal) {
    this.#options = options;
    this.#signal = signal;
  }

  /**
   * Tiles are { name, plate, position, flux, quality, stale? }, and `scale` is the value that gets the full colour.
   * `plates` is what each plate's map is to show.
   */
  draw({ tiles, plates, ...shown }) {
    if (!this.node.clientWidth) return;
    const apart = tiles.filter((tile) => !tile.plate);
    const names = new Set(tiles.map((tile) => tile.plate).filter(Boolean));
    const mostHeight = this.#options.mostHeight() / (names.size + (apart.length > 0));
    for (const name of names) {
      if (!this.#plates.has(name)) this.#plates.set(name, new PlateMap(name, this.#options, this.#signal));
      const map = this.#plates.get(name);
      if (!map.node.isConnected) this.node.append(map.node);
      map.show({ ...plates, mostHeight });
    }
    for (const [name, map] of this.#plates) if (!names.has(name)) map.node.remove();
    if (apart.length) this.#drawTiles({ tiles: apart, ...shown }, mostHeight);
    else patch(this.#tiles);
  }

  #drawTiles({ tiles, scale, beam, unit = "W/m²" }, mostHeight) {
    const width = this.node.clientWidth;
    const shape = `${width} ${mostHeight} ${tiles.map((tile) => tile.position).join(";")}`;
    if (shape !== this.#shape) this.#layout = arrange(tiles, width, mostHeight);
    this.#shape = shape;

    const { boxes, height, map } = this.#layout;
    const shading = new Shading(scale, unit);
    patch(
      this.#tiles,
      h(
        "div.field",
        { style: `height: ${Math.round(height)}px;` },
        tiles.map((tile, index) => this.#cell(tile, boxes[index], shading, unit)),
        beam && rulers(beam, map),
      ),
      h(
        "div.key",
        shading.key(tiles.map(({ flux }) => flux)),
        map && tiles.length > 1 && [h("span.ruler"), "Centre ± width"],
      ),
    );
  }

  #cell({ name, flux, quality, stale }, box, shading, unit) {
    const level = flux === null || stale ? null : shading.level(flux);
    const state = stale ? "Stale" : quality !== "good" && qualityInWords(quality);
    const description = [name, flux === null ? "no value" : quantity(flux, unit), state].filter(Boolean).join(", ");
    const place = Object.entries(box).map(([side, pixels]) => `${side}: ${pixels.toFixed(1)}px;`);
    const size = box.width >= 96 ? "large" : box.width >= 40 ? "medium" : "small";
    return h(
      `a.cell.${size}`,
      {
        class: level === null ? "unknown" : `${level > 0.6 ? "strong" : ""} ${flux < 0 ? "negative" : ""}`,
        href: this.#options.linkTo(name),
        title: description,
        "aria-label": description,
        "aria-current": name === this.#options.current && "true",
        tabindex: -1, // the keyboard has the list of tiles instead
        style: `${place.join(" ")} --level: ${Math.round(100 * level)}%;`,
      },
      size !== "small" && h("span.name", name),
      box.width >= 30 && h("b", stale ? "stale" : flux === null ? NO_VALUE : shading.write(flux)),
      state && !stale && icon("caution"),
    );
  }
}

/** Tiles that have no position go in rows beneath those that have one. */
function arrange(tiles, width, mostHeight) {
  const placed = tiles.filter((tile) => tile.position);
  const others = tiles.length - placed.length;
  const map = placed.length ? byPosition(placed, width - RULER_PX, (others ? 0.7 : 1) * mostHeight - RULER_PX) : null;
  const top = map ? map.height + RULER_PX + (others ? GAP_PX : 0) : 0;
  const rows = inRows(others, width, Math.max(40, mostHeight - top));
  const boxes = tiles.map((tile) => {
    const box = (tile.position ? map : rows).boxes.shift();
    return tile.position ? box : { ...box, top: box.top + top };
  });
  return { boxes, height: top + rows.height, map };
}

/** The beam's centre and RMS width, as bars below the map and to its right, where they hide no label. */
function rulers({ centre, width }, { toPixels, pixels, right, height }) {
  const [x, y] = toPixels(centre);
  const [across, up] = width.map((metres) => 2 * metres * pixels);
  const aside = RULER_PX * 0.6;
  return [
    across > 1 && h("div.ruler", { style: `left: ${x}px; top: ${height + aside}px; width: ${across}px;` }),
    up > 1 && h("div.ruler.upright", { style: `left: ${right + aside}px; top: ${y}px; width: ${up}px;` }),
  ];
}
