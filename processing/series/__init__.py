"""Values against time: their blocks, quality flags and columns, and what is done to any series."""
