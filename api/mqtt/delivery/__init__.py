"""Getting messages to a broker that may be away."""
