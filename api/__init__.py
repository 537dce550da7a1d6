"""REST, WebSocket, MQTT and the dashboard. Internal: import from `heatload`."""
