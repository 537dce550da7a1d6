"""What an array of sensors can tell of a plate between them."""
