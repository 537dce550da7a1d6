// The readouts that sum up the tiles.

import { NO_VALUE, count, fixed } from "../../format.js";
import { session } from "../../service/session.js";
import { readout, status } from "../../widgets.js";

export function beamReadouts({ power, summed, placed, beam }) {
  const { tiles } = session;
  const positions = tiles.map((tile) => tile.position_m).filter(Boolean);
  const sized = tiles.filter((tile) => tile.area_m2).length;
  const axes = [0, 1].filter((axis) => positions.some((position) => position[axis] !== positions[0][axis]));
  const names = (prefix) => axes.map((axis) => prefix + "xy"[axis]).join(", ");
  const inMillimetres = (metres) => (metres ? [axes.map((axis) => fixed(metres[axis] * 1e3, 1)).join(", "), "mm"] : [NO_VALUE, ""]);
  const lacking = (used, all) => used < all && status("caution", used ? `Without ${count(all - used, "tile")}` : "No current data");
  const beamNote = (words) => lacking(placed, positions.length) || (beam ? words : "No beam");
  return [
    sized > 0 && readout("Total power", power, "W", { note: lacking(summed, sized) || `On ${count(sized, "tile")}` }),
    axes.length > 0 && [
      readout("Beam centre", ...inMillimetres(beam?.centre), { note: beamNote(names("")) }),
      readout("Beam width", ...inMillimetres(beam?.width), { note: beamNote(`RMS in ${names("")}`) }),
    ],
  ];
}
