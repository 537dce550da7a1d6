"""Simulators that know one model's commands, so they serve other programs, and show up a profile's mistakes."""
