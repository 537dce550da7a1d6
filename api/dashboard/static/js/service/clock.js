// The service's time. The browser's own clock may be wrong by minutes, so ages are never judged by it.

const DRIFT = 1e-3; // far more than two quartz clocks ever disagree by

let offset = null;
let heardAt = 0;
const monotonic = () => performance.now() / 1e3;

export const now = () => monotonic() + offset;

/** A message can only be late, so the one that was least late is believed. A backlog then shows as age. */
export function hear(time) {
  const least = offset === null ? -Infinity : offset - DRIFT * (monotonic() - heardAt);
  heardAt = monotonic();
  offset = Math.max(least, time - heardAt);
}

/** A restarted service may keep another time. */
export function restart(time) {
  offset = null;
  hear(time);
}
