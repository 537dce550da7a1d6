"""Raw readings to estimates: the one path for live, replayed and offline data."""
