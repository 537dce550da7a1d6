"""Commands that model a tile."""
