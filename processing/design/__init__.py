"""Predicts how well a tile or a plate will measure an expected load."""
