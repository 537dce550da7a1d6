// The plots of recorded shots, against the time since each began. A zoom fetches the detail.

import { h, patch } from "../../dom.js";
import { shifted } from "../../plot/series.js";
import { PlotStack } from "../../plot/stack.js";
import { channelTrace, fluxTrace } from "../../plot/trace.js";
import { tolerate } from "../../service/api.js";
import { now } from "../../service/clock.js";
import { keepFresh } from "../../service/session.js";
import { status } from "../../widgets.js";

export const fluxSource = (shot) => ({ shot, trace: fluxTrace(shot.tile) });
export const channelSource = (shot, channel) => ({ shot, trace: channelTrace(channel) });

export class ShotPlots {
  zoom;
  #options;
  #stack;
  #load;
  #problem = h("span.spacer");

  /**
   * `options` are { sources, zoom, onZoom(), content(series) }. `content` gives the stack's lines and marks from the
   * sources' series. A source's `shot` may be replaced as the shot goes on.
   */
  constructor(options, signal) {
    this.#options = options;
    this.zoom = options.zoom;
    this.#stack = new PlotStack(
      { timeAxis: "elapsed", onRange: (range) => this.#show(range), onReset: () => this.#show(null) },
      signal,
    );
    this.#load = keepFresh([], signal, () => this.#fetch());
  }

  card(...controls) {
    const whole = h("button", { onclick: () => this.#show(null) }, "Show all");
    return h(
      "section.card.plot-card",
      h("div.toolbar.screen", controls, this.#problem, whole, this.#stack.buttons()),
      this.#stack.node,
    );
  }

  refresh() {
    this.#load();
  }

  draw() {
    const { sources, content } = this.#options;
    const series = sources.map(({ shot, trace }) => shifted(trace.series, shot.start));
    this.#stack.draw({ range: this.#range(), ...content(series) });
  }

  #range() {
    const length = Math.max(0.05, ...this.#options.sources.map(({ shot }) => (shot.end ?? now()) - shot.start));
    return this.zoom ?? [-0.15 * length, 1.2 * length];
  }

  #show(zoom) {
    this.zoom = zoom;
    this.#options.onZoom();
    this.draw();
    this.#load();
  }

  async #fetch() {
    const [from, to] = this.#range();
    const margin = 0.05 * (to - from);
    const problems = await Promise.all(
      this.#options.sources.map(({ shot, trace }) =>
        trace
          .load(shot.start + from - margin, shot.start + to + margin)
          .catch((error) => tolerate(error) ?? error.message),
      ),
    );
    const problem = problems.find(Boolean);
    patch(this.#problem, problem && status("caution", problem));
    this.draw();
    const reachesThePresent = ({ shot }) => shot.end === null || (!this.zoom && shot.start + to > now() - 2);
    if (this.#options.sources.some(reachesThePresent)) setTimeout(this.#load, 1000);
  }
}
