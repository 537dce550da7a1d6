// One shot: its plots, figures, note and downloads. It prints as a one-page report.

import { h, patch } from "../../dom.js";
import { dateTime, zone } from "../../format.js";
import { ChannelPicker } from "../../plot/channels.js";
import { colourOf, fluxLines, netLine, panelsOf, surfaceLine } from "../../plot/lines.js";
import { emptySeries, shifted } from "../../plot/series.js";
import { TileTraces, sensorsOf } from "../../plot/trace.js";
import { get, path, tolerate } from "../../service/api.js";
import { now } from "../../service/clock.js";
import { isViewer, keepFresh, session } from "../../service/session.js";
import { SHOT_EVENTS, describeRun, isRunning, shotName, subjectOf } from "../../service/shots.js";
import { link, rangeIn, rangeQuery, remember } from "../../shell/address.js";
import { benchFileCard, card, downloadButton, empty, select, status } from "../../widgets.js";
import { PlateMap } from "../tiles/plate.js";
import { crossCheckCard, diagnosisCard, figuresCard, shotReadouts } from "./figures.js";
import { NoteForm } from "./note.js";
import { ShotPlots } from "./plots.js";
import { REWORKED, ReworkedShots, reworkedCard } from "./reworked.js";
import { shotsTitle } from "./table.js";

const FORMATS = [
  ["csv", "CSV"],
  ["parquet", "Parquet"],
  ["hdf5", "HDF5"],
];
const METHOD_POINTS = 20000; // computing is slow, so it is done once, with enough detail to zoom into

export function shotView(root, params, signal) {
  let update;
  keepFresh([...SHOT_EVENTS, "bench"], signal, async () => {
    try {
      const shot = await get(path`shots/${params.get("id")}`);
      const [bench, runs] = await Promise.all([describeRun(shot.run), get("runs")]);
      if (signal.aborted) return;
      update ??= build(root, shot, bench, params, signal);
      update(shot, runs.at(-1).id);
    } catch (error) {
      tolerate(error);
      if (!update && !signal.aborted)
        patch(root, empty(`${error.message} `, h("a", { href: link("shots") }, "See all shots.")));
    }
  });
}

/** Gives the function that shows the shot's newest state. `bench` is that of the shot's own run. */
function build(root, shot, bench, params, signal) {
  const tile = bench.tiles.find(({ name }) => name === shot.tile) ?? { sensors: [], methods: [] };
  const chosen = new Set(params.getAll("method").filter((method) => tile.methods.includes(method)));
  const computed = new Map(); // for each method, and for REWORKED, { series?, problem? }
  const reworked = new ReworkedShots(params, signal, () => {
    changed();
    draw();
  });
  const isReworked = () => Boolean(reworked.of(shot).shot);
  session.on("bench", signal, () => computed.delete(REWORKED));
  let isOld = false; // whether the bench may have changed since
  const picker = new ChannelPicker(tile, bench.channels, params.getAll("channel"), () => {
    source.traces.choose(channels());
    changed();
    plots.refresh();
  });
  const channels = () => [...sensorsOf(tile), ...picker.names];
  const source = { shot, traces: new TileTraces(shot.tile, channels(), shot) };
  const changed = () =>
    remember("shot", {
      id: shot.id,
      method: [...chosen],
      channel: picker.names,
      ...reworked.chosen,
      ...rangeQuery(plots.zoom),
    });

  function content([{ series, readings }]) {
    const overlays = [...chosen].map((method) => [
      computed.get(method)?.series ?? emptySeries(),
      method,
      colourOf(3 + tile.methods.indexOf(method)),
    ]);
    const again = (isReworked() && computed.get(REWORKED)?.series) || emptySeries();
    const flux = [
      ...fluxLines(series, "As recorded"),
      netLine(again, REWORKED, colourOf(1)),
      ...overlays.map((overlay) => ({ ...netLine(...overlay), band: null })),
    ];
    const surface = [
      surfaceLine(series),
      surfaceLine(again, "Surface, again", colourOf(1)),
      ...overlays.map(([own, method, colour]) => surfaceLine(own, `Surface by ${method}`, colour)),
    ];
    return {
      panels: panelsOf({ flux, surface, sensors: tile.sensors, channels: picker.chosen, readings }),
      marks: [{ from: 0, to: (shot.end ?? now()) - shot.start }],
      subject: subjectOf(shot),
    };
  }

  async function compute(method) {
    if (computed.has(method) || isRunning(shot)) return;
    const result = {}; // filled in place, so that one which is dropped meanwhile stays dropped
    computed.set(method, result);
    try {
      const route = path`shots/${shot.id}/heat-flux`;
      const query = method === REWORKED ? { reworked: true } : { method };
      const series = await get(route, { ...query, max_points: METHOD_POINTS });
      result.series = shifted({ ...series, source: { route, query } }, shot.start);
    } catch (error) {
      tolerate(error);
      result.problem = error.message;
    }
    draw();
  }

  function toggle(method) {
    if (!chosen.delete(method)) chosen.add(method);
    if (computed.get(method)?.problem) computed.delete(method);
    changed();
    draw();
  }

  const plots = new ShotPlots({ sources: [source], content, zoom: rangeIn(params), onZoom: changed }, signal);
  const note = new NoteForm(shot);
  const linkTo = () => link("beam", { id: shot.beam });
  const map = tile.plate ? new PlateMap(tile.plate, { linkTo, current: shot.tile }, signal) : null;
  const [title, readouts, methods, cards] = [
    h("div.spacer"),
    h("div.readouts"),
    h("div.buttons.methods"),
    h("div.contents"),
  ];
  const format = select("File format", FORMATS, "csv", () => {});
  const exporter = (label, raw) =>
    downloadButton(path`shots/${shot.id}/export`, () => ({ format: format.value, raw }), label);
  const actions = h(
    "div.buttons.screen",
    format,
    exporter("Results", null),
    exporter("Raw readings", true),
    h("button", { onclick: () => print() }, "Print"),
  );
  const footer = h("p.paper.muted", `heatload ${session.bench.version} · shot ${shot.id} · ${bench.origin}`);
  root.replaceChildren(
    h("div.toolbar", title, actions),
    readouts,
    h(
      "div.report",
      plots.card(picker.node, methods),
      h("aside", map && card("Mean over the shot", h("div.load-map", map.node)), cards, note.node, benchFileCard(bench, { folded: true })),
    ),
    footer,
  );

  function draw() {
    chosen.forEach(compute);
    reworked.want([shot]);
    if (isReworked()) compute(REWORKED);
    const mayRework = session.bench.can_rework && !isRunning(shot) && (isOld || isViewer() || reworked.isOn);
    patch(
      title,
      shotsTitle(`${shotName(shot)} on ${shot.tile}`),
      h(
        "p.muted",
        `${bench.bench_name} · ${dateTime(shot.start)} ${zone(shot.start)}`,
        bench.tiles.length > 1 &&
          h("span.screen", " · ", h("a", { href: link("beam", { id: shot.beam }) }, "This shot on every tile")),
      ),
    );
    patch(readouts, shotReadouts(shot));
    patch(
      cards,
      mayRework && reworkedCard(shot, reworked),
      figuresCard(shot),
      diagnosisCard(shot),
      (!tile.plate || shot.cross_check) && crossCheckCard(shot),
    );
    const box = (method) =>
      h(
        "label.check",
        h("input", { type: "checkbox", checked: chosen.has(method), onchange: () => toggle(method) }),
        method,
      );
    const progress = (method) => {
      const { series, problem } = computed.get(method) ?? {};
      return (
        !series && (problem ? status("caution", `${method}: ${problem}`) : h("span.muted", `Computing ${method}…`))
      );
    };
    patch(
      methods,
      tile.methods.length > 0 &&
        !isRunning(shot) && [h("span.muted", "Overlay"), tile.methods.map(box), [...chosen].map(progress)],
    );
    plots.draw();
    map?.show({ when: { shot: shot.id }, version: shot.end, mostHeight: 240 });
  }

  return (newest, lastRun) => {
    isOld = newest.run !== lastRun;
    const moved = newest.start !== shot.start || newest.end !== shot.end;
    shot = source.shot = newest;
    note.show(shot);
    if (moved) plots.refresh();
    draw();
  };
}
