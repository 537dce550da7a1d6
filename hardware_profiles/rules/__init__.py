"""The rules are in `hardware_profiles.wiring.rules`."""
