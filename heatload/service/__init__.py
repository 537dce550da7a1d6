"""Wires a running bench to its instruments and its outputs."""
