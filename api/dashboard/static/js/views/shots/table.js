// Shots as rows.

import { h } from "../../dom.js";
import { dateTime, quantity } from "../../format.js";
import { link } from "../../shell/address.js";
import { icon, status, table } from "../../widgets.js";
import { crossCheckInBrief, lengthOf, shotState, totalsDoubt } from "./figures.js";
import { differenceOf } from "./reworked.js";

/** A heading with the way back to the table. */
export const shotsTitle = (text) =>
  h("h2.title", h("a.screen", { href: link("shots"), "aria-label": "All shots" }, icon("back")), text);

/**
 * `lead(shot, index)` fills the first column. A column that no shot has a value for is left out. A shot that has been
 * `reworked` has its new figures beneath the recorded ones.
 */
export function shotsTable(shots, leadTitle, lead, reworked) {
  const again = (shot, field, unit) => {
    const value = reworked?.of(shot).shot?.[field];
    const change = h("span", differenceOf(shot[field], value, unit));
    return value != null && h("div.again", change, " ", quantity(value, unit));
  };
  const refusal = ({ problem } = {}) => problem && h("div", { title: problem }, status("caution", "Not worked out"));
  const figure = (title, field, unit, doubt) => ({
    title,
    field,
    cell: (shot) => h("td.number", quantity(shot[field], unit), doubt?.(shot), again(shot, field, unit)),
  });
  const isNarrow = innerWidth < 1000; // the note matters more than two figures that the shot's page has
  const columns = [
    { title: leadTitle, cell: (shot, index) => h("td.lead", lead(shot, index)) },
    { title: "Start", cell: (shot) => h("td", h("a", { href: link("shot", { id: shot.id }) }, dateTime(shot.start))) },
    { title: "Number", field: "number", cell: (shot) => h("td", shot.number) },
    { title: "Tile", cell: (shot) => h("td", shot.tile) },
    { title: ">Length", cell: (shot) => h("td.number", lengthOf(shot)) },
    figure(">Flat top", "flat_top_W_m2", "W/m²"),
    figure(">Peak", "peak_W_m2", "W/m²"),
    figure(">Energy", "energy_J_m2", "J/m²"),
    ...(isNarrow
      ? []
      : [
          figure(">Surface", "peak_surface_temperature_degC", "°C"),
          figure(">All tiles", "total_energy_J", "J", (shot) => totalsDoubt(shot) && h("div", totalsDoubt(shot))),
        ]),
    { title: ">Cross-check", field: "cross_check", cell: (shot) => h("td.number", crossCheckInBrief(shot)) },
    { title: "Quality", cell: (shot) => h("td", shotState(shot), refusal(reworked?.of(shot))) },
    { title: "Note", cell: (shot) => h("td.brief", { title: shot.note || null }, shot.note) },
  ].filter(({ field }) => !field || shots.some((shot) => shot[field] != null));
  const row = (shot, index) =>
    h(
      "tr",
      { "data-key": shot.id },
      columns.map(({ cell }) => cell(shot, index)),
    );
  return table(
    columns.map(({ title }) => title),
    shots.map(row),
  );
}
