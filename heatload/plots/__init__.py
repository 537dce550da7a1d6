"""Saved plots."""
