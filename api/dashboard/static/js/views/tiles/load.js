// The load on every tile, from the stream's overview, and what it amounts to.

import { get } from "../../service/api.js";
import { now } from "../../service/clock.js";
import { follow, keepFresh, session } from "../../service/session.js";
import { ShotList } from "../../service/shots.js";
import { meanOver, moments, roundUp, totalPower } from "./beam.js";

const MEMORY_S = 120;
const NOISES_IN_SCALE = 100;
const LEAST_BEAM = 0.1; // of the scale
const LONGEST_WAIT_S = 1; // for a slow tile; one that is slower still is mapped with its newest value

/** A plate has a map of its own, so its sites have no position among the tiles. */
export const placeOf = ({ name, plate, area_m2: area, position_m: position }) => ({
  name,
  plate,
  area,
  position: plate ? null : position,
});

export class Load {
  #frame = null;
  #shots;
  #described = [];
  #frames = []; // the last few, from which quick tiles are read at the time that slow ones have reached
  #isOutdated = false;
  #recent = []; // { time, strongest, change } of each frame

  constructor(signal) {
    this.interval = session.tiles.length > 64 ? 0.5 : 0.25;
    this.#shots = new ShotList(() => ({ strongest: true, running: false, limit: 3 }), signal);
    follow({ series: false, overview: this.interval }, signal, { onFrame: (frame) => this.#take(frame) });
    // The stream knows nothing of a slow tile until its next sample.
    if (session.tiles.some((tile) => tile.interval_s > this.interval / 2)) {
      keepFresh([], signal, async () => (this.#described = await get("tiles")));
    }
  }

  /** The hottest tile's share of the last shot. */
  get lastShot() {
    return this.#shots.shots?.at(-1) ?? null;
  }

  /** Once it is ready: for each tile, { name, plate, area, position, flux, surface, quality, stale }. */
  get tiles() {
    const present = now();
    return session.tiles.map((tile, index) => {
      const { time, quality, heat_flux_W_m2: flux, surface_temperature_degC: surface } = this.#latest(index);
      const stale = quality === "stale" || present - time > tile.stale_after_s + this.interval;
      return { ...placeOf(tile), flux, surface, quality, stale };
    });
  }

  /** { tiles, scale, when } at one moment. The newest values would show a beam's end on quick tiles first. */
  get map() {
    const { time: times, now: sent } = this.#frame;
    const isTimely = (time) => time !== null && sent - time < LONGEST_WAIT_S;
    const end = Math.min(...times.filter(isTimely));
    const tiles = this.tiles.map((tile, index) => {
      if (tile.flux === null || !isTimely(times[index])) return tile;
      const means = this.#frames.map((frame) => ({ until: frame.time[index], mean: fluxOf(frame, index) }));
      return { ...tile, flux: meanOver(means, end - this.interval, end) ?? tile.flux };
    });
    return { tiles, scale: this.scale, when: { last: this.interval } };
  }

  get ready() {
    return this.#frame !== null && this.#shots.shots !== null;
  }

  /** The top of the colour scale. It outlasts a shot and stays well above the noise, so that rest looks like rest. */
  get scale() {
    const shotsPeak = Math.max(0, ...(this.#shots.shots ?? []).map((shot) => Math.abs(shot.peak_W_m2)));
    const strongest = Math.max(shotsPeak, ...this.#recent.map((entry) => entry.strongest));
    return roundUp(Math.max(strongest, shotsPeak ? 0 : NOISES_IN_SCALE * this.#noise(), 1));
  }

  /** Stale and unknown tiles are left out, and counted. Noise has no centre, so there is a beam only under load. */
  static summary(tiles, scale) {
    const usable = tiles.filter((tile) => tile.flux !== null && !tile.stale);
    const hottest = usable.reduce(
      (best, tile) => (best && Math.abs(best.flux) >= Math.abs(tile.flux) ? best : tile),
      null,
    );
    const placed = usable.filter((tile) => tile.position);
    const loaded = placed.length > 1 && placed.some((tile) => Math.abs(tile.flux) >= LEAST_BEAM * scale);
    const sized = usable.filter((tile) => tile.area);
    return {
      hottest,
      power: totalPower(sized),
      summed: sized.length,
      placed: placed.length,
      beam: loaded ? moments(placed) : null,
    };
  }

  #latest(index) {
    const { time, quality, surface_temperature_degC: surface } = this.#frame;
    if (time[index] === null && this.#described[index]) return this.#described[index].latest;
    return {
      time: time[index],
      quality: quality[index],
      heat_flux_W_m2: fluxOf(this.#frame, index),
      surface_temperature_degC: surface[index],
    };
  }

  #take(frame) {
    // After a change of the bench its columns may have moved, and then the view is about to be opened again.
    if (frame.tiles) this.#isOutdated = String(frame.tiles) !== String(session.tiles.map(({ name }) => name));
    if (this.#isOutdated) return;
    this.#frames = [...this.#frames.filter((old) => old.now > frame.now - 3 * LONGEST_WAIT_S), frame];
    const last = this.#frame;
    const values = frame.time.map((_, index) => fluxOf(frame, index));
    const changes = values.flatMap((value, index) => {
      const before = last && last.time[index] !== frame.time[index] ? fluxOf(last, index) : null;
      return value === null || before === null ? [] : [Math.abs(value - before)];
    });
    const change = changes.length ? changes.reduce((a, b) => a + b) / changes.length : null;
    this.#recent = this.#recent.filter((entry) => entry.time > frame.now - MEMORY_S);
    this.#recent.push({ time: frame.now, strongest: Math.max(...values.map(Math.abs)), change });
    this.#frame = frame;
  }

  /** How much the values move from frame to frame when they are quiet. */
  #noise() {
    const changes = this.#recent.map((entry) => entry.change).filter((change) => change !== null);
    return changes.sort((a, b) => a - b)[changes.length >> 2] ?? 0;
  }
}

/** The interval's mean, so that a modulated beam does not flicker; but a tile that has just failed has no value. */
function fluxOf(frame, index) {
  const latest = frame.heat_flux_W_m2[index];
  return latest === null ? null : (frame.mean_W_m2[index] ?? latest);
}
