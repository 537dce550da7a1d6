"""Finds the time in a table, and turns it into rising seconds."""
