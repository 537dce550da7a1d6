// One tile's or channel's series on screen: its history from REST, continued by the stream.

import { get, path } from "../service/api.js";
import { session } from "../service/session.js";
import { dropBefore, emptySeries, extend } from "./series.js";

export const POINTS = 2000; // about two for each pixel of a plot
const OVERLAP_S = 60; // the longest that a request for history is waited for

export class Trace {
  series = emptySeries();
  #route;
  #query;
  #loads = 0;
  #interrupted = true;
  #streamed = emptySeries(); // the newest rows, which the history may not reach

  constructor(route, query = {}) {
    this.#route = route;
    this.#query = query;
  }

  /** Replaces the series by the recording's. Without an end, what the stream has brought meanwhile follows it. */
  async load(start, end = null) {
    const load = ++this.#loads;
    const history = await get(this.#route, { ...this.#query, start, end, max_points: POINTS });
    if (load === this.#loads) this.series = end === null ? extend(history, this.#streamed) : history;
  }

  /** The next frame will not follow on from the last. */
  interrupt() {
    this.#interrupted = true;
    this.#streamed = emptySeries();
  }

  /** Adds a frame and forgets what is before `start`. Says whether it left a gap, which the recording may fill. */
  append(frame, start) {
    const gap = this.#interrupted || Boolean(frame.dropped);
    this.#interrupted = false;
    for (const series of [this.series, this.#streamed]) {
      if (gap) extend(series, { time: [frame.time[0] - 1e-5] });
      extend(series, frame);
    }
    dropBefore(this.series, start);
    dropBefore(this.#streamed, frame.time[0] - OVERLAP_S);
    return gap;
  }
}

export const fluxTrace = (tile) => new Trace(path`tiles/${tile}/heat-flux`, { truth: session.bench.simulated || null });
export const channelTrace = (channel) => new Trace(path`channels/${channel}/readings`);
