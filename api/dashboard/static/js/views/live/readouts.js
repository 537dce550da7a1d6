// The live view's large figures. They stay live while the plot is held.

import { age, duration, measured, quantity, timeOfDay } from "../../format.js";
import { FLUX, SURFACE } from "../../plot/lines.js";
import { extreme, larger } from "../../plot/series.js";
import { get, path } from "../../service/api.js";
import { now } from "../../service/clock.js";
import { flagsInWords, keepFresh, session } from "../../service/session.js";
import { isRunning, shotName } from "../../service/shots.js";
import { qualityStatus, readout, status } from "../../widgets.js";
import { shotState } from "../shots/figures.js";

const ENERGY = "energy_J_m2";

function count(tally, series) {
  tally.peak = larger(tally.peak, extreme(series, FLUX));
  tally.gaps ||= !series.dropped && series[FLUX].includes(null); // what a slow viewer misses is still in the energy
}

export class Readouts {
  #tile;
  #latest;
  #shot = null;
  #tally = null; // { peak, energyAtStart, gaps } of the shot in progress
  #recount;

  constructor(tile, signal) {
    this.#tile = tile;
    keepFresh([], signal, async () => {
      const { latest } = await get(path`tiles/${tile.name}`);
      if (latest && !(this.#latest?.time > latest.time)) this.#latest = latest;
    });
    this.#recount = keepFresh([], signal, () => this.#countFromStart());
  }

  take(frame) {
    const fields = Object.entries(frame).filter(([, values]) => Array.isArray(values));
    this.#latest = {
      ...Object.fromEntries(fields.map(([field, values]) => [field, values.at(-1)])),
      quality: flagsInWords(frame.quality.at(-1)),
    };
    if (this.#tally) count(this.#tally, frame);
  }

  /** The tile's newest shot, finished or not. */
  set shot(shot) {
    const isNew = shot?.id !== this.#shot?.id;
    this.#shot = shot;
    if (!isNew) return;
    this.#tally = shot && isRunning(shot) ? { peak: null, energyAtStart: null, gaps: false } : null;
    this.#recount();
  }

  /** `inView` is the peak of the plotted stretch, which stands in until there has been a shot. */
  draw(inView) {
    const latest = this.#latest ?? {};
    const stale = !(now() - latest.time <= this.#tile.stale_after_s + 0.2) || !session.connected;
    const trouble = () => {
      if (!latest.time) return status("idle", "No data yet");
      if (stale) return status("caution", `Stale, ${age(now() - latest.time)} old`);
      return latest.quality !== "good" && qualityStatus(latest.quality);
    };
    const band =
      latest.uncertainty_W_m2 == null
        ? `By ${this.#tile.method}`
        : `± ${quantity(latest.uncertainty_W_m2, "W/m²", 2)} at 95%`;
    const modelled = this.#tile.method === "kalman";
    return [
      readout("Heat flux", ...measured(latest[FLUX], latest.uncertainty_W_m2, "W/m²"), {
        stale,
        note: trouble() || band,
      }),
      this.#shotFigures(latest, stale, inView),
      readout("Surface temperature", latest[SURFACE], "°C", {
        stale,
        note: modelled ? trouble() || "From the model" : `Not given by ${this.#tile.method}`,
      }),
    ];
  }

  #shotFigures(latest, stale, inView) {
    const shot = this.#shot;
    if (!shot) {
      return [
        readout("Peak", inView, "W/m²", { note: "In view; no shot yet" }),
        readout("Energy", latest[ENERGY], "J/m²", { stale, note: `Since ${timeOfDay(session.health.started)}` }),
      ];
    }
    if (!isRunning(shot)) {
      return [
        readout("Last shot’s peak", shot.peak_W_m2, "W/m²", {
          note: `${shotName(shot)}, ${age(now() - shot.end)} ago`,
        }),
        readout("Last shot’s energy", shot.energy_J_m2, "J/m²", {
          note: [`In ${duration(shot.end - shot.start)}\u2002`, shotState(shot)],
        }),
      ];
    }
    const { peak, energyAtStart, gaps } = this.#tally;
    const energy = energyAtStart === null || latest[ENERGY] == null ? null : latest[ENERGY] - energyAtStart;
    return [
      readout("Peak so far", energyAtStart === null ? null : peak, "W/m²", {
        stale,
        note: `${shotName(shot)}, in progress`,
      }),
      readout("Energy so far", energy, "J/m²", {
        stale,
        note: gaps ? status("caution", "The shot has gaps") : `Since ${timeOfDay(shot.start)}`,
      }),
    ];
  }

  /** A shot is known only after it has begun, and the page may have been away for part of it. */
  async #countFromStart() {
    const tally = this.#tally;
    if (!tally) return;
    const series = await get(path`tiles/${this.#tile.name}/heat-flux`, { start: this.#shot.start, max_points: 50 });
    count(tally, series);
    tally.energyAtStart = series[ENERGY]?.find((energy) => energy !== null) ?? null;
    if (tally.energyAtStart === null) this.#recount();
  }
}
