// Every tile at once: the map, the beam's figures and a list.

import { every, h, patch } from "../../dom.js";
import { quantity } from "../../format.js";
import { zero } from "../../service/changes.js";
import { shotName } from "../../service/shots.js";
import { link, remember } from "../../shell/address.js";
import { choice, command, empty, qualityStatus, readout, searchBox, select, status, table } from "../../widgets.js";
import { ShotLoad } from "../shots/load.js";
import { loadReadouts } from "./figures.js";
import { Load } from "./load.js";
import { LoadMap } from "./map.js";

const LISTED = 60;
const needsAttention = (tile) => tile.stale || tile.quality !== "good";
const ORDERS = new Map([
  ["bench", { label: "Bench order", compare: () => 0 }],
  ["flux", { label: "Highest flux first", compare: (a, b) => Math.abs(b.flux) - Math.abs(a.flux) }],
  ["trouble", { label: "Trouble first", compare: (a, b) => needsAttention(b) - needsAttention(a) }],
]);
const MAPS = [
  ["shot", "Last shot"],
  ["now", "Now"],
];
const linkTo = (name) => link("live", { tile: name });

export function tilesView(root, params, signal) {
  const [load, past] = [new Load(signal), new ShotLoad(signal, draw)];
  const map = new LoadMap({ linkTo, mostHeight: () => Math.max(320, innerHeight - 325) }, signal);
  const [readouts, heading, list, zeroer] = ["readouts", "toolbar", "tile-list", "contents"].map((name) =>
    h(`div.${name}`),
  );
  let mapped = params.get("map") === "now" ? "now" : "shot";
  let order = ORDERS.has(params.get("order")) ? params.get("order") : "bench";

  const change = () => {
    remember("tiles", { map: mapped, order, find: search.value || null });
    draw();
  };
  const search = searchBox("Find a tile", params.get("find"), { oninput: change });
  const orders = [...ORDERS].map(([key, { label }]) => [key, label]);
  const sorter = select("Order", orders, order, (chosen) => change((order = chosen)));
  root.append(
    readouts,
    h(
      "div.columns",
      h("section.card.map-card", heading, map.node),
      h("section.card", h("div.toolbar", search, sorter, zeroer), list),
    ),
  );

  function draw() {
    if (!load.ready) return;
    const shot = mapped === "shot" ? load.lastShot : null;
    past.show(shot);
    const held = shot && !past.problem ? past.taken : null;
    const { tiles } = load;
    const { tiles: shown, scale, when: mapWhen } = held ?? load.map;
    const summary = Load.summary(shown, scale);
    const when = () => [
      h("a", { href: link("beam", { id: held.shot.beam }) }, shotName(held.shot)),
      ` · ${past.caption}`,
    ];
    patch(
      heading,
      h("h2", "Load map"),
      h("span.spacer.muted", held ? when() : shot && past.problem ? status("caution", `Now. ${past.problem}`) : "Now"),
      load.lastShot && choice("Map", MAPS, mapped, (chosen) => change((mapped = chosen))),
    );
    const troubled = tiles.filter(needsAttention).length;
    patch(
      readouts,
      readout("Highest flux", summary.hottest?.flux, "W/m²", {
        note:
          (summary.hottest && `${summary.hottest.name}, ${held ? "in the last shot" : "now"}`) ??
          status("caution", "No data"),
      }),
      loadReadouts(shown, summary),
      readout("Good tiles now", String(tiles.length - troubled), `of ${tiles.length}`, {
        note: troubled ? status("caution", `${troubled} stale or flagged`) : "",
      }),
    );
    map.draw({ tiles: shown, scale, beam: summary.beam, plates: { when: mapWhen, scale } });

    patch(
      zeroer,
      command("Zero all", () => zero()),
    );
    const found = tiles.filter((tile) => tile.name.toLowerCase().includes(search.value.trim().toLowerCase()));
    const rows = found.sort(ORDERS.get(order).compare).slice(0, LISTED).map(row);
    patch(
      list,
      rows.length ? table(["Tile", ">Flux now", ">Surface", "Quality"], rows) : empty("No tile has that in its name."),
      found.length > LISTED &&
        h("p.muted", `The first ${LISTED} of ${found.length}. Search or change the order for the others.`),
    );
  }
  every(load.interval * 1e3, signal, draw);
}

function row(tile) {
  return h(
    "tr",
    h("td", h("a", { href: linkTo(tile.name) }, tile.name)),
    h("td.number", { class: tile.stale && "stale" }, quantity(tile.flux, "W/m²")),
    h("td.number", { class: tile.stale && "stale" }, quantity(tile.surface, "°C")),
    h("td", qualityStatus(tile.stale ? "stale" : tile.quality)),
  );
}
