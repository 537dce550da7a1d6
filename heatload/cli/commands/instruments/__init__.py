"""Commands that find, list and emulate instruments."""
