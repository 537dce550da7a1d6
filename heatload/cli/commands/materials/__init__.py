"""Commands that measure a material."""
