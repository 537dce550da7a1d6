"""Finds the table in rows of cells, and reads its numbers, names and units."""
