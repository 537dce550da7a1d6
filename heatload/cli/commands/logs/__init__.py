"""Commands that work with logs and recordings."""
