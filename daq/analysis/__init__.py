"""Heat load from logs and recordings, one or many."""
