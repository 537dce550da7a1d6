// One shot on all the tiles that it hit: at any one moment, or by each tile's peak or energy.

import { h, patch } from "../../dom.js";
import { count, dateTime } from "../../format.js";
import { ShotList, byPeak, shotName } from "../../service/shots.js";
import { link, remember } from "../../shell/address.js";
import { choice, empty, readout, status } from "../../widgets.js";
import { moments, roundUp } from "../tiles/beam.js";
import { beamReadouts } from "../tiles/figures.js";
import { Load } from "../tiles/load.js";
import { LoadMap } from "../tiles/map.js";
import { totalsDoubt } from "./figures.js";
import { ShotLoad } from "./load.js";
import { Picker } from "./picker.js";
import { shotsTitle } from "./table.js";

const MAPS = new Map([
  ["moment", { label: "At one moment" }],
  [
    "peak",
    {
      label: "Peak",
      field: "peak_W_m2",
      about: "Each tile’s own peak, whenever that came",
      ofPlate: "When a site had the most",
    },
  ],
  [
    "energy",
    {
      label: "Energy",
      field: "energy_J_m2",
      unit: "J/m²",
      about: "Each tile’s energy over the shot",
      ofPlate: "The mean flux over the shot",
    },
  ],
]);

export function beamView(root, params, signal) {
  const id = params.get("id") ?? "";
  let kind = MAPS.has(params.get("map")) ? params.get("map") : "moment";
  let time = Number.isFinite(Number.parseFloat(params.get("at"))) ? Number.parseFloat(params.get("at")) : null;
  const list = new ShotList(() => ({ beam: id, running: false, limit: 10000 }), signal, draw);
  const load = new ShotLoad(signal, draw);
  const shotOn = (name) => list.shots.find((shot) => shot.tile === name);
  const linkTo = (name) => (shotOn(name) ? link("shot", { id: shotOn(name).id }) : null);
  const map = new LoadMap({ linkTo, mostHeight: () => 330 }, signal);
  const slider = h("input", { type: "range", step: "any", "aria-label": "Moment" });
  slider.oninput = () => change(kind, Number(slider.valueAsNumber.toFixed(4)));
  const [title, readouts, picker] = [h("div"), h("div.readouts", { hidden: true }), new Picker()];
  const [kinds, about] = [h("div.contents"), h("span.muted.moment")];
  const cards = h(
    "div.contents",
    { hidden: true },
    h("section.card", h("div.toolbar", kinds, h("span.spacer"), about, slider), map.node),
    h("section.card", h("div.toolbar", h("h2.spacer", "Tile by tile"), picker.controls), picker.table),
  );
  root.append(title, readouts, cards);
  addEventListener("resize", () => list.shots && draw(), { signal });

  function change(...chosen) {
    [kind, time] = chosen;
    remember("beam", { id, map: kind, at: time });
    draw();
  }

  function byShot(field) {
    return load.taken.tiles.map((tile) => {
      const shot = shotOn(tile.name);
      return { ...tile, flux: shot?.[field] ?? null, quality: shot?.quality ?? "good" };
    });
  }

  function draw() {
    const shots = list.shots.toSorted(byPeak);
    const [hottest] = shots;
    readouts.hidden = cards.hidden = !hottest;
    if (!hottest)
      return patch(title, empty("No such shot has ended. ", h("a", { href: link("shots") }, "See all shots.")));
    const heading = shotsTitle(`${shotName(hottest)} on ${count(shots.length, "tile")}`);
    patch(title, heading, h("p.muted", dateTime(hottest.start)));
    picker.draw(shots);
    load.show(hottest, time);
    if (load.problem) patch(about, status("caution", load.problem));
    if (!load.taken) return;

    const { field, unit, about: words } = MAPS.get(kind);
    const tiles = field ? byShot(field) : load.taken.tiles;
    const scale = field ? roundUp(Math.max(1, ...tiles.map(({ flux }) => Math.abs(flux)))) : load.taken.scale;
    const byEnergy = () => moments(byShot("energy_J_m2").filter((tile) => tile.position && tile.flux !== null));
    const beam = field ? byEnergy() : Load.summary(tiles, scale).beam;
    patch(
      readouts,
      readout("Peak heat flux", hottest.peak_W_m2, "W/m²", { note: hottest.tile }),
      readout("Total energy", hottest.total_energy_J, "J", { note: totalsDoubt(hottest) }),
      readout("Peak power", hottest.total_peak_power_W, "W", { note: totalsDoubt(hottest) }),
      beamReadouts(tiles, beam),
    );
    const { run, id: shot, peak_time: peakTime } = hottest;
    const when = { moment: load.taken.when, peak: { time: peakTime, run }, energy: { shot } }[kind];
    map.draw({ tiles, scale, beam, unit, plates: { when, scale: kind === "energy" ? null : load.taken.scale } });
    const options = [...MAPS].map(([key, { label }]) => [key, label]);
    patch(
      kinds,
      choice("Map", options, kind, (chosen) => change(chosen, time)),
    );
    const hasOnlyPlates = tiles.every((tile) => tile.plate);
    if (!load.problem) patch(about, (hasOnlyPlates ? MAPS.get(kind).ofPlate : words) ?? load.caption);
    Object.assign(slider, { hidden: Boolean(field), max: hottest.end - hottest.start, value: time ?? load.taken.time });
  }
}
