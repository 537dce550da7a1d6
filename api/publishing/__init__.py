"""What MQTT, the control systems' servers and the webhook have in common."""
