// The table of shots, newest first.

import { h, patch } from "../../dom.js";
import { COLOURS } from "../../plot/lines.js";
import { session } from "../../service/session.js";
import { ShotList, shotName } from "../../service/shots.js";
import { go, link } from "../../shell/address.js";
import { downloadButton, empty, select } from "../../widgets.js";
import { shotsTable } from "./table.js";

const PAGE = 50;

export function shotsView(root, params, signal) {
  const [tile, beam, number] = ["tile", "beam", "number"].map((key) => params.get(key) || null);
  const before = Number(params.get("before")) || null;
  const picked = new Set();
  const strongest = !tile && !beam;
  const query = { tile, beam, number, strongest, end: before, running: !(before || beam || number), limit: beam ? 1000 : PAGE };
  const list = new ShotList(() => query, signal, draw);

  const tiles = [["", "Hottest tile of each shot"], ...session.tiles.map(({ name }) => [name, name])];
  const search = h("input", { type: "search", placeholder: "Shot number", "aria-label": "Find a shot number", value: number });
  search.onchange = () => go("shots", { tile, number: search.value.trim() || null });
  const filters = beam
    ? [h("h2", "One shot, tile by tile"), h("a", { href: link("shots") }, "All shots")]
    : [tiles.length > 2 && select("Tile", tiles, tile ?? "", (name) => go("shots", { tile: name || null, number })), search];
  const [overlay, rows] = [h("div.contents"), h("div")];
  const exporter = downloadButton("shots.csv", () => ({ tile }), "CSV", "Download the figures of every shot");
  root.append(h("section.card", h("div.toolbar", filters, h("span.spacer"), overlay, exporter), rows));

  function tick(shot) {
    const onchange = () => {
      if (!picked.delete(shot.id)) picked.add(shot.id);
      draw();
    };
    const checked = picked.has(shot.id);
    const label = `Pick ${shotName(shot)} on ${shot.tile}`;
    return h("input", { type: "checkbox", checked, disabled: !checked && picked.size >= COLOURS, "aria-label": label, onchange });
  }

  function draw() {
    const shots = beam ? list.shots.toSorted((a, b) => Math.abs(b.peak_W_m2) - Math.abs(a.peak_W_m2)) : list.shots.toReversed();
    const ready = picked.size > 1;
    patch(
      overlay,
      h("span.muted", ready ? `${picked.size} picked` : `Pick 2 to ${COLOURS} shots`),
      h("button", { class: ready && "primary", disabled: !ready, onclick: () => go("compare", { id: [...picked] }) }, "Overlay"),
    );
    const page = (label, before) => h("a", { href: link("shots", { tile, number, before }) }, label);
    patch(
      rows,
      shots.length ? shotsTable(shots, "Pick", tick) : empty(tile || number || before ? "No shot matches." : "No shots yet. They are listed here as they happen."),
      h("div.pages", before && page("Newest", null), !beam && shots.length >= PAGE && page("Older", (shots.at(-1).start - 1e-3).toFixed(3))),
    );
  }
}
