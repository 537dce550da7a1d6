// What an alarm's state means to the operator.

import { get, path, send } from "./api.js";
import { session } from "./session.js";

/** 3: active and unacknowledged; 2: over, but unacknowledged; 1: active and acknowledged; 0: normal. */
export const urgency = (alarm) => (alarm.acknowledged ? 0 : 2) + (alarm.active ? 1 : 0);

export const byUrgency = () => session.alarms.toSorted((a, b) => urgency(b) - urgency(a) || b.raised - a.raised);

export function describe(alarm) {
  if (!urgency(alarm)) return { level: "ok", words: "Normal" };
  if (alarm.acknowledged) return { level: "trouble", words: "Active, acknowledged" };
  if (!alarm.active) return { level: "caution", words: "Cleared, unacknowledged" };
  return { level: "trouble", words: alarm.state === "latched" ? "Latched" : "Active" };
}

export async function refreshAlarms() {
  session.alarms = await get("alarms");
}

export async function acknowledge(...alarms) {
  await Promise.all(alarms.map(({ name }) => send("POST", path`alarms/${name}/acknowledge`)));
  await refreshAlarms();
}
