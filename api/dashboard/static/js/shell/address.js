// The view lives in the URL's fragment, as in #/live?tile=centre&span=30.

import { queryString } from "../service/api.js";

export const link = (view, query = {}) => `#/${view}${queryString(query)}`;

export function address() {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)/.exec(location.hash);
  return { view, params: new URLSearchParams(query) };
}

/** Opens a view, as a link does. */
export const go = (view, query) => location.assign(link(view, query));

/** Notes a change within the view, such as a zoom, without opening it again or filling the history. */
export const remember = (view, query) => history.replaceState(null, "", link(view, query));

/** The `from` and `to` of the address, if they make a range. */
export function rangeIn(params) {
  const [from, to] = ["from", "to"].map((key) => Number.parseFloat(params.get(key)));
  return from < to && Math.abs(from) < 1e11 && Math.abs(to) < 1e11 ? [from, to] : null;
}

export const rangeQuery = (range) => (range ? { from: range[0].toFixed(3), to: range[1].toFixed(3) } : {});
