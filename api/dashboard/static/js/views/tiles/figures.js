// The readouts that sum up the tiles.

import { NO_VALUE, count, fixed } from "../../format.js";
import { session } from "../../service/session.js";
import { readout, status } from "../../widgets.js";

const lacking = (used, all) =>
  used < all && status("caution", used ? `Without ${count(all - used, "tile")}` : "No current data");

export function loadReadouts({ power, summed, placed, beam }) {
  const sized = session.tiles.filter((tile) => tile.area_m2).length;
  const note = lacking(placed, session.tiles.filter((tile) => tile.position_m).length) || (!beam && "No beam");
  return [
    sized > 0 && readout("Total power", power, "W", { note: lacking(summed, sized) || `On ${count(sized, "tile")}` }),
    beamReadouts(beam, note),
  ];
}

/** Along the axes on which the tiles are spread. A note takes the place of the axes' names. */
export function beamReadouts(beam, note) {
  const positions = session.tiles.map((tile) => tile.position_m).filter(Boolean);
  const axes = [0, 1].filter((axis) => positions.some((position) => position[axis] !== positions[0][axis]));
  if (!axes.length) return null;
  const names = axes.map((axis) => "xy"[axis]).join(", ");
  const written = (metres) =>
    metres ? [axes.map((axis) => fixed(metres[axis] * 1e3, 1)).join(", "), "mm"] : [NO_VALUE, ""];
  return [
    readout("Beam centre", ...written(beam?.centre), { note: note || names }),
    readout("Beam width", ...written(beam?.width), { note: note || `RMS in ${names}` }),
  ];
}
