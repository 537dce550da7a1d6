"""Saved plots."""

from heatload.plots.figure import figure

__all__ = ["figure"]
