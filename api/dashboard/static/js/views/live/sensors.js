// A tile's sensors: what is found in their readings, and the means to zero them or leave one out.

import { h } from "../../dom.js";
import { dateTime, depth, signed } from "../../format.js";
import { forgetZero, leaveOut, takeBack, zero } from "../../service/changes.js";
import { session } from "../../service/session.js";
import { command, status } from "../../widgets.js";

export function sensorsCard(name) {
  const { sensors, zeroed, plate } = session.tile(name);
  const findings = session.health.findings.filter(({ tile }) => tile === name);
  const item = ({ channel, depth_m, left_out: isOut, offset_K: offset, suspect }) => {
    const [label, action] = isOut ? ["Take back", takeBack] : ["Leave out", leaveOut];
    const found = findings.filter((finding) => finding.channel === channel).map(({ words }) => words);
    if (zeroed) found.unshift(`Offset ${signed(offset, 2)} K`);
    return h(
      "li",
      { "data-key": channel },
      h(
        "div",
        h("p", channel, h("span.muted", ` at ${depth(depth_m)}`)),
        isOut ? status("caution", "Left out") : suspect && status("caution", "Disagrees with the model"),
        !isOut && found.map((words) => h("p.muted.finding", words)),
      ),
      (sensors.length > 1 || Boolean(plate)) &&
        command(label, () => action(name, channel), { class: "quiet", "aria-label": `${label} ${channel}` }),
    );
  };
  return h(
    "section.card.sensors",
    { "aria-label": "Sensors" },
    h(
      "div.toolbar",
      h("h2.spacer", "Sensors"),
      zeroed &&
        command("Forget the zero", () => forgetZero(name), { class: "quiet", title: `Zeroed ${dateTime(zeroed)}` }),
      command("Zero now", () => zero(name)),
    ),
    h("ul", sensors.map(item)),
    plate === name && h("p.muted", "This is the whole plate’s mean. Choose a sensor on the map."),
  );
}
