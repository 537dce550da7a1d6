// The WebSocket.

import { url } from "./api.js";
import { subprotocols } from "./token.js";

/** Gives a function that closes the stream at once and silently, even when the other end has gone. */
export function openStream(query, { onFrame, onOpen, onClose }) {
  const socket = new WebSocket(url("stream", query).href.replace(/^http/, "ws"), subprotocols());
  socket.onopen = onOpen;
  socket.onmessage = (message) => onFrame(JSON.parse(message.data));
  socket.onclose = onClose;
  return () => {
    socket.onmessage = socket.onclose = null;
    if (socket.readyState === WebSocket.CONNECTING)
      socket.onopen = () => socket.close(); // sooner is logged as a fault
    else socket.close();
  };
}
