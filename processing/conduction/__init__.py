"""The forward model: the temperatures in a tile under a known load."""
