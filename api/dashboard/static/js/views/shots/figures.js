// A shot's figures in words.

import { h } from "../../dom.js";
import { NO_VALUE, alongAxes, capitalised, duration, quantity, signed, timeOfDay } from "../../format.js";
import { isRunning } from "../../service/shots.js";
import { card, facts, qualityStatus, readout, status } from "../../widgets.js";

const FOUND_BY = { flux: "Heat flux", trigger: "The trigger", mark: "A mark" };
const ENDED_BY = {
  quiet: "Quiet",
  trigger: "The trigger",
  mark: "A mark",
  data_stopped: "Loss of data",
  too_long: "The limit on length",
  service_stopped: "The service stopping",
  bench_changed: "A change of the bench",
  crash: "A crash of the service",
};
const WHOLE = ["quiet", "trigger", "mark"];
const AGAINST = { settled_rise: "the tile’s settled rise", coolant: "the coolant" };
const VERDICTS = {
  consistent: ["ok", "It fits the sensors"],
  misfit: ["caution", "It does not fit the sensors"],
  untested: ["idle", "Not tested"],
};
const AGREEMENT = 0.1; // a larger difference is pointed out

const given = (value, unit) => value != null && quantity(value, unit);
const transferOf = ({ peak_heat_transfer_W_m2_K: peak, peak_heat_transfer_uncertainty_W_m2_K: uncertainty }) =>
  peak != null && `${quantity(peak, "W/m²/K")} ± ${quantity(uncertainty, "W/m²/K", 2)}`;
function peakNote({ peak_time: time, start, peak_uncertainty_W_m2: uncertainty }) {
  const when = `at ${duration(time - start)}`.replaceAll(" ", "\u00a0"); // so that it wraps as one
  return uncertainty == null ? capitalised(when) : `± ${quantity(uncertainty, "W/m²", 2)}, ${when}`;
}
export const lengthOf = (shot) => (isRunning(shot) ? NO_VALUE : duration(shot.end - shot.start));

export function shotState(shot) {
  if (isRunning(shot)) return status("idle", "In progress");
  return WHOLE.includes(shot.ended_by) ? qualityStatus(shot.quality) : status("caution", "Cut short");
}

/** Nothing if the beam's totals are good, or not known. */
export const totalsDoubt = ({ total_quality: quality }) => (quality ?? "good") !== "good" && qualityStatus(quality);

export function crossCheckInBrief({ cross_check: check }) {
  if (check?.state === "pending") return h("span.muted", "Waiting");
  if (check?.ratio == null) return NO_VALUE;
  const words = `${signed(100 * (check.ratio - 1), 1)}%`;
  return Math.abs(check.ratio - 1) > AGREEMENT ? status("caution", words) : words;
}

/** The level comes first, since it is the figure to quote: noise and overshoot raise the peak. */
export function shotReadouts(shot) {
  const [length, lengthUnit] = lengthOf(shot).split(" ");
  const { energy_uncertainty_J_m2: uncertainty, flat_top_W_m2: top, mean_W_m2: mean } = shot;
  return [
    readout("Level", top ?? mean, "W/m²", { note: top != null ? "Its flat top" : mean != null && "Its mean" }),
    readout("Peak heat flux", shot.peak_W_m2, "W/m²", { note: shot.peak_time != null && peakNote(shot) }),
    readout("Energy", shot.energy_J_m2, "J/m²", {
      note: uncertainty != null && `± ${quantity(uncertainty, "J/m²", 2)} at 95%`,
    }),
    readout("Length", length, lengthUnit, { note: shotState(shot) }),
    shot.peak_surface_temperature_degC != null && readout("Hottest surface", shot.peak_surface_temperature_degC, "°C"),
  ];
}

export function figuresCard(shot) {
  return card(
    "Figures",
    facts([
      ["Start", timeOfDay(shot.start, 3)],
      ["Found by", FOUND_BY[shot.found_by]],
      ["Ended by", ENDED_BY[shot.ended_by]],
      ["Flat top", given(shot.flat_top_W_m2, "W/m²")],
      ["Mean heat flux", given(shot.mean_W_m2, "W/m²")],
      ["Peak heat transfer", transferOf(shot)],
      ["Beam centre", alongAxes([shot.beam_centre_x_m, shot.beam_centre_y_m])],
      ["Beam width (FWHM)", alongAxes([shot.beam_width_x_m, shot.beam_width_y_m])],
      ["Beam peak", given(shot.beam_peak_W_m2, "W/m²")],
      ["Beam’s shape", shot.beam_is_resolved === false && status("caution", "Too narrow to resolve")],
      ["Energy on this tile", given(shot.energy_J, "J")],
      ["Energy on all tiles", given(shot.total_energy_J, "J")],
      ["Peak power on all tiles", given(shot.total_peak_power_W, "W")],
      ["Quality of all tiles", totalsDoubt(shot)],
    ]),
  );
}

export const diagnosisInBrief = ({ diagnosis }) => diagnosis && status(...VERDICTS[diagnosis.state]);

export function diagnosisCard({ diagnosis }) {
  if (!diagnosis) return null;
  return card("The tile’s description", diagnosisInBrief({ diagnosis }), h("p.muted", diagnosis.message));
}

export function crossCheckCard(shot) {
  const check = shot.cross_check;
  const explain = (words) => card("Energy cross-check", h("p.muted", words));
  if (isRunning(shot)) return explain("This follows once the shot has ended.");
  if (!check) return explain("None. It needs an insulated tile, or the flow and temperatures of a coolant.");
  if (check.state === "pending") return explain(`Waiting for ${AGAINST[check.against]}.`);
  if (check.state !== "done") return explain(`Not available against ${AGAINST[check.against]}. ${check.reason ?? ""}`);
  const [independent, unit] = check.against === "coolant" ? [check.energy_J, "J"] : [check.energy_J_m2, "J/m²"];
  return card(
    "Energy cross-check",
    facts([
      ["From the heat flux", check.ratio != null && quantity(independent * check.ratio, unit, 4)],
      [`From ${AGAINST[check.against]}`, quantity(independent, unit, 4)],
      ["Difference", crossCheckInBrief(shot)],
    ]),
  );
}
