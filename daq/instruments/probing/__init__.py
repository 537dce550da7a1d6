"""Finding out what is plugged in."""
