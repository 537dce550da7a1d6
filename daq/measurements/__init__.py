"""Material measurements: their files, and the procedures that run them on a live bench."""
