// The readouts that sum up the tiles.

import { NO_VALUE, count, fixed } from "../../format.js";
import { readout, status } from "../../widgets.js";

const lacking = (used, all) =>
  used < all && status("caution", used ? `Without ${count(all - used, "tile")}` : "No data");

function bodies(tiles) {
  const sized = tiles.filter((tile) => tile.area);
  const plates = sized.filter((tile) => tile.plate).length;
  const others = sized.length - plates;
  return [others && count(others, "tile"), plates && count(plates, "plate")].filter(Boolean).join(" and ");
}

export function loadReadouts(tiles, { power, summed, placed, beam }) {
  const sized = tiles.filter((tile) => tile.area).length;
  const note = lacking(placed, tiles.filter((tile) => tile.position).length) || (!beam && "No beam");
  return [
    sized > 0 && readout("Total power", power, "W", { note: lacking(summed, sized) || `On ${bodies(tiles)}` }),
    beamReadouts(tiles, beam, note),
  ];
}

/** Along the axes on which the tiles are spread. A note takes the place of the axes' names. */
export function beamReadouts(tiles, beam, note) {
  const positions = tiles.map((tile) => tile.position).filter(Boolean);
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
