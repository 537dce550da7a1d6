"""The heat load on a tile's face, from the thermocouples buried in it."""
