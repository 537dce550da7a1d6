// The load on every tile at one moment of a finished shot.

import { fixed } from "../../format.js";
import { get, path, tolerate } from "../../service/api.js";
import { now } from "../../service/clock.js";
import { keepFresh } from "../../service/session.js";
import { describeRun } from "../../service/shots.js";
import { roundUp } from "../tiles/beam.js";
import { placeOf } from "../tiles/load.js";
import { exposureOf, heightOf } from "./moment.js";

const POINTS = 1000; // to find the moment by

export class ShotLoad {
  taken = null; // { shot, time, exposure, tiles, scale, when }, with tiles as `Load` gives them
  problem = null;
  #wanted = {};
  #refresh;

  constructor(signal, onChange = () => {}) {
    this.#refresh = keepFresh([], signal, async () => {
      if (!this.#wanted.shot) return;
      this.problem = await this.#take(this.#wanted).catch((error) => tolerate(error) ?? error.message);
      if (!signal.aborted) onChange();
    });
  }

  /** `time` is in seconds from the shot's start. Without it, the moment is the height of the shot. */
  show(shot, time = null) {
    if (!shot || (shot.id === this.#wanted.shot?.id && time === this.#wanted.time)) return;
    this.#wanted = { shot, time };
    this.#refresh();
  }

  /** The stretch that the map is a mean over, in seconds from the shot's start. */
  get caption() {
    const { time, exposure } = this.taken;
    const decimals = Math.max(0, 1 - Math.floor(Math.log10(exposure || 1)));
    return `Mean from ${[-0.5, 0.5].map((side) => fixed(time + side * exposure, decimals)).join(" to ")} s`;
  }

  async #take({ shot, time }) {
    const bench = await describeRun(shot.run);
    const length = shot.end - shot.start;
    const exposure = exposureOf(bench.tiles, length);
    if (time === null) {
      const series = await get(path`shots/${shot.id}/heat-flux`, { max_points: POINTS });
      time = heightOf(series, [shot.start, shot.end], exposure) - shot.start;
    }
    const [start, end] = [-0.5, 0.5].map((side) => shot.start + time + side * exposure);
    const means = new Map((await get("mean-heat-flux", { start, end, run: shot.run })).map((one) => [one.tile, one]));
    const tiles = bench.tiles.map((tile) => {
      const { heat_flux_W_m2: flux = null, quality = "missing" } = means.get(tile.name) ?? {};
      return { ...placeOf(tile), flux, quality };
    });
    const scale = roundUp(Math.max(1, Math.abs(shot.peak_W_m2), ...tiles.map(({ flux }) => Math.abs(flux))));
    this.taken = { shot, time, exposure, tiles, scale, when: { start, end, run: shot.run } };
    // A slow tile's estimate of that moment may be yet to come.
    const isAwaited = ({ flux }, index) => flux === null && now() - end < bench.tiles[index].stale_after_s;
    if (tiles.some(isAwaited)) setTimeout(this.#refresh, 1000);
    return null;
  }
}
