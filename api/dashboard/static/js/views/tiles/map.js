// The load as a picture: tiles at their positions, or in rows where they have none.

import { h, patch } from "../../dom.js";
import { NO_VALUE, fixed, qualityInWords, quantity, scaleFor } from "../../format.js";
import { icon } from "../../widgets.js";
import { byPosition, inRows } from "./layout.js";

const GAP_PX = 14;

export class LoadMap {
  node = h("div.load-map");
  #options;
  #size = "";
  #layout;

  /** `options` are { mostHeight(), linkTo(name), current }. */
  constructor(options) {
    this.#options = options;
  }

  draw(tiles, scale, beam) {
    const [width, mostHeight] = [this.node.clientWidth, this.#options.mostHeight()];
    if (!width) return;
    if (this.#size !== `${width} ${mostHeight}`) this.#layout = arrange(tiles, width, mostHeight);
    this.#size = `${width} ${mostHeight}`;

    const { boxes, height, map } = this.#layout;
    const { factor, unit } = scaleFor(scale, "W/m²");
    const decimals = Math.max(0, 2 - Math.floor(Math.log10((0.999 * scale) / factor)));
    const write = (flux) => fixed(flux / factor, decimals);
    const top = Number((scale / factor).toPrecision(2));
    const hasNegative = tiles.some(({ flux }) => flux < -0.05 * scale);
    patch(
      this.node,
      h(
        "div.field",
        { style: `height: ${Math.round(height)}px;` },
        tiles.map((tile, index) => this.#cell(tile, boxes[index], scale, write)),
        beam && outline(beam, map),
      ),
      h(
        "div.key",
        hasNegative && [`−${top}`, h("span.ramp.negative")],
        "0",
        h("span.ramp"),
        `${top} ${unit}`,
        map && tiles.length > 1 && [h("span.ring"), "RMS width"],
      ),
    );
  }

  #cell({ name, flux, quality, stale }, box, scale, write) {
    const level = flux === null || stale ? null : Math.min(1, Math.abs(flux) / scale);
    const state = stale ? "Stale" : quality !== "good" && qualityInWords(quality);
    const description = [name, flux === null ? "no value" : quantity(flux, "W/m²"), state].filter(Boolean).join(", ");
    const place = Object.entries(box).map(([side, pixels]) => `${side}: ${pixels.toFixed(1)}px;`);
    const size = box.width >= 96 ? "large" : box.width >= 48 ? "medium" : "small";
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
      box.width >= 32 && h("b", stale ? "stale" : flux === null ? NO_VALUE : write(flux)),
      state && !stale && icon("caution"),
    );
  }
}

/** Tiles that have no position go in rows beneath those that have one. */
function arrange(tiles, width, mostHeight) {
  const placed = tiles.filter((tile) => tile.position);
  const others = tiles.length - placed.length;
  const map = placed.length ? byPosition(placed, width, others ? 0.7 * mostHeight : mostHeight) : null;
  const top = map ? map.height + (others ? GAP_PX : 0) : 0;
  const rows = inRows(others, width, Math.max(40, mostHeight - top));
  const boxes = tiles.map((tile) => {
    const box = (tile.position ? map : rows).boxes.shift();
    return tile.position ? box : { ...box, top: box.top + top };
  });
  return { boxes, height: top + rows.height, map };
}

/** An ellipse at one RMS width. */
function outline({ centre, width }, { toPixels, pixels }) {
  const [x, y] = toPixels(centre);
  const [across, up] = width.map((metres) => 2 * metres * pixels);
  return h("div.beam", { style: `left: ${x}px; top: ${y}px; width: ${across}px; height: ${up}px;` });
}
