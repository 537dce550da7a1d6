"""A finished shot's figures, from the recording."""
