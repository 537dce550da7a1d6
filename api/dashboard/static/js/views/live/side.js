// Round the live plots: the beam, the simulator's buttons and the latest shots.

import { every, h, patch } from "../../dom.js";
import { capitalised, duration, quantity } from "../../format.js";
import { path, send } from "../../service/api.js";
import { session } from "../../service/session.js";
import { isRunning, shotName } from "../../service/shots.js";
import { link } from "../../shell/address.js";
import { command, status, table } from "../../widgets.js";
import { ShotLoad } from "../shots/load.js";
import { loadReadouts } from "../tiles/figures.js";
import { Load } from "../tiles/load.js";
import { LoadMap } from "../tiles/map.js";

/** The map is of the shot that the screen holds, or else of the present. */
export function beamCard(tile, screen, linkTo, signal) {
  const [present, past] = [new Load(signal), new ShotLoad(signal, draw)];
  const mostHeight = () => (innerWidth < 1000 ? 240 : 184);
  const map = new LoadMap({ linkTo, current: tile.name, mostHeight }, signal);
  const [when, figures] = [h("span.muted"), h("div.figures")];

  function draw() {
    const { held } = screen;
    past.show(held);
    const problem = held && past.problem;
    const { tiles, scale, when: mapWhen } =
      (held ? past.taken : present.ready && !screen.isLoading && present.map) || {};
    map.node.hidden = figures.hidden = Boolean(!tiles || problem);
    if (map.node.hidden) return patch(when, problem ? status("caution", problem) : "Loading…");
    const summary = Load.summary(tiles, scale);
    map.draw({ tiles, scale, beam: summary.beam, plates: { when: mapWhen, scale } });
    patch(figures, loadReadouts(tiles, summary));
    const href = held && link("beam", { id: past.taken.shot.beam });
    patch(when, held ? h("a", { href }, past.caption) : "Now");
  }
  every(present.interval * 1e3, signal, draw);
  return h(
    "section.card.all-tiles",
    { "aria-label": "All tiles" },
    h("div.toolbar", h("h2.spacer", "All tiles"), when),
    map.node,
    figures,
  );
}

export function simulatorButtons() {
  const fire = (beam) => async () => {
    await send("POST", path`simulation/beams/${beam}`);
    return `Fired the ${beam} beam.`;
  };
  const buttons = session.bench.beams.map((beam) =>
    command(capitalised(beam), fire(beam), { "aria-label": `Fire ${beam}` }),
  );
  return buttons.length > 0 && h("div.buttons", h("span.muted", "Fire a simulated beam"), buttons);
}

export function shotsCard(shots, held) {
  const marking = shots.some((shot) => isRunning(shot) && shot.found_by === "mark");
  const row = (shot) =>
    h(
      "tr",
      { "data-key": shot.id, "aria-current": shot.id === held?.id && "true" },
      h("td", h("a", { href: link("shot", { id: shot.id }) }, shotName(shot))),
      h("td.number", isRunning(shot) ? "running" : duration(shot.end - shot.start)),
      h("td.number", !isRunning(shot) && quantity(shot.peak_W_m2, "W/m²")),
    );
  return h(
    "section.card.latest-shots",
    h(
      "div.toolbar",
      h("h2.spacer", "Latest shots"),
      command(marking ? "End the mark" : "Mark a shot", () => send("POST", marking ? "shots/stop" : "shots/start")),
    ),
    shots.length
      ? table(["Shot", ">Length", ">Peak"], shots.toReversed().map(row))
      : h("p.muted", "None on this tile yet."),
  );
}
