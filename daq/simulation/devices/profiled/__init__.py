"""Simulators that follow from a profile alone, so that a user's instrument can be simulated too."""
