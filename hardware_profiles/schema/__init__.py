"""The bench file, one module for each of its tables."""
