// Keeps the token: for this tab, or on this device if the operator asks.

const KEY = `heatload-token:${new URL(".", location.href).pathname}`; // benches behind one proxy have their own

export const token = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY) ?? "";

export function keepToken(value, onDevice) {
  forgetToken();
  (onDevice ? localStorage : sessionStorage).setItem(KEY, value);
}

export function forgetToken() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
}

const asBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

export const authorization = (value = token()) => (value ? { Authorization: `Bearer ${asBytes(value)}` } : {});

/** A browser cannot set a header on a WebSocket, so the token goes as a subprotocol. */
export function subprotocols() {
  if (!token()) return [];
  return ["heatload", `bearer.${btoa(asBytes(token())).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`];
}
