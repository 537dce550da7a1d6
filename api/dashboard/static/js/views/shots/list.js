// The table of shots, newest first.

import { h, patch } from "../../dom.js";
import { session } from "../../service/session.js";
import { ShotList, byPeak } from "../../service/shots.js";
import { go, link } from "../../shell/address.js";
import { downloadButton, searchBox, select } from "../../widgets.js";
import { Picker } from "./picker.js";

const PAGE = 50;

export function shotsView(root, params, signal) {
  const [tile, number] = ["tile", "number"].map((key) => params.get(key) || null);
  const before = Number(params.get("before")) || null;
  const query = { tile, number, strongest: !tile, end: before, limit: PAGE };
  const list = new ShotList(() => query, signal, draw);
  const [picker, pages] = [new Picker(), h("div.pages")];

  const tiles = [["", "Hottest tile of each shot"], ...session.tiles.map(({ name }) => [name, name])];
  const search = searchBox("Find a shot number", number);
  search.onchange = () => go("shots", { tile, number: search.value.trim() || null });
  const toolbar = h(
    "div.toolbar",
    tiles.length > 2 && select("Tile", tiles, tile ?? "", (name) => go("shots", { tile: name || null, number })),
    search,
    h("span.spacer"),
    picker.controls,
    downloadButton("shots.csv", () => ({ tile }), "CSV", "Download the figures of every shot"),
  );
  root.append(h("section.card", toolbar, picker.table, pages));

  function draw() {
    const shots = oneOfEachBeam(list.shots).reverse();
    picker.draw(
      shots,
      tile || number || before ? "No shot matches." : "No shots yet. They are listed here as they happen.",
    );
    const page = (label, before) => h("a", { href: link("shots", { tile, number, before }) }, label);
    patch(
      pages,
      before && page("Newest", null),
      shots.length >= PAGE && page("Older", (shots.at(-1).start - 1e-3).toFixed(3)),
    );
  }
}

/** The service picks the strongest of the finished shots, but gives all that are in progress. */
function oneOfEachBeam(shots) {
  const strongest = new Map(
    shots
      .toSorted(byPeak)
      .reverse()
      .map((shot) => [shot.beam, shot]),
  );
  return shots.filter((shot) => strongest.get(shot.beam) === shot);
}
