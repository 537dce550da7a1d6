"""MQTT: plain JSON topics and Sparkplug B, each with store and forward."""
