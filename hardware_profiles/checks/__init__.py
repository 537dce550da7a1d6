"""The mistakes that show only when a table is held against the rest of its bench. Begin with `bench.py`."""
