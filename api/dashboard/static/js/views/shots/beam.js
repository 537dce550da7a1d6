// One shot on all the tiles that it hit. A short beam is gone from the live map before anyone can read it.

import { h, patch } from "../../dom.js";
import { count } from "../../format.js";
import { session } from "../../service/session.js";
import { ShotList, byPeak, shotName } from "../../service/shots.js";
import { link } from "../../shell/address.js";
import { empty, readout } from "../../widgets.js";
import { moments, roundUp } from "../tiles/beam.js";
import { beamReadouts } from "../tiles/figures.js";
import { LoadMap } from "../tiles/map.js";
import { Picker } from "./picker.js";
import { shotsTitle } from "./table.js";

export function beamView(root, params, signal) {
  const list = new ShotList(() => ({ beam: params.get("id") ?? "", running: false, limit: 10000 }), signal, draw);
  const shotOn = (name) => list.shots.find((shot) => shot.tile === name);
  const linkTo = (name) => (shotOn(name) ? link("shot", { id: shotOn(name).id }) : null);
  const map = new LoadMap({ linkTo, mostHeight: () => 380 });
  const [title, readouts, picker] = [h("div"), h("div.readouts", { hidden: true }), new Picker()];
  const cards = h(
    "div.contents",
    { hidden: true },
    h("section.card", h("h2", "Peak heat flux"), map.node),
    h("section.card", h("div.toolbar", h("h2.spacer", "Tile by tile"), picker.controls), picker.table),
  );
  root.append(title, readouts, cards);
  addEventListener("resize", () => list.shots && draw(), { signal });

  function draw() {
    const shots = list.shots.toSorted(byPeak);
    const [hottest] = shots;
    readouts.hidden = cards.hidden = !hottest;
    if (!hottest)
      return patch(title, empty("No such shot has ended. ", h("a", { href: link("shots") }, "See all shots.")));

    const tiles = session.tiles.map(({ name, area_m2: area, position_m: position }) => {
      const shot = shotOn(name);
      return {
        name,
        area,
        position,
        flux: shot?.peak_W_m2 ?? null,
        energy: shot?.energy_J_m2,
        quality: shot?.quality ?? "good",
      };
    });
    const beam = moments(
      tiles.filter((tile) => tile.position && tile.energy != null).map((tile) => ({ ...tile, flux: tile.energy })),
    );
    patch(title, shotsTitle(`${shotName(hottest)} on ${count(shots.length, "tile")}`));
    patch(
      readouts,
      readout("Peak heat flux", hottest.peak_W_m2, "W/m²", { note: hottest.tile }),
      readout("Total energy", hottest.total_energy_J, "J"),
      readout("Peak power", hottest.total_peak_power_W, "W"),
      beamReadouts(beam),
    );
    map.draw(tiles, roundUp(Math.abs(hottest.peak_W_m2) || 1), beam);
    picker.draw(shots);
  }
}
