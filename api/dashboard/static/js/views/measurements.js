// Flash and hot-wire measurements of a material.

import { every, h, patch } from "../dom.js";
import { capitalised, dateTime, quantity, significant } from "../format.js";
import { get, path, send } from "../service/api.js";
import { keepFresh, session } from "../service/session.js";
import { command, empty, facts, readout, status } from "../widgets.js";

const STATES = {
  idle: ["idle", "Not started"],
  running: ["idle", "Running"],
  done: ["ok", "Done"],
  failed: ["trouble", "Failed"],
  stopped: ["idle", "Stopped"],
};

const written = (value, unit) => value != null && `${significant(value, 4)} ${unit}`;
const RESULTS = {
  flash: (result) => [
    readout("Diffusivity", significant(result.diffusivity_m2_s * 1e6, 4), "mm²/s", {
      note: `± ${significant(result.diffusivity_error_m2_s * 1e6, 2)} mm²/s, one standard error`,
    }),
    facts([
      ["Half time", quantity(result.half_time_s, "s")],
      ["Heat loss", significant(result.loss)],
      ["Specific heat", written(result.specific_heat_J_kg_K, "J/(kg K)")],
      ["Conductivity", written(result.conductivity_W_m_K, "W/(m K)")],
    ]),
  ],
  "hot-wire": (result) => [
    readout("Emissivity", significant(result.emissivity), "", {
      note: `± ${significant(result.uncertainty, 2)} at 95%`,
    }),
    facts([
      ["Power in each wire", written(result.power_W * 1e3, "mW")],
      ["Mean rise", written(result.rise_K, "K")],
      ["Ambient", quantity(result.ambient_degC, "°C")],
    ]),
  ],
};

export function measurementsView(root, params, signal) {
  const list = h("div.trio");
  const refresh = keepFresh(["measurement"], signal, async () => (session.measurements = await get("measurements")));
  root.append(list);
  every(1000, signal, refresh);
  every(250, signal, () =>
    patch(
      list,
      session.measurements.length
        ? session.measurements.map((one) => measurementCard(one, refresh))
        : empty("The bench file has no measurements."),
    ),
  );
}

function measurementCard({ name, kind, state, progress, time, result, error }, refresh) {
  const verb = state === "running" ? "stop" : "start";
  const act = () => send("POST", path`measurements/${name}/${verb}`).then(refresh);
  return h(
    "section.card.measurement",
    { "data-key": name, "aria-label": name },
    h(
      "div.toolbar",
      h("h2", name),
      h("span.tag", capitalised(kind)),
      h("span.spacer"),
      command(capitalised(verb), act, { class: verb === "start" && "primary" }),
    ),
    facts([
      ["State", h("span.current", status(...STATES[state]))],
      ["Doing", state === "running" && progress],
      ["Ended", state !== "running" && time && dateTime(time)],
    ]),
    state === "failed" && h("p.error", error),
    state === "done" && result && [RESULTS[kind](result), result.notes?.map((note) => h("p.muted", note))],
  );
}
